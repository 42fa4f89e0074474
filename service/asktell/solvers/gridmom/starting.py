"""The starting phases (sections 2.5.3 and 4.2)."""

import math
from functools import cache

import numpy as np
from scipy.stats import qmc

from asktell.problem.arrays import Array
from asktell.solvers.ego import most_promising
from asktell.solvers.gridmom.grid import Neighbourhood, is_new, measure_new, on_grid
from asktell.solvers.gridmom.lagrangian import raw_functions, sides_of
from asktell.solvers.gridmom.settings import GridmomState
from asktell.solvers.stepping import Lab, first_point
from asktell.surrogates.gaussian_process.kriging import fit_kriging

FIRST_PENALTY = 10.0
FIRST_RADIUS = 0.2
MOST_KRIGED = 150


@cache
def uniform_design(count: int, dimension: int) -> Array:
    """Good lattice points (k, ka, ka², …) modulo a prime, with the a that spreads them most evenly (Fang 1980)."""
    prime = next(
        each
        for each in range(max(count, dimension + 2), 10**6)
        if all(each % f for f in range(2, math.isqrt(each) + 1))
    )
    rows = np.arange(1, count + 1)[:, None]

    def lattice(root: int) -> Array:
        levels = (rows * np.array([pow(root, power, prime) for power in range(dimension)]) - 1) % prime
        return (levels.argsort(axis=0).argsort(axis=0) + 1) / (count + 1)

    def unevenness(design: Array) -> float:
        return float((1 - 2 / np.pi * np.log(2 * np.sin(np.pi * design))).prod(axis=1).mean())

    designs = [lattice(root) for root in range(2, prime)]
    spanning = [each for each in designs if np.linalg.matrix_rank(each - 0.5) == min(dimension, count - 1)]
    return (min(spanning or designs, key=unevenness) * (count + 1) - 0.5) / count


def begin(state: GridmomState, lab: Lab) -> GridmomState:
    options, dimension, spacing = lab.options, lab.space.dimension, lab.options.initial_spacing
    lab.report("start")
    start = first_point(lab)
    if state.misses:  # all points so far have failed
        points = lab.generator.random((dimension + 1, dimension))
    elif options.starting_phase == "ego":
        points = qmc.LatinHypercube(dimension, rng=lab.generator).random(options.design_points or 4 * dimension)
    elif options.starting_phase == "uniform-design":
        points = uniform_design(options.design_points or 2 * dimension, dimension)
    else:
        points = start + FIRST_RADIUS * np.diag(np.where(start > 0.5, -1.0, 1.0))
    if lab.problem.constraints and not state.misses and options.starting_phase == "uniform-design":
        # Constraints often leave separate regions, and a user's start says which one is meant.
        points = np.where(np.isnan(lab.space.start), points, start + 3 * spacing * (points - 0.5))
    # The start is measured as it was given, off the grid, together with the design.
    wanted = {
        lab.space.canonical(point).round(12).tobytes(): point
        for point in (start, *on_grid(points, spacing))
        if is_new(lab, point)
    }
    if wanted:
        lab.measure(np.array(list(wanted.values())), "start")
    history = lab.history.only(lab.history.inside)
    if not len(history):
        return state.but(misses=1)

    functions = raw_functions(history, sides_of(lab.problem))
    spreads = np.abs(functions - np.median(functions, axis=0))
    scales = np.array([np.median(column[column > 0]) if column.any() else 1.0 for column in spreads.T]).clip(1e-150)
    zeros = np.zeros(len(scales) - 1)
    phase = {"ego": "ego", "hooke-jeeves": "pattern"}.get(options.starting_phase, "descent")
    return GridmomState(spacing=spacing, radius=FIRST_RADIUS).but(
        phase=phase, scales=scales, multipliers=zeros, penalties=zeros + FIRST_PENALTY, margins=zeros
    )


def pattern_move(state: GridmomState, lab: Lab) -> GridmomState:
    """Hooke and Jeeves (1961): explore along each axis, then go on in the direction that helped."""
    base = Neighbourhood(state, lab).reference
    for move in max(FIRST_RADIUS, state.spacing) * np.eye(len(base)):
        here = Neighbourhood(state, lab).reference
        for sign in (1, -1):
            measure_new(lab, (here + sign * move)[None], state.spacing, "exploration")
            if not np.array_equal(Neighbourhood(state, lab).reference, here):
                break
    if np.array_equal(reached := Neighbourhood(state, lab).reference, base):
        return state.but(phase="descent")
    measure_new(lab, (2 * reached - base)[None], state.spacing, "pattern")
    return state


def ego_move(state: GridmomState, lab: Lab) -> GridmomState:
    options = lab.options
    if state.chosen:
        measure_new(lab, np.array([state.chosen]), state.spacing, "expected-improvement")
    nearby, most = (
        Neighbourhood(state, lab),
        6 * lab.space.dimension if options.ego_points is None else options.ego_points,
    )
    if state.misses >= most or len(nearby.merits) < 3:
        return state.but(phase="descent", misses=0, chosen=[])
    points, start = (
        (nearby.reference + nearby.offsets)[:MOST_KRIGED],
        np.array(state.hyperparameters) if state.hyperparameters else None,
    )
    model = fit_kriging(
        points, nearby.merits[:MOST_KRIGED], "constant", noisy=lab.problem.noise.kind != "none", start=start
    )
    point = on_grid(most_promising(model, 1.0, points[:0], lab.history.failed[-100:])[0], state.spacing)
    if not is_new(lab, point):
        if options.ego_stop == "repeat":
            return state.but(phase="descent", misses=0, chosen=[])
        point = lab.generator.random(len(point))
    return state.but(chosen=point, misses=state.misses + 1, hyperparameters=model.hyperparameters)
