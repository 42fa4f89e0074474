"""A tilted box around the results near the best, which a model sees as its unit cube."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asktell.problem.arrays import Array, Indices, Mask
from asktell.surrogates.outcome.observations import Observations

# The longest side over the shortest, at most.
FLATTEST = 1e6
MARGIN = 0.05


@dataclass(frozen=True)
class Frame:
    corner: Array  # (d,)
    axes: Array  # (d, d) orthonormal rows
    sides: Array  # (d,)

    @classmethod
    def cube(cls, dimension: int) -> Self:
        return cls(np.zeros(dimension), np.eye(dimension), np.ones(dimension))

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


def near_the_best(rows: Observations, inside: Mask, count: int) -> Indices:
    """The rows around the lowest values, by a distance that follows their shape: a search leaves them along valleys."""
    points, values = rows.points, np.where(inside, rows.values, np.inf)
    best, few = int(np.argmin(values)), min(count, 4 * points.shape[1] + 8)
    distances = np.linalg.norm(points - points[best], axis=1)
    for _ in range(3):
        around = np.argsort(distances, kind="stable")[: 3 * few]
        core = around[np.argsort(values[around], kind="stable")[:few]]
        shares = Frame.around(points[core]).shares(points)
        distances = np.linalg.norm((shares - shares[best]) / (shares[core].std(axis=0) + 1e-3), axis=1)
    return np.sort(np.argsort(distances, kind="stable")[:count])
