"""Moving points that break a limit to near ones that do not. Each way may fail, so its result is judged again."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.problem.limits import Limits
from asktell.problem.rules.clauses import Clause
from asktell.problem.rules.expressions import FALSE, excess, truth

NEWTON_STEPS = 10
DIFFERENCE_STEP = 1e-7
MOST_SINGLE_CHANGES = 96
# Each pass of the bisection tries this many places at once.
SECTIONS, PASSES = 8, 7
MOST_NUMBERS_AT_ONCE = 2_000_000


def settled(limits: Limits, points: Array, pinned: Mask | None = None) -> Array:
    """Points of the polytope rounded, so that they stay in it where possible."""
    if limits.polytope:
        points = limits.polytope.settle(points, np.zeros(points.shape, dtype=bool) if pinned is None else pinned)
    return limits.rounded(points)


def repaired(limits: Limits, points: Array) -> tuple[Array, Mask]:
    """For points of the polytope, the nearest rounded point that any repair allows, and where there is one."""
    batch = max(MOST_NUMBERS_AT_ONCE // (points.shape[1] * max(points.shape[1], MOST_SINGLE_CHANGES)), 1)
    if len(points) > batch:
        parts = [repaired(limits, points[start : start + batch]) for start in range(0, len(points), batch)]
        return np.vstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    unpinned = np.zeros(points.shape, dtype=bool)
    attempts = [settled(limits, _descended(limits, points, unpinned))]
    if any(limits.exact_positions.values()):
        moved, pinned = pin_exact_values(limits, points, None)
        attempts.append(settled(limits, _descended(limits, moved, pinned), pinned))
    attempts += _single_changes(limits, settled(limits, points))
    tried = np.array(attempts)
    allowed = limits.holds(tried.reshape(-1, points.shape[1])).reshape(tried.shape[:2])
    nearest = np.where(allowed, _distances(limits, tried, points), np.inf).argmin(axis=0)
    return tried[nearest, np.arange(len(points))], np.asarray(allowed.any(axis=0))


def _distances(limits: Limits, moved: Array, points: Array) -> Array:
    """Squared. Another choice counts as the whole range of a number."""
    coordinates, change = limits.coordinates, np.abs(moved - points)
    cells = np.array([0.5 / (levels or 1) for levels in coordinates.levels])
    change = np.where(coordinates.categorical, change > cells, change) * (moved != coordinates.absent)
    return np.asarray((change**2).sum(axis=-1))


def pin_exact_values(limits: Limits, points: Array, generator: np.random.Generator | None) -> tuple[Array, Mask]:
    """Sets parameters to the exact values that broken clauses name, until those hold. Also gives which are so pinned.

    The nearest go first, so a mixture loses its smallest ingredients. With a generator, the order is random.
    """
    points, pinned = points.copy(), np.zeros(points.shape, dtype=bool)
    for clause, positions in limits.exact_positions.items():
        targets, costs = points.copy(), np.full(points.shape, np.inf)
        for column, exact in positions.items():
            gaps = np.abs(points[:, column, None] - exact)
            targets[:, column], costs[:, column] = exact[gaps.argmin(axis=1)], gaps.min(axis=1)
        pinned |= costs == 0
        if generator is not None:
            costs += 1e3 * generator.random(costs.shape)
        costs[pinned] = np.inf
        ranks, done = costs.argsort(axis=1).argsort(axis=1), np.zeros(len(points))
        rows = np.arange(len(points))
        while len(rows := rows[np.isfinite(costs[rows]).sum(axis=1) > done[rows]]):
            rows = rows[~limits.meets(points[rows], [clause])]
            done[rows] += _surplus(limits, clause, points[rows])
            pinned[rows] |= (now := (ranks[rows] < done[rows, None]) & np.isfinite(costs[rows]))
            points[rows] = np.where(now, targets[rows], points[rows])
    return (limits.polytope.rebalance(points, pinned) if limits.polytope else points), pinned


def _surplus(limits: Limits, clause: Clause, points: Array) -> Array | int:
    if not clause.limits_a_count:
        return 1
    numbers = limits.coordinates.numbers_at(points[None], clause.statement.names)
    return np.maximum(np.floor(excess(clause.statement, numbers, (1, len(points)))[0]), 1)


def _descended(limits: Limits, points: Array, pinned: Mask) -> Array:
    """Newton's steps on the continuous parameters, each onto the edge of the clause that is broken furthest."""
    coordinates, polytope = limits.coordinates, limits.polytope
    named = [coordinates.columns[name] for name in coordinates.axes if name in limits.names]
    columns = [column for column in named if coordinates.levels[column] is None and not limits.held[column]]
    moves = np.vstack([np.zeros(coordinates.dimension), DIFFERENCE_STEP * np.eye(coordinates.dimension)[columns]])
    points, rows = points.copy(), np.arange(len(points) if columns else 0)
    for _ in range(NEWTON_STEPS):
        if not len(rows):
            break
        steps = _newton_steps(limits, points[rows], moves, pinned[rows])
        rows, steps = rows[steps.any(axis=1)], steps[steps.any(axis=1)]
        points[rows] = limits.in_cube(points[rows] + steps)
        if polytope and len(rows):
            points[rows] = polytope.rebalance(points[rows], pinned[rows])
    return points


def _newton_steps(limits: Limits, points: Array, moves: Array, pinned: Mask) -> Array:
    numbers = limits.coordinates.numbers_at(points + moves[:, None], limits.names)
    here = {name: each[0] for name, each in numbers.items()}
    steps = np.zeros(points.shape)
    for clause in limits.clauses:
        broken = truth(clause.statement, here, len(points)) == FALSE
        if clause.limits_a_count or not broken.any():
            continue
        excesses = excess(clause.statement, numbers, (len(moves), len(points)))
        with np.errstate(all="ignore"):
            gradients = (excesses[1:] - excesses[0]).T @ moves[1:] / DIFFERENCE_STEP**2
            blocked = pinned | ((points <= 0) & (gradients > 0)) | ((points >= 1) & (gradients < 0))
            directions = gradients * ~blocked
            if limits.polytope:
                directions = limits.polytope.along_equalities(directions, points, blocked)
            step = -directions * (excesses[0] / (directions * gradients).sum(axis=1))[:, None]
        step = np.clip(np.nan_to_num(step, posinf=0.0, neginf=0.0), -1, 1) * broken[:, None]
        steps = np.where(((step**2).sum(axis=1) > (steps**2).sum(axis=1))[:, None], step, steps)
    return steps


def _single_changes(limits: Limits, points: Array) -> list[Array]:
    """The points with one stepped parameter or choice changed, the near changes first."""
    coordinates, linear = limits.coordinates, limits.polytope.columns if limits.polytope else []
    named = limits.names.union(*(each.names for each in coordinates.conditions.values()))
    changes = [
        (size, column, axis)
        for column, (name, axis) in enumerate(coordinates.axes.items())
        if (name in named or column in linear) and not limits.held[column]
        for size in (*range(1, 9), *(round(8 * 1.4**power) for power in range(1, 30)))
        if size < (axis.levels or 0)
    ]
    changed = []
    for size, column, axis in sorted(changes, key=lambda change: change[0])[: MOST_SINGLE_CHANGES // 2]:
        for steps in (-size, size):
            changed.append(points.copy())
            changed[-1][:, column] = axis.shifted(points[:, column], steps)
    if coordinates.conditions and changed:
        return list(limits.rounded(np.vstack(changed)).reshape(-1, *points.shape))
    return changed


def bisected(limits: Limits, points: Array, allowed: Array) -> Array:
    """For each point, the allowed one nearest to it on the line from the nearest of `allowed`."""
    anchors = allowed[cdist(points, allowed).argmin(axis=1)]
    best, reached, width = anchors.copy(), np.zeros(len(points)), 1.0
    is_continuous = any(levels is None for levels in limits.coordinates.levels)
    for _ in range(PASSES if is_continuous else 2):
        width /= SECTIONS
        shares = reached + width * np.arange(1, SECTIONS)[:, None]
        tried = settled(limits, (anchors + shares[:, :, None] * (points - anchors)).reshape(-1, points.shape[1]))
        met = limits.holds(tried).reshape(shares.shape)
        rows = np.flatnonzero(met.any(axis=0))
        furthest = len(met) - 1 - met[::-1, rows].argmax(axis=0)
        best[rows], reached[rows] = tried.reshape(*shares.shape, -1)[furthest, rows], shares[furthest, rows]
    return best
