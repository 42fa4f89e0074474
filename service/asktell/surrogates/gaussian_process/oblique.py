"""A process that also changes along one direction of its own, as across a valley that follows no axis.

The distance is that of factor analysis (Rasmussen and Williams 2006, section 5.1), with one factor.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.surrogates.gaussian_process.hyperparameters import FULL_EFFORT, Fit, Posterior, Training
from asktell.surrogates.gaussian_process.kernels import Kernel, Shape

MOST_OBLIQUE = 16
# The prior length of the direction, which is the inverse of the lengthscale along it.
STEEPNESS = 3.0
# The axes are left to explain less, so the logarithm of their lengthscales is expected to be this much larger.
LENGTHENING = 1.0
# The log evidence that each weight of the direction must gain, since it is fitted rather than averaged over.
WEIGHT_COST = 0.8
# The first direction is read from the slopes at this many of the lowest results.
SLOPES_READ = 60


@dataclass(frozen=True)
class ObliqueKernel(Kernel):
    direction: Array  # (d,) 0 for a choice

    def squared_distances(self, left: Array, right: Array) -> Array:
        squared = super().squared_distances(left, right)
        squared += np.subtract.outer(left @ self.direction, right @ self.direction) ** 2
        return squared


class ObliquePosterior(Posterior):
    """In its metric, the log lengthscales are followed by a standard normal weight for each numeric parameter."""

    def __init__(self, training: Training, categorical: Mask, shape: Shape, signal_prior: tuple[float, float]) -> None:
        super().__init__(training, categorical, shape, signal_prior=signal_prior)
        dimension, count = len(categorical), self.numbers.shape[1]
        self._unit = STEEPNESS / math.sqrt(count)
        self.weighted = self._unit * self.numbers
        self.prior_mean[:dimension][~categorical] += LENGTHENING
        self.prior_mean = np.insert(self.prior_mean, dimension, np.zeros(count))
        self.prior_sd = np.insert(self.prior_sd, dimension, np.ones(count))
        self.bounds = np.insert(self.bounds, dimension, np.tile([-20.0, 20.0], (count, 1)), axis=0)

    def kernel(self, metric: Array, signal: float, last: float) -> Kernel:
        (logarithms, weights), direction = np.split(metric, [len(self.categorical)]), np.zeros(len(self.categorical))
        direction[~self.categorical] = self._unit * weights
        return ObliqueKernel(self.shape, self.categorical, np.exp(logarithms), signal, 0.0, direction)

    def _steepest(self) -> Array:
        """The unit vector along which a rough model slopes most. With no direction at all, the fit would stay put."""
        rough = Posterior(self.training, self.categorical, "gaussian", quadratic=True).maximize(effort=0).process
        points = rough.points[np.argsort(rough.values, kind="stable")[:SLOPES_READ]]
        steps = 1e-4 * np.eye(len(self.categorical))[~self.categorical]
        slopes = np.array([rough.mean(points + step) for step in steps]) - rough.mean(points)
        return np.asarray(np.linalg.eigh(slopes @ slopes.T)[1][:, -1])

    def maximize(self, start: Array | None = None, effort: int = FULL_EFFORT) -> Fit:
        count = self.numbers.shape[1]
        if start is None:
            start = self.prior_mean.copy()
            start[len(self.categorical) : -3] = math.sqrt(count / 2) * self._steepest()
        found = super().maximize(start, effort)
        return replace(found, evidence=found.evidence - WEIGHT_COST * count)
