"""Shifts of the baseline that no setting causes: one for each lot or rig, and a drift over time.

The inputs' last column is each result's age, from 0 for the newest to 1 for the oldest. Predictions are for age 0.
"""

from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True)
class WithBaseline:
    """A kernel and a trend of the settings, and the shifts added to them."""

    kernel: Covariance
    settings_trend: Trend
    groups: Indices
    size: float  # the variance of a shift

    def __call__(self, left: Array, right: Array) -> Array:
        return self.kernel(left[:, :-1], right[:, :-1]) + self.size * baseline_covariance(left, right, self.groups)

    def variance(self, points: Array) -> Array:
        ages = points[:, -1]
        return self.kernel.variance(points[:, :-1]) + self.size * (ages + STEADY_DRIFT * ages**2 + len(self.groups))

    def trend(self, points: Array) -> tuple[Array, Array]:
        return self.settings_trend(points[:, :-1])
