"""The moves that a gradient cannot make: a step, another choice, or one ingredient for another."""

from itertools import islice, permutations

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.limits import Limits

MOST_CHOICES_TRIED = 64
MOST_EXCHANGES = 128


def moved_once(limits: Limits, points: Array) -> Array:
    """The points after each single move, not yet made allowed."""
    coordinates, found = limits.coordinates, [points[:0]]
    for column, axis in enumerate(coordinates.axes.values()):
        if axis.levels is None or limits.held[column]:
            continue
        moves = range(1, min(axis.levels, MOST_CHOICES_TRIED)) if coordinates.categorical[column] else (-1, 1)
        found += [_with(points, column, axis.shifted(points[:, column], move)) for move in moves]
    for positions in limits.exact_positions.values():
        found += [_with(points, column, each) for column, exact in positions.items() for each in exact]
        found += [_swaps(point, positions) for point in points]
    return np.vstack([*found, *_transfers(limits, points)])


def _with(points: Array, column: int, positions: Array | float) -> Array:
    moved = points.copy()
    moved[:, column] = positions
    return moved


def _swaps(point: Array, positions: dict[int, Array]) -> Array:
    """Each ingredient that is left out in place of each that is in, and beside them."""
    left_out = [column for column, exact in positions.items() if point[column] in exact]
    used = [column for column in positions if column not in left_out]
    moved = [_with(point[None], new, 0.25) for new in left_out]
    for new, old in islice(((new, old) for old in used for new in left_out), 4 * MOST_EXCHANGES):
        moved.append(_with(_with(point[None], new, point[old]), old, positions[old][0]))
    return np.vstack([point[None][:0], *moved])


def _transfers(limits: Limits, points: Array) -> list[Array]:
    """One step up and another's step down, which is how a stepped mixture keeps its sum."""
    axes, columns = list(limits.coordinates.axes.values()), limits.polytope.columns if limits.polytope else []
    pairs = list(permutations([column for column in columns if axes[column].levels is not None], 2))
    return [
        _with(_with(points, up, axes[up].shifted(points[:, up], 1)), down, axes[down].shifted(points[:, down], -1))
        for up, down in pairs[:: len(pairs) // MOST_EXCHANGES + 1]
    ]
