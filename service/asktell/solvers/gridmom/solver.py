"""The method of multipliers around Gridmin (section 2.4)."""

from dataclasses import replace
from functools import partial

import numpy as np

from asktell.problem.arrays import Array
from asktell.solvers.gridmom.grid import Survey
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


def _is_kkt_point(survey: Survey, models: Models, merit: Lagrangian, lab: Lab) -> bool:
    history = lab.history
    feasible = history.points[history.inside & lab.problem.is_feasible(history.metrics)]
    is_feasible = (
        len(feasible) and np.abs(feasible - survey.reference).max(axis=1).min() <= 3 * lab.options.tolerance_spacing
    )
    slope = np.append(1.0, merit.multipliers) @ models.gradients
    projected = np.clip(survey.reference - slope, 0, 1) - survey.reference
    return bool(is_feasible and np.abs(projected).max() <= KKT_SLOPE)


def _update(state: GridmomState, lab: Lab) -> GridmomState:
    """Gridmin has found the minimum on this grid. Move the multipliers; once they stay, refine the grid or stop."""
    options, survey = lab.options, Survey(state, lab)
    models = survey.models()
    resolution = state.spacing * np.abs(models.gradients[1:]).sum(axis=1) / 2  # what rounding does to each constraint
    merit = replace(
        survey.merit,
        margins=np.where(survey.merit.is_equality, 0.0, resolution * (state.spacing < FIRST_MARGIN_SPACING)),
    )
    radius = max(state.radius, 4 * state.spacing)
    merit, step = _updated(merit, models, survey.box(radius), resolution)
    state = state.but(phase="descent", multipliers=merit.multipliers, penalties=merit.penalties, margins=merit.margins)
    has_moved = np.abs(step).max() > 1.5 * state.spacing or not np.array_equal(
        Survey(state, lab).reference, survey.reference
    )
    if has_moved and state.updates < MOST_UPDATES_PER_GRID:
        return state.but(updates=state.updates + 1, radius=radius)

    if state.spacing <= options.tolerance_spacing * 1.001 and _is_kkt_point(survey, models, merit, lab):
        return state.but(finished=f"The KKT conditions hold, on a grid of {state.spacing:.1g} of the ranges.")
    finest_step = min(0.0 if levels is None else 0.5 / levels for levels in lab.space.levels)
    if state.spacing <= max(options.smallest_spacing * 1.001, finest_step):
        outcome = "no better point" if lab.problem.is_feasible(lab.history.metrics).any() else "no feasible point"
        return state.but(finished=f"The finest grid, {state.spacing:.1g} of the ranges, has {outcome}.")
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
    if state.phase == "start" or not lab.history.inside.any():
        return begin(state, lab)
    _report(state, lab)
    return _PHASES[state.phase](state, lab)


GRIDMOM = Solver(
    "gridmom",
    "Design to a specification, with exact measurements. It reports which constraints bind, and what each costs.",
    partial(drive, _iterate),
    saved_state(GridmomState),
    GridmomOptions,
    parameter_types=("float", "int"),
    most_parameters=30,
    constraint_kinds=("constraints",),
)
