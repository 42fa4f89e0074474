"""The first points, measured before there is anything to model."""

import numpy as np
from scipy.stats import qmc

from asktell.problem.arrays import Array
from asktell.problem.axes import ChoiceAxis
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.solvers.auto.axial_design import star
from asktell.surrogates.coverage import gaps

# Half the width of the box around a user's start, as a share of each range.
START_REACH = 0.1
# Without a budget, plan as if for this many measurements per parameter.
USUAL_MEASUREMENTS = 25
MOST_REFINED = 30
# A space-filling point is compared with this many of the latest trials.
MOST_COMPARED = 2000


def planned_budget(problem: Problem) -> int:
    return problem.budget or USUAL_MEASUREMENTS * problem.space.dimension


def design_size(problem: Problem) -> int:
    size = 2 * int((~problem.space.held).sum()) + 3
    return size if problem.budget is None else min(size, max(problem.budget // 3, 3))


def search_box(problem: Problem, centre: Array, results: int) -> tuple[Array, Array]:
    """Where to look. With a start it is a box around the best point, which widens as results come in."""
    space = problem.space
    reach = START_REACH * max(results / design_size(problem), 1.0)
    cells = np.array([0.0 if levels is None else 1 / levels for levels in space.levels])
    reaches = np.where(np.isnan(space.start) | space.categorical | space.held, 1.0, np.maximum(reach, cells))
    return np.clip(centre - reaches, 0.0, 1.0), np.clip(centre + reaches, 0.0, 1.0)


def can_refine(problem: Problem) -> bool:
    """The local search moves freely, so it needs a space without steps, choices or constraints."""
    space = problem.space
    is_free = all(levels is None for levels in space.levels) and space.is_box and not problem.constraints
    return is_free and not problem.is_tradeoff and space.dimension <= MOST_REFINED


def refines_a_start(problem: Problem) -> bool:
    return can_refine(problem) and not np.isnan(problem.space.start).any()


def initial_design(problem: Problem) -> Array:
    """The start or the centre, then a star or a Latin hypercube (McKay et al. 1979). The same in every call."""
    space = problem.space
    centre = np.nan_to_num(space.start, nan=0.5)
    low, high = search_box(problem, centre, 0)
    sample = qmc.LatinHypercube(space.dimension, rng=problem.seed).random(design_size(problem) - 1)
    points = np.vstack([centre, low + sample * (high - low)])
    if refines_a_start(problem) and len(points) > 2 * space.dimension:
        arms = np.vstack(list(star(centre, np.full(space.dimension, START_REACH))))
        points[1 : 1 + len(arms)] = arms
    has_start = not np.isnan(space.start).all()
    return space.pull_in(points) if has_start else space.scatter(points, np.random.default_rng(problem.seed))


def balanced(space: Space, pool: Array, tried: Array, generator: np.random.Generator) -> Array:
    """Variants of the pool's points, best first: those whose choices were tried least, then those far from the rest."""
    pool, tried, uses = pool.copy(), tried[-MOST_COMPARED:], []
    for column, axis in enumerate(space.axes.values()):
        if not isinstance(axis, ChoiceAxis) or space.held[column]:
            continue
        levels = axis.numbers(tried[tried[:, column] != axis.absent, column]).astype(int)
        counts = np.bincount(levels, minlength=axis.levels)
        uses.append((column, axis, counts := counts - counts[axis.offered].min()))
        if space.candidates is None:  # a list has only its own combinations
            # A rule may forbid the rarest choices, so a few points keep their own.
            rarest, kept = axis.offered[counts[axis.offered] == 0], len(pool) // 8
            pool[kept:, column] = axis.positions_of(generator.choice(rarest, len(pool) - kept))
    pool, excess = space.snap(pool), np.zeros(len(pool))
    for column, axis, counts in uses:
        excess += (pool[:, column] != axis.absent) * counts[axis.numbers(pool[:, column]).astype(int)]
    return pool[np.lexsort([-gaps(pool, tried, space), excess])]
