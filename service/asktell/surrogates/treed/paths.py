"""Low paths over an emulator's mean: around hills, and along curved valleys."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import cKDTree

from asktell.problem.arrays import Array, Mask
from asktell.problem.space import Space

Height = Callable[[Array], Array]

PATH_POINTS = 17
RELAXATIONS = 8
SLOPE_SPACING = 1e-4


def evenly_spaced(path: Array) -> Array:
    """`PATH_POINTS` points along a chain of points (k, d), with the same ends."""
    lengths = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    places = np.linspace(0, lengths[-1], PATH_POINTS)
    return np.column_stack([np.interp(places, lengths, column) for column in path.T])


def over_lowest_pass(points: Array, heights: Array, is_goal: Mask) -> Array | None:
    """The shortest of the chains of near points, from the first to any goal, whose highest point is lowest."""
    count = len(points)
    lengths, ends = cKDTree(points).query(points, list(range(1, min(2 * points.shape[1] + 7, count) + 1)))
    lengths, ends, starts = lengths.ravel() + 1e-12, ends.ravel(), np.arange(count).repeat(ends.shape[1])
    passes = np.maximum(heights[starts], heights[ends])

    def reached(level: float) -> tuple[Array, Array]:
        low = passes <= level
        graph = csr_array((lengths[low], (starts[low], ends[low])), shape=(count, count))
        distances, previous = csgraph.dijkstra(graph, directed=False, indices=0, return_predecessors=True)
        return np.where(is_goal, distances, np.inf), previous

    levels = np.unique(heights[np.isfinite(heights)]).tolist()
    place = bisect_left(levels, True, key=lambda level: bool(np.isfinite(reached(level)[0]).any()))
    if place == len(levels):
        return None
    distances, previous = reached(levels[place])
    chain = [int(np.argmin(distances))]
    while chain[-1]:
        chain.append(int(previous[chain[-1]]))
    return points[chain[::-1]]


def relaxed(height: Height, space: Space, paths: Array) -> Array:
    """Paths (k, `PATH_POINTS`, d) that have slid sideways into their valleys: the string method (E et al. 2002)."""
    axes = np.eye(space.dimension)[~space.categorical & ~space.held]

    def placed(points: Array) -> Array:
        return space.pull_in(np.clip(points, 0, 1).reshape(-1, space.dimension)).reshape(points.shape)

    def at(points: Array) -> Array:
        return height(points.reshape(-1, space.dimension)).reshape(points.shape[:-1])

    for _ in range(RELAXATIONS if len(axes) > 1 else 0):
        paths = placed(np.array([evenly_spaced(path) for path in paths]))
        inner, tangents = paths[:, 1:-1], paths[:, 2:] - paths[:, :-2]
        # No point moves further than to its neighbour, so that the path cannot jump a hill.
        spacing = np.linalg.norm(tangents, axis=2, keepdims=True) / 2
        tangents, here = tangents / (2 * spacing + 1e-300), at(inner)
        inward = np.where(inner > 0.5, -1.0, 1.0)
        slopes = (
            (at(placed(inner[:, :, None] + SLOPE_SPACING * inward[:, :, None] * axes)) - here[..., None])
            @ axes
            * inward
        )
        down = (slopes * tangents).sum(axis=2, keepdims=True) * tangents - slopes
        down *= spacing / (np.linalg.norm(down, axis=2, keepdims=True) + 1e-300)

        near, far = placed(inner + down / 4), placed(inner + down)
        at_near, at_far = at(near), at(far)
        bend = ((at_far - here) - 4 * (at_near - here)) / 0.75  # of the parabola through the three
        share = np.divide(bend - (at_far - here), 2 * bend, out=np.ones_like(bend), where=bend > 0)
        vertex = placed(inner + np.clip(share, 0, 1)[..., None] * down)
        lowest = np.argmin([here, at_near, at_far, at(vertex)], axis=0)
        paths[:, 1:-1] = np.choose(lowest[..., None], [inner, near, far, vertex])
    return paths
