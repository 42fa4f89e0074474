"""Where the next pattern search begins: the five cases of the paper's appendix."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array

WIDER, NARROWER = 1.05, 0.95
MOST_ADJUSTMENTS = 200


@dataclass(frozen=True)
class Start:
    point: Array
    value: float
    case: int


def choose_start(points: Array, values: Array, minima: Array, limit: float | None, exclusion: float) -> Start:
    """From predicted points (N, d). `limit` is y_u, or None in the irregular mode."""
    if not len(minima):
        return Start(points[np.argmin(values)], float(values.min()), 1)
    gaps = cdist(points, minima)
    distances, shell = gaps.min(axis=1), 2 / len(points) ** (1 / points.shape[1])

    def lowest_beyond(radius: float) -> int:
        return int(np.argmin(np.where(distances >= min(radius, distances.max()), values, np.inf)))

    def has_ridge(index: int) -> bool:
        """Whether a shell around the nearest minimum, just short of this point, is all higher than the point."""
        around = gaps[:, np.argmin(gaps[index])]
        within = (around < distances[index] - shell / 2) & (around >= distances[index] - 1.5 * shell)
        return bool(within.any() and values[within].min() > values[index])

    radius = exclusion * distances.max()
    index = lowest_beyond(radius)
    if limit is None:
        return Start(points[index], float(values[index]), 2)
    is_low = values[index] < limit
    for adjustments in range(MOST_ADJUSTMENTS):
        if is_low and has_ridge(index):
            return Start(points[index], float(values[index]), 3 if adjustments else 2)
        previous, radius = radius, radius * (WIDER if is_low else NARROWER)
        index = lowest_beyond(radius)
        if (values[index] < limit) != is_low or radius > distances.max():
            index = lowest_beyond((previous + radius) / 2)
            break
    return Start(points[index], float(values[index]), 4 if is_low else 5)


def most_isolated(points: Array, values: Array, visited: Array) -> Array | None:
    """Of the better half of the measured points, the one furthest from any better or visited point (Preuss 2010).

    A narrow basin shows in the data, as such a point on its slope, long before an emulator can draw it.
    """
    order = np.argsort(values, kind="stable")[: len(values) // 2]
    to_better = np.where(np.tri(len(order), k=-1, dtype=bool), cdist(points[order], points[order]), np.inf)
    gaps = np.hstack([to_better, cdist(points[order], visited)]).min(axis=1, initial=np.inf)
    return points[order[np.argmax(gaps)]] if len(order) else None
