"""Leave-one-out cross-validation of a local model against a wider one, on the results that both have.

Errors are compared, not likelihoods: where the noise depends on the value, a likelihood has seen the result.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from asktell.problem.arrays import Array, Indices
from asktell.surrogates.outcome.model import Model


@dataclass(frozen=True)
class Errors:
    points: Array  # (n, d) on the unit cube
    logarithms: Array  # (n,) of their sizes, in the user's units

    @classmethod
    def of(cls, points: Array, residuals: Array, log_units: Array | float) -> Self:
        return cls(points, np.log(np.abs(residuals) + 1e-300) + log_units)

    @classmethod
    def of_model(cls, model: Model, rows: Indices | slice = slice(None)) -> Self:
        log_units = math.log(model.data.unit) - np.log(model.slopes[rows])
        return cls.of(model.data.points[rows], model.process.leave_one_out(rows)[0], log_units)

    def lead_over(self, model: Model) -> float:
        """By how much these are smaller than the model's, in the mean logarithm, less one standard error."""
        distances, matches = cKDTree(model.data.points).query(self.points)
        if (distances == 0).sum() < 3:  # the model has dropped these results, so it cannot follow them
            return math.inf
        if (shared := (distances == 0) & (model.data.sides[matches] == 0)).sum() < 3:
            return -math.inf  # they lie at a floor or a ceiling, where there is no finer shape
        both = np.array([self.logarithms[shared], self.of_model(model, matches[shared]).logarithms])
        # An error far under the usual is only luck.
        mine, theirs = np.logaddexp(2 * both, 2 * np.median(both, axis=1).min() - 1) / 2
        return float(np.mean(theirs - mine) - np.std(theirs - mine) / math.sqrt(len(mine)))
