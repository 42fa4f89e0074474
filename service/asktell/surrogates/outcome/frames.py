"""The box that a model sees as its unit cube: around all the results, or tilted around those near the best."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.axes import FARTHEST

# The longest side over the shortest, at most.
FLATTEST = 1e6
MARGIN = 0.05
# This many results far outside the bounds are no slip of the pen: they are from a time when the bounds were wider.
FEWEST_OUTSIDE = 3
# Beyond this many sides from the frame, a result says nothing of the inside.
FARTHEST_MODELLED = 30.0


@dataclass(frozen=True)
class Frame:
    corner: Array  # (d,)
    axes: Array  # (d, d) orthonormal rows
    sides: Array  # (d,)

    @classmethod
    def cube(cls, dimension: int) -> Self:
        return cls(np.zeros(dimension), np.eye(dimension), np.ones(dimension))

    @classmethod
    def covering(cls, points: Array) -> Self:
        """The bounds, widened along each axis to hold the bulk of the results."""
        low, high = _extent(points, len(points) // 10)
        return cls(low, np.eye(len(low)), high - low)

    @classmethod
    def around(cls, points: Array) -> Self:
        """Along the principal axes of more than d points."""
        centre = points.mean(axis=0)
        axes = np.linalg.svd(points - centre, full_matrices=False)[2]
        offsets = (points - centre) @ axes.T
        spans = np.ptp(offsets, axis=0)
        sides = np.maximum((1 + 2 * MARGIN) * spans, spans.max() / FLATTEST) + 1e-14
        return cls(centre + (offsets.min(axis=0) + (spans - sides) / 2) @ axes, axes, sides)

    def shares(self, points: Array) -> Array:
        return (points - self.corner) @ self.axes.T / self.sides

    def points(self, shares: Array) -> Array:
        return self.corner + (shares * self.sides) @ self.axes

    def holds(self, points: Array) -> Mask:
        return np.asarray((np.abs(self.shares(points) - 0.5) <= 0.5 + 1e-6).all(axis=1))


def _extent(points: Array, ignored: int) -> tuple[Array, Array]:
    """Of the unit cube and the points, without this many of them at either end of each axis."""
    if not (is_outside := np.abs(points - 0.5) > 0.5).any():
        return np.zeros(points.shape[1]), np.ones(points.shape[1])
    ignored = max(ignored, FEWEST_OUTSIDE - 1)
    if is_outside.any(axis=1).all():  # then even a few are all that there is
        ignored = min(ignored, (len(points) - 1) // 2)
    elif len(points) <= ignored:
        return np.zeros(points.shape[1]), np.ones(points.shape[1])
    ordered = np.sort(np.where(np.abs(points) < FARTHEST, points, 0.5), axis=0)
    return np.minimum(ordered[ignored], 0.0), np.maximum(ordered[-1 - ignored], 1.0)


def within_reach(points: Array, results: Array) -> Mask:
    """Which points a model of these results can speak of. A lone result beyond that is most likely a slip."""
    (low, high), frame = _extent(results, 0), Frame.covering(results)
    is_near = (points >= 2 * low - high) & (points <= 2 * high - low)
    return np.asarray((is_near & (np.abs(points - frame.corner) <= FARTHEST_MODELLED * frame.sides)).all(axis=1))


def near_the_best(points: Array, values: Array, count: int) -> Indices:
    """The rows around the lowest values, by a distance that follows their shape: a search leaves them along valleys."""
    best, few = int(np.argmin(values)), min(count, 4 * points.shape[1] + 8)
    distances = np.linalg.norm(points - points[best], axis=1)
    for _ in range(3):
        around = np.argsort(distances, kind="stable")[: 3 * few]
        core = around[np.argsort(values[around], kind="stable")[:few]]
        shares = Frame.around(points[core]).shares(points)
        distances = np.linalg.norm((shares - shares[best]) / (shares[core].std(axis=0) + 1e-3), axis=1)
    return np.sort(np.argsort(distances, kind="stable")[:count])
