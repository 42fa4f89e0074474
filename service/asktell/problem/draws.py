"""Drawing points evenly from what the limits allow, and finding the first ones where that is very little."""

import time

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.errors import NothingAllowed
from asktell.problem.limits import Limits
from asktell.problem.repair import pin_exact_values, repaired, settled
from asktell.problem.rules.expressions import FALSE, excess, truth

ANCHORS = 128
REJECTION_DRAWS = 4096
WALK_STEPS = 30
GENERATIONS = 150
# Of this thread's own processor time. Only the largest sets of rules reach it.
SEARCH_SECONDS = 2.0


def drawn(limits: Limits, shares: Array, generator: np.random.Generator) -> tuple[Array, Mask]:
    """Even draws from the cube as rounded points, and which of them are allowed."""
    axes = limits.coordinates.axes.values()
    points = limits.in_cube(np.column_stack([axis.spread(each) for axis, each in zip(axes, shares.T, strict=True)]))
    if limits.polytope:
        points = limits.polytope.scatter(points, generator)
    pinned = None
    if any(limits.exact_positions.values()):
        points, pinned = pin_exact_values(limits, points, generator)
    points = settled(limits, points, pinned)
    return points, limits.holds(points)


def by_rejection(limits: Limits, count: int, generator: np.random.Generator) -> Array:
    """Up to `count` allowed points."""
    found, draws = np.empty((0, limits.coordinates.dimension)), 0
    deadline = time.thread_time() + SEARCH_SECONDS / 4
    while len(found) < count and draws < REJECTION_DRAWS + 4 * count and time.thread_time() < deadline:
        size = max(count, 2 * draws, 32)
        points, allowed = drawn(limits, generator.random((size, found.shape[1])), generator)
        found, draws = np.vstack([found, points[allowed]]), draws + size
    return found[:count]


def walked(limits: Limits, points: Array, generator: np.random.Generator) -> Array:
    """Allowed points after a Metropolis walk, which spreads them over a region too small to hit by chance."""
    points, (count, dimension) = points.copy(), points.shape
    deadline = time.thread_time() + SEARCH_SECONDS / 2
    for step in range(WALK_STEPS):
        if time.thread_time() > deadline:
            break
        sizes = 10 ** generator.uniform(-3 if step % 2 else -1, 0, (count, 1))
        if step % 3:
            moves = generator.standard_normal(points.shape) * (generator.random(points.shape) < 2 / dimension)
        else:  # along the region, as the differences between its points lie (ter Braak 2006)
            moves = generator.permutation(points) - generator.permutation(points)
        moved = 1 - np.abs(1 - np.abs(points + sizes * moves))  # reflected at the bounds
        moved = settled(limits, limits.polytope.pull_in(limits.in_cube(moved)) if limits.polytope else moved)
        allowed = limits.holds(moved)
        points[allowed] = moved[allowed]
    return points


def find_anchors(limits: Limits) -> Array:
    """Some allowed points, always the same ones. Raises NothingAllowed, with the labels of what stood in the way."""
    generator = np.random.default_rng(0)
    found = by_rejection(limits, ANCHORS, generator)
    if len(found) < ANCHORS / 4:
        points = drawn(limits, generator.random((ANCHORS, found.shape[1])), generator)[0]
        some = _affordable(limits)
        points[some], allowed = repaired(limits, points[some])
        found = np.vstack([found, points[some][allowed]])
        found = found if len(found) else _evolved(limits, points, generator)
        found = np.vstack([found, walked(limits, found[generator.integers(len(found), size=ANCHORS)], generator)])
    return np.unique(found, axis=0)


def _affordable(limits: Limits) -> slice:
    """As many points as can be repaired in a moment: a repair's cost grows with the square of the dimension."""
    return slice(max(ANCHORS * 20**2 // limits.coordinates.dimension**2, 4))


def _shortfalls(limits: Limits, points: Array) -> Array:
    """By how much (m, clauses) each point misses each clause, on a scale that is alike for all."""
    numbers, columns = limits.coordinates.numbers_at(points[None], limits.names), [np.zeros(len(points))]
    for clause in limits.clauses:
        broken = truth(clause.statement, numbers, (1, len(points)))[0] == FALSE
        columns.append(broken * np.log1p(1e-9 + np.abs(excess(clause.statement, numbers, (1, len(points)))[0])))
    return np.column_stack(columns)[:, 1:]


def _evolved(limits: Limits, points: Array, generator: np.random.Generator) -> Array:
    """Allowed points by differential evolution (Storn and Price 1997) of the shortfall."""
    polytope, (count, dimension) = limits.polytope, points.shape
    if polytope:
        points[0] = limits.rounded(polytope.nearest(points[0])[None])[0]

    def loss(tried: Array) -> Array:
        return np.asarray(_shortfalls(limits, tried).sum(axis=1) + (1e6 * ~polytope.holds(tried) if polytope else 0))

    losses, deadline = loss(points), time.thread_time() + SEARCH_SECONDS
    for generation in range(GENERATIONS):
        if not losses.min() or time.thread_time() > deadline:
            break
        leaders = points[generator.choice(np.argsort(losses)[: count // 8], count)]
        mutants = leaders + generator.random((count, 1)) * (
            generator.permutation(points) - generator.permutation(points)
        )
        mutants = np.where(generator.random(points.shape) < 0.5 / dimension, generator.random(points.shape), mutants)
        tried = limits.in_cube(np.where(generator.random(points.shape) < generator.random((count, 1)), points, mutants))
        tried = polytope.pull_in(tried) if polytope else tried
        tried, some = settled(limits, tried), _affordable(limits)
        if generation % 30 == 29:
            tried[some] = repaired(limits, tried[some])[0]
        better = (tried_losses := loss(tried)) <= losses
        points[better], losses[better] = tried[better], tried_losses[better]
    if not losses.min():
        return np.asarray(points[losses == 0])
    missed = _shortfalls(limits, points[[losses.argmin()]])[0]
    raise NothingAllowed(*dict.fromkeys(each.label for each, by in zip(limits.clauses, missed, strict=True) if by))
