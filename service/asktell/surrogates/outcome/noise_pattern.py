"""The pattern of the noise: heavy tails, and a size that changes with the value or along one parameter.

It is read from the residuals that each result leaves when predicted from the others.
"""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.problem.fields import StrictModel
from asktell.surrogates.gaussian_process.kernels import Kernel
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.observations import Observations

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
TWIN_RADIUS = 0.002


class NoisePattern(StrictModel):
    tails: Tails = "gaussian"
    feature: Annotated[int, Field(ge=0)] = 0  # 0 for the value's rank, or else the number of a parameter
    slope: float = 0.0  # of the log variance, over one standard deviation of the feature


EVEN = NoisePattern()


class _Residuals:
    """Of a process whose rows would have these `even` variances without a pattern."""

    def __init__(self, process: Process[Kernel], even: Array) -> None:
        self.even, (self.residuals, sds) = even, process.leave_one_out()
        self.doubts = np.maximum(sds**2 - process.noise, 1e-3 * even)
        self.points, self.values = process.points, process.values
        self.ranks = (process.values - self.residuals).argsort().argsort()
        features = np.column_stack([self.ranks, process.points]).T
        features = features - features.mean(axis=1, keepdims=True)
        self.features = np.clip(features / (features.std(axis=1, keepdims=True) + 1e-300), -2.0, 2.0)

    def _densities(self, pattern: NoisePattern) -> tuple[Array, Array, float]:
        """At the likeliest level: the variances (k, n), each one's density jointly with the residual, and the score."""
        chances = TAILS[pattern.tails]
        usual = self.even * np.exp(pattern.slope * self.features[pattern.feature % len(self.features)])
        noises = np.outer(LEVELS, INFLATIONS[: len(chances)])[:, :, None] * usual
        precisions = 1 / (self.doubts + noises)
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
        surprises = np.log(0.1 + self.residuals**2 / (self.doubts + self.even))
        features = np.argsort(-np.abs(self.features @ surprises), kind="stable")[:MOST_FEATURES].tolist()
        sloped = max(
            (NoisePattern(tails=tails, feature=each, slope=slope) for each in features for slope in SLOPES),
            key=self._score,
        )
        return max(
            (NoisePattern(tails=tails), sloped, sloped.model_copy(update={"tails": "gaussian"})), key=self._score
        )

    def _confirmed(self, usual: Array) -> Mask:
        """Which results agree with one right beside them. However far off the model they are, that is no outlier."""
        agree = (self.values[:, None] - self.values) ** 2 < 9 * (usual[:, None] + usual)
        return np.asarray((agree & (cdist(self.points, self.points) < TWIN_RADIUS)).sum(axis=1) > 1)

    def relative_noise(self, pattern: NoisePattern) -> Array:
        """Each row's variance over its even one, which it keeps near the best values."""
        noises, densities, _ = self._densities(pattern)
        # The one variance under which a result moves the model as far as it does under the mixture.
        pulls = densities / (self.doubts + noises)
        calm = np.minimum(noises[0], np.median(noises[0]))
        relative = np.where(self._confirmed(calm), calm, (pulls * noises).sum(axis=0) / pulls.sum(axis=0))
        relative /= self.even
        return np.asarray(relative / np.median(relative[self.ranks <= len(relative) // 4]))


def weigh_by_noise(
    rows: Observations, model: Model, known: NoisePattern | None = None
) -> tuple[Observations, NoisePattern]:
    """The rows with each one's noise as the known or the likeliest pattern has it. `model` is of the same rows."""
    if len(rows) < FEWEST_ROWS or not rows.shares.all():
        return rows, EVEN
    process, even = model.process, rows.shares * model.next_noise
    for done in range(1, ROUNDS + 1):
        residuals = _Residuals(process, even)
        if (pattern := known or residuals.likeliest()) == EVEN:
            return rows, EVEN
        relative = residuals.relative_noise(pattern)
        if pattern.tails == "gaussian" or done == ROUNDS:
            break
        process = Process(process.kernel, process.points, process.values, even * relative, process.trend)
        known = known or (pattern if done > 1 else None)
    return replace(rows, shares=rows.shares * relative, scatter=rows.scatter / np.sqrt(relative)), pattern
