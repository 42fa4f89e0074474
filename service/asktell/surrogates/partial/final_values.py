"""A trial's final value, predicted from its curve so far and its settings.

It is a regression on the trials that ran to their end: linear in the curve's level and slopes, plus a Gaussian process
of the settings. No shape of curve is assumed, so it can learn that fast starters end worse, or that early values say
nothing. The hyperparameters are averaged over a grid, which needs no search and so is quick enough for a report.
"""

import math
import sys
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, softmax

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.surrogates.coverage import distances

FEWEST_COMPLETED, MOST_COMPLETED = 4, 36
# Each hypothesis has its prior probability, the mean of the level's coefficient, and the standard deviations of the
# coefficients of the level and of the two slopes. Those of the second are in units of each feature's own spread.
_RANKS_PERSIST = (0.5, 1.0, (0.6, 1.5, 0.7))
_RELATED_SOMEHOW = (0.1, 0.0, (1.0, 0.7, 0.7))
_UNRELATED = (0.4, 0.0, (0.0, 0.0, 0.0))
# What the curve leaves unexplained: the share of it that is smooth in the settings, and its lengthscale for each
# square root of a parameter.
_SMOOTH_PARTS = np.array([(0.0, 1.0), (0.8, 0.25), (0.9, 0.6), (0.995, 0.6)])
# Its standard deviation, in units of the final values' spread, and the logarithm's prior.
_RESIDUAL_SDS, _RESIDUAL_PRIOR = np.geomspace(0.002, 5.0, 16), (math.log(0.4), 1.2)
# Bad trials may be less predictable: by how much that deviation grows from the best level to the mean one.
_GROWTHS = np.array([0.0, 1.5, 8.0])
# A diverged curve counts as lying this many spreads from the rest.
FARTHEST = 20.0
# The logarithmic scale begins this many spreads above the best final value.
KNEE = 0.5


@dataclass(frozen=True)
class _Scale:
    """Straight, or logarithmic far above the best final value, as losses and error rates are best seen."""

    lowest: float
    unit: float
    is_logarithmic: bool

    def forward(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            heights = np.clip((values / 2 - self.lowest / 2) / self.unit * 2, -1e100, 1e100)
        return np.arcsinh(heights / KNEE) if self.is_logarithmic else heights

    def backward(self, scaled: Array) -> Array:
        with np.errstate(over="ignore"):
            heights = KNEE * np.sinh(np.clip(scaled, -30, 30)) if self.is_logarithmic else scaled
            return np.nan_to_num(self.lowest + heights * self.unit)

    def log_slopes(self, values: Array) -> float:
        return -float(np.log(KNEE * np.cosh(self.forward(values))).sum()) if self.is_logarithmic else 0.0


@dataclass(frozen=True)
class _Mixture:
    """For each of m trials, of g normal distributions."""

    weights: Array  # (g,)
    means: Array  # (g, m)
    sds: Array  # (g, m)

    @classmethod
    def of(cls, log_weights: Array, means: Array, sds: Array) -> "_Mixture":
        return cls(softmax(log_weights).ravel(), *(each.reshape(log_weights.size, -1) for each in (means, sds)))

    @property
    def moments(self) -> tuple[Array, Array]:
        mean = self.weights @ self.means
        return mean, np.sqrt(self.weights @ (self.sds**2 + (self.means - mean) ** 2))


class FinalValues:
    """Predictions of the values to minimize, which take it that the curves do tell of them.

    The first of `curves` and `settings` are those of the completed trials, one for each of the `finals`.
    """

    def __init__(self, scale: _Scale, finals: Array, curves: Array, settings: Array, categorical: Mask) -> None:
        features, count = _features(scale.forward(curves), len(finals)), len(finals)
        log_weights, means, sds = _regress(features, settings, categorical, scale.forward(finals))
        self._scale, self._mixture = scale, _Mixture.of(log_weights[:2], means[:2], sds[:2])
        self._worst = min(2 * float(finals.max()) - scale.lowest + scale.unit, sys.float_info.max)
        self.evidence = float(np.logaddexp.reduce(log_weights.ravel())) + scale.log_slopes(finals)
        self.probability_unrelated = float(softmax(log_weights)[2].sum())
        # (m,) The share of the standard deviation that the curves leave, of what the settings alone would.
        self.unexplained = self._mixture.moments[1] / _Mixture.of(log_weights[2], means[2], sds[2]).moments[1]
        # (m,) How far each curve lies above all the completed ones, in multiples of their range.
        levels = curves[:, -1] / 4
        with np.errstate(over="ignore"):
            self.excess = np.maximum(levels[count:] - levels[:count].max(), 0) / max(
                np.ptp(levels[:count]), scale.unit / 4
            )

    @property
    def risk_of_unrelated(self) -> Array:
        """(m,) `probability_unrelated`, but less for a curve above all the others: that is hardly chance."""
        return np.asarray(self.probability_unrelated / (1 + np.minimum(self.excess, 1e3)) ** 2)

    def levels(self, deviations: list[float]) -> Array:
        """(k, m): so many standard deviations from the middle of each prediction."""
        mean, sd = self._mixture.moments
        return self._scale.backward(mean + np.array(deviations)[:, None] * sd)

    @property
    def as_results(self) -> tuple[Array, Array]:
        """Values (m,) and their errors (m,), which keep how good each trial might have been.

        How bad it might have been does not matter. That doubt can be so vast that a model would learn nothing, and a
        search would try the same settings again.
        """
        low, middle = self.levels([-2, 0])
        capped = np.minimum(middle, self._worst)
        return capped, np.maximum(capped / 2 - low / 2, (capped / 10 - self._scale.lowest / 10) * (capped < middle))

    def probability_below(self, value: float) -> Array:
        mixture = self._mixture
        return np.asarray(mixture.weights @ ndtr((self._scale.forward(np.array(value)) - mixture.means) / mixture.sds))


def reached(curves: Array) -> Indices:
    """The last checkpoint (m,) of each curve; −1 before the first."""
    return np.asarray((~np.isnan(curves)).sum(axis=1) - 1)


def predict_final(space: Space, history: History, points: Array, curves: Array, checkpoint: int) -> FinalValues | None:
    """From the curves (m, checkpoints) up to this one. None while too few completed trials have a curve."""
    rows = np.flatnonzero(~np.isnan(history.curves[:, checkpoint]) & space.at_full_fidelity(history.points))
    if len(rows) < FEWEST_COMPLETED:
        return None
    if len(rows) > MOST_COMPLETED:  # by rank, and more of the good ones: there the decisions are close
        ranks = np.arange(MOST_COMPLETED) + np.linspace(0, 1, MOST_COMPLETED) ** 2 * (len(rows) - MOST_COMPLETED)
        rows = rows[np.argsort(history.curves[rows, checkpoint], kind="stable")[ranks.astype(int)]]
    finals, every = history.values[rows], np.vstack([history.curves[rows], curves])[:, : checkpoint + 1]
    halved = finals / 2  # so that no difference overflows
    unit = float(np.sort(halved)[3 * len(rows) // 4] - halved.min() or np.ptp(halved) or abs(halved[0]) / 10 or 1.0)
    is_compared = ~space.context & ~space.fidelity
    settings, categorical = np.vstack([history.points[rows], points])[:, is_compared], space.categorical[is_compared]
    scales = (_Scale(float(finals.min()), unit, is_logarithmic) for is_logarithmic in (False, True))
    return max((FinalValues(each, finals, every, settings, categorical) for each in scales), key=lambda it: it.evidence)


def _features(curves: Array, count: int) -> Array:
    """The level and two slopes, centred on the first `count` curves."""
    low, high = np.sort(curves[:count], axis=0)[[(count - 1) // 4, (3 * count - 1) // 4]]
    reach = FARTHEST * (high - low + 1)
    curves, last = np.clip(curves, low - reach, high + reach), curves.shape[1] - 1
    level, before, early = curves[:, [last, max(last - 1, 0), max(last - 3, 0)]].T
    features = np.column_stack([level, level - before, before - early])
    return np.asarray(features - features[:count].mean(axis=0))


def _residual_covariances(level: Array, settings: Array, categorical: Mask, count: int) -> tuple[Array, Array]:
    """For each of s structures: between the first `count` trials and all (s, count, all), and the variances."""
    gaps = distances(settings[:count], settings, categorical) * math.sqrt(3 / settings.shape[1])
    share, length = _SMOOTH_PARTS.T[:, :, None, None]
    correlations = share * (1 + gaps / length) * np.exp(-gaps / length) + (1 - share) * np.eye(count, len(settings))
    lowest = level[:count].min()
    scales = 1 + _GROWTHS[:, None] * np.maximum(level - lowest, 0.0) / max(-lowest, 0.1)
    scales /= np.exp(np.log(scales[:, :count]).mean(axis=1, keepdims=True))
    covariances = correlations * (scales[:, :count, None] * scales[:, None, :])[:, None]
    return covariances.reshape(-1, count, len(settings)), np.repeat(scales**2, len(_SMOOTH_PARTS), axis=0)


def _regress(features: Array, settings: Array, categorical: Mask, finals: Array) -> tuple[Array, Array, Array]:
    """Log weights (hypotheses, structures, residual sds), and each one's means and sds at the rows after `finals`."""
    count = len(finals)
    covariances, variances = _residual_covariances(features[:, 0], settings, categorical, count)
    chances, slopes, spreads = map(np.array, zip(_RANKS_PERSIST, _RELATED_SOMEHOW, _UNRELATED, strict=True))
    spreads[1] *= finals.std() / np.maximum(features[:count].std(axis=0), 1e-6)
    basis = np.column_stack([np.ones(len(features)), features])
    spreads = np.column_stack([np.full(3, 10 + finals.mean()), spreads])[:, None, None, :]

    # Whitened by each structure, what is left is a small linear regression.
    factors = np.linalg.cholesky(covariances[:, :, :count])
    given = np.broadcast_to(np.column_stack([finals, basis[:count]]), (len(factors), count, 5))
    whitened = np.linalg.solve(factors, np.concatenate([given, covariances[:, :, count:]], axis=2))
    white_finals, white_basis, cross = whitened[:, :, 0], whitened[:, :, 1:5], whitened[:, :, 5:].swapaxes(1, 2)
    targets = white_finals - slopes[:, None, None] * white_basis[:, :, 1]
    left, singular, right = np.linalg.svd(white_basis * spreads, full_matrices=False)
    projected = (targets[:, :, None, :] @ left)[:, :, 0]
    unexplained = ((targets - (left @ projected[..., None])[..., 0]) ** 2).sum(axis=2, keepdims=True)

    noise = _RESIDUAL_SDS**2
    totals = singular[:, :, None, :] ** 2 + noise[:, None]
    misfit = unexplained / noise + (projected[:, :, None, :] ** 2 / totals).sum(axis=3)
    volume = np.log(totals).sum(axis=3) + (count - 4) * np.log(noise)
    volume += 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)[:, None]
    prior = ((np.log(_RESIDUAL_SDS) - _RESIDUAL_PRIOR[0]) / _RESIDUAL_PRIOR[1]) ** 2
    log_weights = np.log(chances)[:, None, None] - (misfit + volume + prior) / 2

    novel = right @ ((basis[count:] - cross @ white_basis) * spreads).swapaxes(2, 3)  # (hypotheses, structures, 4, m)
    kriged = slopes[:, None, None] * features[count:, 0] + (cross @ targets[..., None])[..., 0]
    means = kriged[:, :, None, :] + ((singular * projected)[:, :, None, :] / totals) @ novel
    remaining = np.maximum(variances[:, count:] - (cross**2).sum(axis=2), 1e-12)
    return log_weights, means, np.sqrt(noise[:, None] * (remaining[:, None, :] + (1 / totals) @ novel**2))
