"""The method of multipliers around Gridmin (section 2.4)."""

from dataclasses import replace
from functools import partial

import numpy as np

from asktell.problem.arrays import Array
from asktell.solvers.checks import is_continuous, measure_again
from asktell.solvers.gridmom.grid import Neighbourhood
from asktell.solvers.gridmom.gridmin import check, descend
from asktell.solvers.gridmom.lagrangian import Lagrangian, sides_of
from asktell.solvers.gridmom.models import Models
from asktell.solvers.gridmom.settings import GridmomOptions, GridmomState
from asktell.solvers.gridmom.starting import begin, ego_move, pattern_move
from asktell.solvers.interface import Solver
from asktell.solvers.stepping import Lab, drive, saved_state

PENALTY_GROWTH = 10.0
LARGEST_PENALTY = 1e9
MOST_UPDATES_PER_GRID = 6
UPDATES_ON_THE_MODELS = 6
# On a coarser grid, a margin of half a cell could shut out a whole narrow region.
FIRST_MARGIN_SPACING = 2e-3
# The Lagrangian's slope at a KKT point, at most, for values scaled by their spread on the unit cube.
KKT_SLOPE = 1e-2
# A finer grid is tried only if the values around the minimum differ by this many standard deviations of the noise.
CLEAR_OF_NOISE = 5.0


def _updated(
    merit: Lagrangian, models: Models, box: tuple[Array, Array], resolution: Array
) -> tuple[Lagrangian, Array]:
    """New multipliers and penalties, and where they move the minimum.

    The updates are made at the models' minimum between the grid points, where rounding is not magnified by the penalty.
    """
    step, before = 0 * box[0], np.full(len(resolution), np.inf)
    for _ in range(UPDATES_ON_THE_MODELS if len(resolution) else 0):
        step = models.minimize(merit, *box, start=step)
        violations = merit.violations(models(step))
        # At the edge of the trust region, the violation says only that the penalty is too weak to hold the point.
        is_held = ((step > box[0]) & (step < box[1]) | (np.abs(step) < 0.999 * (box[1] - box[0]).max() / 2)).all()
        is_slow = (violations > resolution / 10) & ((violations > before / 4) | (not is_held))
        penalties = np.minimum(np.where(is_slow, PENALTY_GROWTH, 1.0) * merit.penalties, LARGEST_PENALTY)
        merit, before = (
            replace(merit, multipliers=merit.next_multipliers(models(step)), penalties=penalties),
            violations,
        )
        if not is_held or (violations <= resolution / 10).all():
            break
    return merit, step


def _is_kkt_point(nearby: Neighbourhood, models: Models, merit: Lagrangian, lab: Lab) -> bool:
    history = lab.history
    feasible = history.points[history.inside & lab.problem.is_feasible(history.metrics)]
    is_feasible = (
        len(feasible) and np.abs(feasible - nearby.reference).max(axis=1).min() <= 3 * lab.options.tolerance_spacing
    )
    slope = np.append(1.0, merit.multipliers) @ models.gradients
    projected = np.clip(nearby.reference - slope, 0, 1) - nearby.reference
    return bool(is_feasible and np.abs(projected[is_continuous(lab.space)]).max(initial=0) <= KKT_SLOPE)


def _minima_agree(state: GridmomState, lab: Lab) -> bool:
    """Equations 2.19 and 2.20, with spreads and ranges as the units, so that no origin counts."""
    options = lab.options
    if len(state.minima) < options.agreeing_minima:
        return False
    first, last = (Neighbourhood(state, lab, state.minima[index]).merits[0] for index in (0, -1))
    distance = np.abs(np.array(state.minima) - state.minima[0]).max()
    return bool(abs(first - last) <= options.value_tolerance and distance <= options.tolerance_spacing)


def _check_noise(state: GridmomState, lab: Lab) -> GridmomState:
    """Measure each grid's minimum again, unless a repeat has given the same value. End where noise hides the shape."""
    before = Neighbourhood(state, lab)
    repeats = measure_again(lab, before.reference)
    state, nearby = state.but(noise=repeats.sd), Neighbourhood(state, lab)
    if not np.array_equal(nearby.reference, before.reference):  # it was lucky
        return state.but(phase="descent")
    rise = np.ptp(nearby.functions[: 2 * len(nearby.reference) + 1, 0]) * state.scales[0]
    if rise < CLEAR_OF_NOISE * repeats.sd:
        return state.but(
            finished=f"Repeats scatter by about {repeats.sd:.2g}, and that noise hides any better point on a grid "
            f"finer than {state.spacing:.1g} of the ranges. The solver `auto` can average it out."
        )
    return state


def _update(state: GridmomState, lab: Lab) -> GridmomState:
    """Gridmin has found the minimum on this grid. Move the multipliers; once they stay, refine the grid or stop."""
    if lab.problem.noise.repeats_inform and state.noise != 0:
        state = _check_noise(state, lab)
        if state.finished or state.phase != "update":
            return state
    options, nearby = lab.options, Neighbourhood(state, lab)
    models = nearby.models()
    resolution = state.spacing * np.abs(models.gradients[1:]).sum(axis=1) / 2  # what rounding does to each constraint
    merit = replace(
        nearby.merit,
        margins=np.where(nearby.merit.is_equality, 0.0, resolution * (state.spacing < FIRST_MARGIN_SPACING)),
    )
    radius = max(state.radius, 4 * state.spacing)
    merit, step = _updated(merit, models, nearby.box(radius), resolution)
    state = state.but(phase="descent", multipliers=merit.multipliers, penalties=merit.penalties, margins=merit.margins)
    has_moved = np.abs(step).max() > 1.5 * state.spacing or not np.array_equal(
        Neighbourhood(state, lab).reference, nearby.reference
    )
    if has_moved and state.updates < MOST_UPDATES_PER_GRID:
        return state.but(updates=state.updates + 1, radius=radius)

    state = state.but(minima=[*state.minima, nearby.reference.tolist()][-options.agreeing_minima :])
    is_settled = state.spacing <= options.tolerance_spacing * 1.001 or _minima_agree(state, lab)
    free, grid = is_continuous(lab.space), f"a grid of {state.spacing:.1g} of the ranges"
    if is_settled and free.any() and _is_kkt_point(nearby, models, merit, lab):
        steps = "" if free.all() else ", and no neighbouring step is better"
        return state.but(finished=f"The KKT conditions hold, on {grid}{steps}.")
    finest_step = min(0.0 if levels is None else 0.5 / levels for levels in lab.space.levels)
    if state.spacing <= max(options.smallest_spacing * 1.001, finest_step):
        if not lab.problem.is_feasible(lab.history.metrics).any():
            return state.but(finished=f"It found no feasible point, down to {grid}.")
        if not free.any():
            return state.but(finished="No neighbouring step is better.")
        return state.but(
            finished=f"Its steps find no better point on {grid}, but the KKT conditions are not confirmed. "
            "The function may have a kink there, which can stall it short of the minimum."
        )
    margins = merit.margins / options.refinement
    return state.but(spacing=state.spacing / options.refinement, radius=state.spacing, updates=0, margins=margins)


def _report(state: GridmomState, lab: Lab) -> None:
    """A multiplier is given as the gain in the value for each unit that its limit is loosened."""
    costs: dict[str, float] = {}
    for side, multiplier, scale in zip(sides_of(lab.problem), state.multipliers, state.scales[1:], strict=True):
        name = str(lab.problem.constraints[side.constraint])
        costs[name] = costs.get(name, 0.0) + float(np.clip(abs(multiplier) * state.scales[0] / scale, 0, 1e300))
    lab.report(state.phase, spacing=state.spacing, radius=state.radius, multipliers=costs or None)


_PHASES = {"pattern": pattern_move, "ego": ego_move, "descent": descend, "check": check, "update": _update}


def _iterate(state: GridmomState, lab: Lab) -> GridmomState:
    has_other_constraints = len(state.multipliers) != len(sides_of(lab.problem))
    if state.phase == "start" or has_other_constraints or not lab.history.inside.any():
        return begin(state, lab)
    _report(state, lab)
    return _PHASES[state.phase](state, lab)


GRIDMOM = Solver(
    "gridmom",
    "Design to a specification, with exact measurements. It reports which constraints bind, and what each costs.",
    partial(drive, _iterate),
    saved_state(GridmomState),
    GridmomOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=30,
    constraint_kinds=("constraints",),
)
