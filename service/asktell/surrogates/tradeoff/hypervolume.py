"""Hypervolume along rays from the reference point, which is 0 (Golovin and Zhang 2020). Higher values are better."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, ndtri
from scipy.stats import qmc

from asktell.problem.arrays import Array
from asktell.surrogates.tradeoff.desirability import Desirability
from asktell.surrogates.tradeoff.losses import Loss

# The improvement is integrated at this many points, which lie between these distances beyond the front.
NODES, NEAREST, FURTHEST = 1024, 1e-3, 1.0
# With this slope the logistic function follows the normal distribution. It is faster, and its tails allow for surprise.
LOGISTIC_SLOPE = 1.7


def _directions(shares: Array) -> Array:
    normals = ndtri(0.5 + np.clip(shares, 1e-9, 1 - 1e-9) / 2)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def rays(count: int, objectives: int, generator: np.random.Generator) -> Array:
    """Directions (count, k), spread evenly over the positive part of the sphere. `count` is a power of two."""
    return _directions(qmc.Sobol(objectives, rng=generator).random(count))


def reach(desirabilities: Array, directions: Array) -> Array:
    """How far (m, r) along each ray each point dominates. The hypervolume is in proportion to its k-th power's mean."""
    lengths = desirabilities[:, :1] / directions[:, 0]
    for column in range(1, directions.shape[1]):
        np.minimum(lengths, desirabilities[:, column, None] / directions[:, column], out=lengths)
    return lengths


class ExpectedImprovement:
    """The expected gain in hypervolume: the chance of dominating a point, summed over points beyond the front."""

    def __init__(self, losses: Sequence[Loss], scale: Desirability, generator: np.random.Generator) -> None:
        self._losses, self._scale = losses, scale
        shares = qmc.Sobol(len(losses) + 1, rng=generator).random(NODES)
        self._directions = _directions(shares[:, 1:])
        nearest = NEAREST ** (1 + (len(losses) == 1))  # all nodes then share one ray, and can go finer
        self._steps = nearest * (FURTHEST / nearest) ** shares[:, 0]
        self._front = np.zeros(NODES)
        self.extend_front(np.empty((0, len(losses))))

    def extend_front(self, losses: Array) -> None:
        reached = reach(self._scale.of(losses), self._directions).max(axis=0, initial=0.0)
        self._front = np.maximum(self._front, reached)
        lengths = self._front + self._steps
        self._volumes = lengths ** (len(self._losses) - 1) * self._steps / NODES
        nodes = self._scale.losses(lengths[:, None] * self._directions)
        self._ranges = [loss.warped_range(each) for loss, each in zip(self._losses, nodes.T, strict=True)]

    def log_expected(self, means: Array, sds: Array) -> Array:
        """For outcomes that are independent, with these warped means (m, k) and standard deviations (m, k)."""
        chances = np.ones((len(means), NODES))
        for (low, high), mean, sd in zip(self._ranges, means.T, sds.T, strict=True):
            slopes = LOGISTIC_SLOPE / sd[:, None]
            below = expit((high - mean[:, None]) * slopes)
            if low is not None:  # the difference of two logistic functions, as a product that keeps its digits
                below *= expit((mean[:, None] - low) * slopes) * -np.expm1((low - high) * slopes)
            chances *= below
        return np.log(chances @ self._volumes + 1e-300)
