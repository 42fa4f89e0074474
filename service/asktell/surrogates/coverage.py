"""Choosing points that cover a set evenly."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Indices, Mask


def distances(left: Array, right: Array, categorical: Mask) -> Array:
    """(m, n), in which any two choices of a parameter are half a range apart."""
    squared = cdist(left * ~categorical, right * ~categorical, "sqeuclidean")
    for column in np.flatnonzero(categorical):
        squared += (left[:, column, None] != right[:, column]) / 4
    return np.sqrt(squared)


def farthest_points(candidates: Array, taken: Array, count: int) -> Indices:
    """Indices of `count` candidates, each as far as it can be from those taken before it (Gonzalez 1985)."""
    gaps = cKDTree(taken).query(candidates)[0] if len(taken) else np.full(len(candidates), np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, cdist(candidates[chosen[-1:]], candidates)[0])
    return np.array(chosen, dtype=np.int64)
