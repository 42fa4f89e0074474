"""The posterior on a fixed pool of candidates, from which a batch is chosen point by point."""

import math
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from asktell.surrogates.gaussian_process.process import SMALLEST_VARIANCE, Process


class PoolPosterior:
    """Each of up to `count` chosen points lowers the variance, as if it had come back as predicted."""

    def __init__(self, process: Process[Any], pool: Array, noise: float, count: int) -> None:
        self.means, sds = process.predict(pool)
        self.variances, self.initial_covariance_with = sds**2, process.covariance_with(pool)
        self._noise, self._learned, self._chosen = noise, np.empty((count, len(pool))), 0

    def expect(self, row: int) -> Array:
        """Returns the vector (m,) whose outer product the covariance has lost."""
        earlier = self._learned[: self._chosen]
        column = self.initial_covariance_with(np.array([row]))[:, 0] - earlier[:, row] @ earlier
        learned = column / math.sqrt(max(self.variances[row], column[row]) + self._noise)
        self._learned[self._chosen] = learned
        self._chosen += 1
        self.variances = np.maximum(self.variances - learned**2, SMALLEST_VARIANCE)
        return learned
