"""Choosing points that cover a set evenly."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.space import Space

# A parameter with fewer steps than this has no slope to speak of, and its ends are as good as any other step.
FEWEST_FINE_LEVELS = 20


def fine_columns(space: Space) -> Indices:
    is_fine = np.array([(levels or np.inf) >= FEWEST_FINE_LEVELS for levels in space.levels])
    return np.flatnonzero(is_fine & ~space.categorical & ~space.held)


def distances(left: Array, right: Array, categorical: Mask) -> Array:
    """(m, n), in which any two choices of a parameter are half a range apart."""
    squared = cdist(left * ~categorical, right * ~categorical, "sqeuclidean")
    for column in np.flatnonzero(categorical):
        squared += (left[:, column, None] != right[:, column]) / 4
    return np.sqrt(squared)


def gaps(points: Array, tried: Array, space: Space) -> Array:
    """How far (m,) each point is from the nearest tried one, or less near a bound (Shang and Apley 2021).

    A point on a bound covers only half as much, and the farthest points of all are the corners.
    """
    nearest = distances(points, tried, space.categorical).min(axis=1, initial=space.dimension)
    if not space.is_box or not len(fine := fine_columns(space)):  # under rules, all that is allowed may lie on bounds
        return np.asarray(nearest)
    margins = 0.5 - np.abs(points[:, fine] - 0.5).max(axis=1)
    return np.minimum(nearest, 2 * np.sqrt(2 * len(fine)) * np.maximum(margins, 0.0))


def level_uses(points: Array, tried: Array, space: Space) -> Array:
    """How often (m,) each point's choices and coarse steps have been tried, in sum."""
    uses = np.zeros(len(points))
    for column in np.setdiff1d(np.arange(space.dimension), fine_columns(space)):
        uses += (np.abs(points[:, column, None] - tried[:, column]) < 1e-9).sum(axis=1)
    return uses


def farthest_points(candidates: Array, taken: Array, count: int) -> Indices:
    """Indices of `count` candidates, each as far as it can be from those taken before it (Gonzalez 1985)."""
    gaps = cKDTree(taken).query(candidates)[0] if len(taken) else np.full(len(candidates), np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, cdist(candidates[chosen[-1:]], candidates)[0])
    return np.array(chosen, dtype=np.int64)
