"""Random effects beside the smooth function: shifts of the baseline, and what is peculiar to one combination.

The baseline shifts with each lot or rig, and drifts over time. Where the combinations are countable, as in a library of
alloys, each also has an effect that its neighbours do not share. Unlike noise, that comes again in a repeat.

The inputs' last column is each result's age, from 0 for the newest to 1 for the oldest. Predictions are for age 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Indices
from asktell.surrogates.gaussian_process.process import Covariance, Trend

# A steady drift has this many times the variance of the random walk beside it.
STEADY_DRIFT = 4.0


def baseline_covariance(left: Array, right: Array, groups: Indices) -> Array:
    """Per unit of variance. Results share a shift where they agree in one of the columns `groups`."""
    covariance = np.minimum.outer(left[:, -1], right[:, -1]) + STEADY_DRIFT * np.outer(left[:, -1], right[:, -1])
    for column in groups:
        covariance += left[:, column, None] == right[:, column]
    return covariance


def twins(left: Array, right: Array) -> Array:
    return np.asarray(cdist(left[:, :-1], right[:, :-1], "sqeuclidean") < 1e-18, dtype=float)


@dataclass(frozen=True)
class WithRandomEffects:
    """A kernel and a trend of the settings, and the random effects added to them."""

    kernel: Covariance
    settings_trend: Trend
    groups: Indices
    size: float  # the variance of a shift; 0 for none
    peculiarity: float  # the variance of a combination's own effect; 0 for none

    def __call__(self, left: Array, right: Array) -> Array:
        covariance = self.kernel(left[:, :-1], right[:, :-1])
        if self.size:
            covariance += self.size * baseline_covariance(left, right, self.groups)
        if self.peculiarity:
            covariance += self.peculiarity * twins(left, right)
        return covariance

    def variance(self, points: Array) -> Array:
        ages = points[:, -1]
        return (
            self.kernel.variance(points[:, :-1])
            + self.size * (ages + STEADY_DRIFT * ages**2 + len(self.groups))
            + self.peculiarity
        )

    def trend(self, points: Array) -> tuple[Array, Array]:
        return self.settings_trend(points[:, :-1])
