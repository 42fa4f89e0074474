"""A trial's final value, predicted from its curve so far and its settings.

It is a regression on the trials that ran to their end: linear in the curve's level and slopes, plus a Gaussian process
of the settings. No shape of curve is assumed, so it can learn that fast starters end worse, or that early values say
nothing. The hyperparameters are averaged over a grid, which needs no search and so is quick enough for a report.
"""

import math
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
_RANKS_PERSIST = (0.75, 1.0, (0.6, 1.5, 0.7))
_RELATED_SOMEHOW = (0.1, 0.0, (1.0, 0.7, 0.7))
_UNRELATED = (0.15, 0.0, (0.0, 0.0, 0.0))
# What the curve leaves unexplained: the share of it that is smooth in the settings, and its lengthscale for each
# square root of a parameter.
_SMOOTH_PARTS = np.array([(0.0, 1.0), (0.8, 0.25), (0.9, 0.6), (0.995, 0.6)])
# Its standard deviation, in units of the final values' spread, and the logarithm's prior.
_RESIDUAL_SDS, _RESIDUAL_PRIOR = np.geomspace(0.002, 5.0, 16), (math.log(0.4), 1.2)
# Bad trials may be less predictable: by how much that deviation grows from the best level to the mean one.
_GROWTHS = np.array([0.0, 1.5, 8.0])
# A diverged curve counts as lying this many spreads from the rest.
FARTHEST = 20.0


@dataclass(frozen=True)
class FinalValues:
    """For each of m trials, a mixture of g normal distributions of the value to minimize, if the curves tell of it."""

    weights: Array  # (g,)
    means: Array  # (g, m) in multiples of `unit`
    sds: Array  # (g, m)
    unit: float
    probability_unrelated: float  # that the curves so far say nothing of the final values

    @property
    def moments(self) -> tuple[Array, Array]:
        mean = self.weights @ self.means
        return mean * self.unit, np.sqrt(self.weights @ (self.sds**2 + (self.means - mean) ** 2)) * self.unit

    def probability_below(self, value: float) -> Array:
        return np.asarray(self.weights @ ndtr((value / self.unit - self.means) / self.sds))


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
    with np.errstate(over="ignore"):
        features = _features(np.clip(every / unit, -1e100, 1e100), len(rows))
        finals = np.clip(finals / unit, -1e100, 1e100)
    is_compared = ~space.context & ~space.fidelity
    settings = np.vstack([history.points[rows], points])[:, is_compared]
    weights, means, sds = _regress(features, settings, space.categorical[is_compared], finals - finals.min())
    related = weights[:2].ravel() + 1e-300
    means, sds = (each[:2].reshape(len(related), -1) for each in (means, sds))
    return FinalValues(related / related.sum(), means + finals.min(), sds, unit, float(weights[2].sum()))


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
    """Weights (hypotheses, structures, residual sds), and for each the means and sds of the rows after the finals."""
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
    weights = softmax(np.log(chances)[:, None, None] - (misfit + volume + prior) / 2)

    novel = right @ ((basis[count:] - cross @ white_basis) * spreads).swapaxes(2, 3)  # (hypotheses, structures, 4, m)
    kriged = slopes[:, None, None] * features[count:, 0] + (cross @ targets[..., None])[..., 0]
    means = kriged[:, :, None, :] + ((singular * projected)[:, :, None, :] / totals) @ novel
    remaining = np.maximum(variances[:, count:] - (cross**2).sum(axis=2), 1e-12)
    return weights, means, np.sqrt(noise[:, None] * (remaining[:, None, :] + (1 / totals) @ novel**2))
