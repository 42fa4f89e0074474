"""Judging two models of different reach by how well each predicts the results that both have, each left out in turn.

Errors are compared, not likelihoods: where the noise depends on the value, a likelihood has seen the result.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from asktell.problem.arrays import Array
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.observations import Observations


@dataclass(frozen=True)
class Errors:
    points: Array  # (n, d) on the unit cube
    logarithms: Array  # (n,) of their sizes, in the user's units

    @classmethod
    def of(cls, points: Array, residuals: Array, log_units: Array | float) -> Self:
        return cls(points, np.log(np.abs(residuals) + 1e-300) + log_units)

    @classmethod
    def of_model(cls, model: Model, rows: Observations) -> Self:
        log_units = math.log(rows.unit) - np.log(np.maximum(model.slopes, 1e-300))
        return cls.of(rows.points, model.process.leave_one_out()[0], log_units)

    def lead_over(self, other: Self) -> float:
        """By how much these are smaller, in the mean logarithm, less one standard error."""
        distances, matches = cKDTree(other.points).query(self.points)
        if (shared := distances == 0).sum() < 3:  # the other has dropped these results, so it cannot follow them
            return math.inf
        both = np.array([self.logarithms[shared], other.logarithms[matches[shared]]])
        # An error far under the usual is only luck.
        mine, theirs = np.logaddexp(2 * both, 2 * np.median(both, axis=1).min() - 1) / 2
        return float(np.mean(theirs - mine) - np.std(theirs - mine) / math.sqrt(len(mine)))
