"""Outliers and heteroscedastic noise: heavy tails, and a size that changes with the value or along one parameter.

It is read from the residuals that each result leaves when predicted from the others.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.spatial import cKDTree

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.fields import StrictModel
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.model import Model

FEWEST_ROWS = 12
# Each result's variance is one of these multiples of the usual, with these probabilities.
INFLATIONS = np.array([1.0, 10.0, 1e2, 1e3, 1e4])
Tails = Literal["gaussian", "heavy", "gross"]
TAILS: dict[Tails, Array] = {
    "gaussian": np.array([1.0]),
    "heavy": np.array([0.75, 0.22, 0.025, 0.004, 0.001]),
    "gross": np.array([0.88, 0.03, 0.03, 0.03, 0.03]),
}
SLOPES = (-2.0, -1.0, 1.0, 2.0)
# The usual variance is sought among these multiples of the model's.
LEVELS = np.exp(np.linspace(-5.0, 2.0, 11))
# The log likelihood that tails or a slope must gain, since even noise is the rule.
TAIL_COST, SLOPE_COST = 4.0, 5.0
MOST_FEATURES = 2
# An outlier spoils its neighbours' residuals too, until it has lost its weight.
ROUNDS = 3
# A residual of this many standard deviations may be an outlier's; this inflation takes its weight away.
SUSPECT, MUTED = 2.5, 1e4
REFIT_EFFORT = 12
TWIN_RADIUS = 0.002


class NoisePattern(StrictModel):
    tails: Tails = "gaussian"
    feature: Annotated[int, Field(ge=0)] = 0  # 0 for the value's rank, or else the number of a parameter
    slope: float = 0.0  # of the log variance, over one standard deviation of the feature


EVEN = NoisePattern()


class _Residuals:
    """Of these rows of a model, none of them censored."""

    def __init__(self, model: Model, rows: Indices) -> None:
        means, variances = model.predicted_from_others(rows)
        self.points, self.values, self.even = model.data.points[rows], model.warped[rows], model.even_noise[rows]
        self.residuals, self.variances = self.values - means, np.maximum(variances, 1e-3 * self.even)
        self.ranks = means.argsort().argsort()
        features = np.column_stack([self.ranks, self.points]).T
        features = features - features.mean(axis=1, keepdims=True)
        self.features = np.clip(features / (features.std(axis=1, keepdims=True) + 1e-300), -2.0, 2.0)

    def _densities(self, pattern: NoisePattern) -> tuple[Array, Array, float]:
        """At the likeliest level: the variances (k, n), each one's density jointly with the residual, and the score."""
        chances = TAILS[pattern.tails]
        usual = self.even * np.exp(pattern.slope * self.features[pattern.feature % len(self.features)])
        noises = np.outer(LEVELS, INFLATIONS[: len(chances)])[:, :, None] * usual
        precisions = 1 / (self.variances + noises)
        exponents = np.maximum(-0.5 * self.residuals**2 * precisions, -300.0)
        densities = chances[:, None] * np.exp(exponents) * np.sqrt(precisions)
        scores = np.log(densities.sum(axis=1)).sum(axis=1)
        level = int(np.argmax(scores))
        return noises[level], densities[level], float(scores[level])

    def _score(self, pattern: NoisePattern) -> float:
        slope_cost = SLOPE_COST + math.log(len(self.features) - 1) * (pattern.feature > 0)
        return (
            self._densities(pattern)[2] - TAIL_COST * (pattern.tails != "gaussian") - slope_cost * bool(pattern.slope)
        )

    def likeliest(self) -> NoisePattern:
        tails = max((NoisePattern(tails=name) for name in TAILS), key=self._score).tails
        surprises = np.log(0.1 + self.residuals**2 / (self.variances + self.even))
        features = np.argsort(-np.abs(self.features @ surprises), kind="stable")[:MOST_FEATURES].tolist()
        sloped = max(
            (NoisePattern(tails=tails, feature=each, slope=slope) for each in features for slope in SLOPES),
            key=self._score,
        )
        return max(
            (NoisePattern(tails=tails), sloped, sloped.model_copy(update={"tails": "gaussian"})), key=self._score
        )

    def _confirmed(self, usual: Array) -> Mask:
        """Which results agree with most of those right beside them. However far off the model, that is no outlier."""
        gaps, twins = cKDTree(self.points).query(self.points, 4, distance_upper_bound=TWIN_RADIUS)
        is_twin = (gaps < np.inf) & (twins != np.arange(len(twins))[:, None])
        twins = np.where(is_twin, twins, 0)
        allowed = np.maximum(9 * (usual[:, None] + usual[twins]), (self.residuals[:, None] / 2) ** 2)
        agree = is_twin & ((self.values[:, None] - self.values[twins]) ** 2 < allowed)
        return np.asarray(2 * agree.sum(axis=1) > is_twin.sum(axis=1))

    def relative_noise(self, pattern: NoisePattern) -> Array:
        """Each row's variance over its even one, which it keeps near the best values."""
        noises, densities, _ = self._densities(pattern)
        # The one variance under which a result moves the model as far as it does under the mixture.
        pulls = densities / (self.variances + noises)
        calm = np.minimum(noises[0], np.median(noises[0]))
        relative = np.where(self._confirmed(calm), calm, (pulls * noises).sum(axis=0) / pulls.sum(axis=0))
        relative /= self.even
        return np.asarray(relative / np.median(relative[self.ranks <= len(relative) // 4]))


def _without_suspects(model: Model, rows: Indices) -> Model | None:
    """A refit without the worst results, if they then stand out. Outliers hide by inflating the fitted noise."""
    residuals, inflation, robust = _Residuals(model, rows), model.data.inflation.copy(), model
    for _ in range(ROUNDS):
        scores = np.abs(residuals.residuals) / np.sqrt(residuals.variances + residuals.even) * (inflation[rows] < MUTED)
        if scores.max() < SUSPECT:
            break
        inflation[rows[scores > max(SUSPECT, 0.8 * scores.max())]] = MUTED
        data = model.data.inflated(inflation.copy())
        robust = Model(data, model.features, model.form, robust.hyperparameters, REFIT_EFFORT, drifts=model.drifts)
        residuals = _Residuals(robust, rows)
    return robust if robust is not model and residuals.likeliest().tails != "gaussian" else None


def weigh_by_noise(model: Model, known: NoisePattern | None = None) -> tuple[OutcomeData, NoisePattern]:
    """The model's data, with each result's noise as the known or the likeliest pattern has it."""
    data = model.data
    rows = np.flatnonzero(data.sides == 0)
    fitted = data.fitted_rows[data.sides[data.fitted_rows] == 0]
    if len(fitted) < FEWEST_ROWS or data.is_exact:
        return data, EVEN
    if known is None and (robust := _without_suspects(model, fitted)):
        model = robust
    for done in range(1, ROUNDS + 1):
        residuals = _Residuals(model, fitted)
        if (pattern := known or residuals.likeliest()) == EVEN:
            return (data if (data.inflation == 1).all() else data.inflated(np.ones(len(data)))), EVEN
        is_last, inflation = pattern.tails == "gaussian" or done == ROUNDS, np.ones(len(data))
        if is_last and len(rows) > len(fitted):
            residuals, fitted = _Residuals(model, rows), rows
        inflation[fitted] = residuals.relative_noise(pattern)
        if is_last:
            break
        model = Model(
            data.inflated(inflation), model.features, model.form, model.hyperparameters, 0, drifts=model.drifts
        )
        known = known or (pattern if done > 1 else None)
    return data.inflated(inflation), pattern
