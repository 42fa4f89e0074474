"""The distinct local minima of an emulator: those that a ridge really parts from every lower point."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.problem.space import Space
from asktell.surrogates.treed.emulator import Emulator

Allowed = Callable[[Array], Mask]

MOST_STARTS = 40
DESCENT_ROUNDS = 22
SAME_POINT = 2e-3
PATH_POINTS = 11
LOWER_POINTS_TRIED = 4


def _distances(left: Array, right: Array, space: Space) -> Array:
    """No path leads from one choice to another, so points that differ in one are infinitely far apart."""
    distances = cdist(left, right)
    if space.categorical.any():
        distances[cdist(left[:, space.categorical], right[:, space.categorical]) > 0] = np.inf
    return np.asarray(distances)


def descend(height: Callable[[Array], Array], points: Array, space: Space) -> tuple[Array, Array]:
    """A compass search from all points at once. It needs no gradient, which steps, walls and splits would spoil."""
    compass = np.eye(space.dimension)[~space.categorical]
    compass = np.vstack([compass, -compass])
    cells = np.array([0.0 if levels is None else 1 / levels for levels in space.levels])
    points, heights, steps = points.copy(), height(points), np.full(len(points), 0.02)
    for _ in range(DESCENT_ROUNDS if len(compass) else 0):
        if not len(active := np.flatnonzero(steps > 2e-4)):
            break
        polls = points[active, None] + np.maximum(steps[active, None, None], cells) * compass
        polls = space.snap(polls.reshape(-1, space.dimension)).reshape(polls.shape)
        polled = height(polls.reshape(-1, space.dimension)).reshape(polls.shape[:2])
        best = np.arange(len(active)), polled.argmin(axis=1)
        moved = polled[best] < heights[active]
        points[active[moved]], heights[active[moved]] = polls[best][moved], polled[best][moved]
        steps[active] *= np.where(moved, 1.3, 0.35)
    return points, heights


def has_ridge(emulator: Emulator, allowed: Allowed, point: Array, other: Array, deviations: float) -> bool:
    """Whether the line to `other` surely climbs above `point`, or crosses forbidden ground."""
    path = point + np.linspace(0, 1, PATH_POINTS)[:, None] * (other - point)
    if np.abs(other - point).max() < SAME_POINT:
        return False
    if not allowed(path[1:-1]).all():
        return True
    draws = emulator.draw(path, 100, np.random.default_rng(0))
    climbs = draws[:, 1:] - draws[:, :1]
    return bool((climbs.mean(axis=0) > deviations * climbs.std(axis=0)).any())


def find_minima(
    emulator: Emulator, space: Space, allowed: Allowed, starts: Array, deviations: float
) -> tuple[Array, Array]:
    """Points (k, d) and their means (k,), lowest first. A dip must be this many standard deviations deep."""

    def height(points: Array) -> Array:
        return np.where(allowed(points), emulator.mean(points), np.inf)

    heights = height(starts)
    starts, heights = starts[heights < np.inf], heights[heights < np.inf]
    if not len(starts):
        return starts, heights
    distances = _distances(starts, starts, space)
    nearest = np.argsort(distances, axis=1)[:, : 2 * space.dimension + 1]
    around = np.where(np.take_along_axis(distances, nearest, 1) < np.inf, heights[nearest], np.inf)
    lowest = np.flatnonzero(heights <= around.min(axis=1))
    points, values = descend(height, starts[lowest[np.argsort(heights[lowest], kind="stable")[:MOST_STARTS]]], space)

    order, kept = np.argsort(values, kind="stable"), []
    for place, index in enumerate(order):
        is_elsewhere = np.abs(starts - points[index]).max(axis=1) >= SAME_POINT
        lower = np.vstack([points[order[:place]], starts[is_elsewhere & (heights < values[index])]])
        gaps = _distances(points[[index]], lower, space)[0]
        tried = [*np.argsort(gaps)[:LOWER_POINTS_TRIED], *np.argsort(gaps[:place])[:1]]
        if all(
            gaps[each] == np.inf or has_ridge(emulator, allowed, points[index], lower[each], deviations)
            for each in set(tried)
        ):
            kept.append(index)
    return points[kept], values[kept]
