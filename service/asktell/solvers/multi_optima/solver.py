"""The loop: emulate, choose a start, search, fill the minimum's box, improve the emulator."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from asktell.problem.arrays import Array, Mask
from asktell.problem.fields import WHOLE, StrictModel
from asktell.solvers.auto.acquisition import log_unit_improvement
from asktell.solvers.interface import Solver
from asktell.solvers.multi_optima.pattern import SIGNIFICANCE, Search, poll
from asktell.solvers.multi_optima.starts import Start, choose_start, loneliest
from asktell.solvers.stepping import Lab, MethodState, drive, first_point, saved_state
from asktell.surrogates.treed.basins import find_minima, has_ridge
from asktell.surrogates.treed.emulator import Emulator

PREDICTED_POINTS = 2000
MOST_ROWS = 250
# Pattern search begins with this share of the distance to the nearest known minimum, within these limits.
FIRST_STEP_SHARE, FIRST_STEP_LIMITS = 0.15, (0.01, 0.05)
SAME_MINIMUM = 0.015

Count = Annotated[int, Field(ge=0, le=2000), WHOLE]


class MultiOptimaOptions(StrictModel):
    """Lengths are shares of the ranges."""

    initial_points: Annotated[int, Field(ge=5, le=2000), WHOLE] | None = None
    """The size of the Latin hypercube. Left out: 50 for each parameter, and at most a third of the budget."""
    level: Annotated[float, Field(gt=0, le=10)] = 0.8
    """r: minima count down to this share of the way from the best value to the mean."""
    exclusion: Annotated[float, Field(gt=0, lt=1)] = 0.2
    """d_s at first, as a share of the largest distance from the known minima."""
    final_step: Annotated[float, Field(ge=1e-9, le=0.1)] = 0.002
    """A pattern search ends below this."""
    most_polls: Annotated[int, Field(ge=1, le=1000), WHOLE] = 30
    adaptive_points: Count | None = None
    """Between searches, half by standard deviation and half by expected improvement. Left out: 4 for each parameter."""
    box_points: Count | None = None
    """In each minimum's tolerance box. Left out: 3 for each parameter."""
    tolerance: Annotated[float, Field(gt=0, le=0.5)] | None = None
    """That box's half-width. Left out: a quarter of the shortest correlation length."""
    duplicates: Annotated[int, Field(ge=1, le=100), WHOLE] = 5
    """It stops after finding known minima this many times in a row. The paper stops at the first."""
    irregular: bool = False
    """For discontinuous functions with failed or infeasible points: no level, and it stops after `minima`."""
    minima: Annotated[int, Field(ge=1, le=100), WHOLE] = 8


class MultiOptimaState(MethodState):
    phase: Literal["design", "choose", "search", "adapt", "measure"] = "design"
    chain: Any = None
    minima: list[list[float]] = Field(default_factory=list)
    values: list[float] = Field(default_factory=list)
    starts: list[list[float]] = Field(default_factory=list)  # of the latest searches
    duplicates: int = 0
    case: int = 0
    half_width: float = 0.0
    is_unconfirmed: bool = False  # the last of the minima
    search: Search = Search()
    chosen: list[list[float]] = Field(default_factory=list)  # adaptive points, so that a replay need not fit again


class _View:
    """The emulator, and its predictions on a large sample of the ground where results can be had."""

    def __init__(self, state: MultiOptimaState, lab: Lab) -> None:
        history, space = lab.history, lab.space
        self.emulator = Emulator(lab.problem, history, lab.generator, most_rows=MOST_ROWS, saved=state.chain)
        self._tried = cKDTree(np.vstack([history.points, history.failed]))
        self._was_good = np.append(lab.problem.is_feasible(history.metrics), np.zeros(len(history.failed), dtype=bool))
        points = space.snap(qmc.LatinHypercube(space.dimension, rng=lab.generator).random(PREDICTED_POINTS))
        values = self.emulator.mean(points)
        good = (
            self.allowed(points)
            if self._was_good.any() and self.allowed(points).any()
            else np.ones(len(points), dtype=bool)
        )
        self.points, self.values = points[good], values[good]
        lowest = min([*(value / self.emulator.unit for value in state.values), self.values.min()])
        self.limit = lowest + lab.options.level * (values.mean() - lowest)

    def allowed(self, points: Array) -> Mask:
        """Whether the nearest measurement gave a feasible result."""
        return self._was_good[self._tried.query(points)[1]]


def _design(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    dimension = lab.space.dimension
    size = lab.options.initial_points or max(min(50 * dimension, (lab.problem.budget or 10**9) // 3), 5)
    lab.report("design", points=size)
    if (lacking := max(size - len(lab.history) - len(lab.history.failed), 5 - lab.history.inside.sum())) > 0:
        points = qmc.LatinHypercube(dimension, rng=lab.generator).random(lacking)
        if not len(lab.history) and not np.isnan(lab.space.start).all():
            points[0] = first_point(lab)
        lab.measure(points, "design")
    return state.but(phase="choose" if lab.history.inside.sum() >= 5 else "design")


def _unvisited_basin(state: MultiOptimaState, lab: Lab, view: _View, minima: Array) -> Start | None:
    """The lowest minimum of the emulator that no search has ended in or begun from."""
    low = np.argsort(view.values)[: PREDICTED_POINTS // 3]
    visited = np.array([*state.minima, *state.starts])
    for point, value in zip(*find_minima(view.emulator, lab.space, view.allowed, view.points[low], 0.0), strict=True):
        is_wanted = lab.options.irregular or value - view.emulator.predict(point[None])[1][0] < view.limit
        nearest = minima[np.argmin(cdist(point[None], minima))]
        if (
            is_wanted
            and cdist(point[None], visited).min() > 2 * SAME_MINIMUM
            and has_ridge(view.emulator, view.allowed, point, nearest, 1.0)
        ):
            return Start(point, value, 2)
    return None


def _confirm(state: MultiOptimaState, view: _View) -> MultiOptimaState:
    """Under noise, a search may end on a slope or a plain. Without a ridge between two minima, the lower stands."""
    minima, last = np.array(state.minima), len(state.minima) - 1
    means = view.emulator.mean(minima)
    for other in np.argsort(cdist(minima[last:], minima[:last])[0])[:3].tolist():
        low, high = sorted((other, last), key=means.__getitem__)
        if not has_ridge(view.emulator, view.allowed, minima[high], minima[low], SIGNIFICANCE):
            kept = {"minima": np.delete(minima, high, axis=0), "values": np.delete(state.values, high)}
            return state.but(**kept, is_unconfirmed=False, duplicates=state.duplicates + 1)
    return state.but(is_unconfirmed=False, duplicates=0)


def _choose(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    options, view = lab.options, _View(state, lab)
    state = _confirm(state, view) if state.is_unconfirmed else state
    minima = np.array(state.minima).reshape(-1, lab.space.dimension)
    # A start that has led to a known minimum is kept clear of too.
    avoided = np.vstack([minima, *state.starts[len(state.starts) - state.duplicates :]])
    start = choose_start(
        view.points, view.values, avoided, None if options.irregular else view.limit, options.exclusion
    )
    # The paper's rule can pass over a basin that the emulator plainly shows, and then stop at a duplicate.
    if len(minima) and (basin := _unvisited_basin(state, lab, view, minima)):
        start = basin
    elif state.duplicates >= (options.minima if options.irregular else options.duplicates):
        return state.but(finished=f"It found {len(minima)} optima, and further searches found none that is new.")
    elif start.case >= 4 and state.duplicates:  # the paper's last resort has just failed
        measured = view.emulator.points[view.allowed(view.emulator.points)]
        point = loneliest(measured, view.emulator.mean(measured), np.array([*state.minima, *state.starts]))
        start = start if point is None else replace(start, point=np.clip(point, 0, 1))
    gap = cdist(start.point[None], minima).min(initial=1.0)
    noise = 0.0 if lab.problem.noise.kind == "none" else view.emulator.noise_sd(start.point) * view.emulator.unit
    search = Search(
        centre=start.point.tolist(), step=float(np.clip(FIRST_STEP_SHARE * gap, *FIRST_STEP_LIMITS)), noise=noise
    )
    half_width = options.tolerance or min(view.emulator.correlation_lengths(start.point).min() / 4, 0.05)
    starts = [*state.starts[-40:], start.point.tolist()]
    return state.but(
        phase="search", search=search, chain=view.emulator.state, case=start.case, half_width=half_width, starts=starts
    )


def _search(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    options, search = lab.options, state.search
    # A search that ended in noise knows its minimum only to within its last step.
    reach = max(SAME_MINIMUM, 2 * search.step * (search.is_done and search.noise > 0))
    is_known = any(math.dist(search.centre, minimum) < reach for minimum in state.minima)
    if not (search.is_done or is_known):
        return state.but(search=poll(search, lab))
    if is_known or search.value is None:
        return state.but(phase="adapt", duplicates=state.duplicates + 1)

    if count := 3 * lab.space.dimension if options.box_points is None else options.box_points:
        offsets = 2 * qmc.LatinHypercube(lab.space.dimension, rng=lab.generator).random(count) - 1
        lab.measure(np.clip(search.centre + state.half_width * offsets, 0, 1), "tolerance-box")
    state = state.but(phase="adapt", minima=[*state.minima, search.centre], values=[*state.values, search.value])
    state = state.but(is_unconfirmed=True) if search.noise > 0 else state.but(duplicates=0)
    if len(state.minima) >= (options.minima if options.irregular else 100):
        return state.but(finished=f"It has found its {len(state.minima)} optima.")
    return state


def _adapt(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    """Improvement is counted from the level of interest: any minimum below it is news."""
    count = 4 * lab.space.dimension if lab.options.adaptive_points is None else lab.options.adaptive_points
    if not count:
        return state.but(phase="choose")
    view = _View(state, lab)
    mean, sd = view.emulator.predict(view.points)
    spacing, chosen = 0.5 / len(view.emulator.points) ** (1 / lab.space.dimension), list[list[float]]()
    gains = np.minimum((view.limit - mean) / sd, 0.0)
    for worth, share in ((sd.copy(), count // 2), (np.log(sd) + log_unit_improvement(gains), count - count // 2)):
        for _ in range(share):
            crowded = (
                cdist(view.points, np.array(chosen).reshape(-1, lab.space.dimension)).min(axis=1, initial=9)
                < 2 * spacing
            )
            chosen.append(view.points[np.argmax(np.where(crowded, worth - 1e6, worth))].tolist())
    return state.but(phase="measure", chosen=chosen, chain=view.emulator.state)


def _measure_chosen(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    lab.measure(np.array(state.chosen), "adaptive")
    return state.but(phase="choose", chosen=[])


_PHASES = {"design": _design, "choose": _choose, "search": _search, "adapt": _adapt, "measure": _measure_chosen}


def _iterate(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    best = lab.problem.sign * min(state.values) if state.values else None
    lab.report(
        "adapt" if state.phase == "measure" else state.phase,
        optima=len(state.minima),
        best=best,
        case=state.case or None,
    )
    return _PHASES[state.phase](state, lab)


MULTI_OPTIMA = Solver(
    "multi-optima",
    "Finds every good optimum, so that the optima report can choose one that survives real tolerances.",
    partial(drive, _iterate),
    saved_state(MultiOptimaState),
    MultiOptimaOptions,
    parameter_types=("float", "int"),
    most_parameters=12,
    constraint_kinds=("constraints",),
)
