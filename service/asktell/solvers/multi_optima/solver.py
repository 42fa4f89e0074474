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
from asktell.solvers.interface import Solver
from asktell.solvers.multi_optima.pattern import LONGEST_STEP, SIGNIFICANCE, Search, poll
from asktell.solvers.multi_optima.starts import Start, choose_start, most_isolated
from asktell.solvers.stepping import Lab, MethodState, drive, first_point, saved_state
from asktell.surrogates.acquisition import log_unit_improvement
from asktell.surrogates.treed.basins import Basins
from asktell.surrogates.treed.emulator import Emulator

PREDICTED_POINTS = 2000
MOST_ROWS = 250
# Pattern search begins with this share of the distance to the nearest known minimum, within these limits.
FIRST_STEP_SHARE, FIRST_STEP_LIMITS = 0.15, (0.01, LONGEST_STEP)
SAME_MINIMUM = 0.015
MOST_MINIMA = 100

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
    limit: float | None = None  # y_u: minima above it are not counted
    cut_short: int = 0  # searches that ran out of polls
    half_width: float = 0.0
    is_unconfirmed: bool = False  # the last of the minima
    search: Search = Search()
    chosen: list[list[float]] = Field(default_factory=list)  # adaptive points, so that a replay need not fit again


class _Predictions:
    """The emulator, and its predictions on a large sample of the region where results can be had."""

    def __init__(self, state: MultiOptimaState, lab: Lab) -> None:
        history, space = lab.history, lab.space
        self.emulator = Emulator(lab.problem, history, lab.generator, most_rows=MOST_ROWS, saved=state.chain).thinned()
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
        sample = np.vstack([space.snap(self.emulator.points), self.points[: PREDICTED_POINTS // 3]])
        self.basins = Basins(self.emulator, space, self.allowed, sample)

    def allowed(self, points: Array) -> Mask:
        """Whether the nearest measurement gave a feasible result."""
        return self._was_good[self._tried.query(points)[1]]


def _good_minima(state: MultiOptimaState) -> int:
    """How many are down to the level, as the optima report counts them."""
    return sum(state.limit is None or value <= max(state.limit, min(state.values)) for value in state.values)


def _in_words(count: int) -> str:
    return f"{count} {'optimum' if count == 1 else 'optima'}"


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


def _unvisited_basin(state: MultiOptimaState, lab: Lab, predicted: _Predictions, minima: Array) -> Start | None:
    """The lowest minimum of the emulator that no search has ended in or begun from."""
    visited = np.array([*state.minima, *state.starts])
    for point, value in zip(*predicted.basins.local_minima(), strict=True):
        is_wanted = lab.options.irregular or value - predicted.emulator.predict(point[None])[1][0] < predicted.limit
        if (
            is_wanted
            and cdist(point[None], visited).min() > 2 * SAME_MINIMUM
            and predicted.basins.is_distinct(point, minima, 1.0)
        ):
            return Start(point, value, 2)
    return None


def _confirm(state: MultiOptimaState, predicted: _Predictions) -> MultiOptimaState:
    """A search may end on a level valley floor or, under noise, on a slope. Without a ridge, the lower end stands."""
    minima, is_noisy = np.array(state.minima), state.search.noise > 0
    heights = predicted.emulator.mean(minima) if is_noisy else np.array(state.values)
    deviations = SIGNIFICANCE if is_noisy else 1.0
    is_lower = np.append(heights[:-1] <= heights[-1], False)
    if predicted.basins.is_distinct(minima[-1], minima[is_lower], deviations):
        higher = np.flatnonzero(~is_lower[:-1])
        nearest = higher[np.argsort(cdist(minima[-1:], minima[higher])[0])[:3]]
        dropped = [each for each in nearest if not predicted.basins.is_distinct(minima[each], minima[-1:], deviations)]
    else:
        dropped = [len(minima) - 1]
    return state.but(
        minima=np.delete(minima, dropped, axis=0),
        values=np.delete(state.values, dropped),
        is_unconfirmed=False,
        duplicates=state.duplicates + 1 if dropped else 0,
    )


def _choose(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    options, predicted = lab.options, _Predictions(state, lab)
    state = _confirm(state, predicted) if state.is_unconfirmed else state
    state = state.but(limit=None if options.irregular else float(predicted.limit * predicted.emulator.unit))
    if len(state.minima) >= (options.minima if options.irregular else MOST_MINIMA):
        return state.but(finished=f"It has found its {_in_words(_good_minima(state))}.")
    minima = np.array(state.minima).reshape(-1, lab.space.dimension)
    # A start that has led to a known minimum is kept clear of too.
    avoided = np.vstack([minima, *state.starts[len(state.starts) - state.duplicates :]])
    start = choose_start(
        predicted.points, predicted.values, avoided, None if options.irregular else predicted.limit, options.exclusion
    )
    # The paper's rule can pass over a basin that the emulator plainly shows, and then stop at a duplicate.
    if len(minima) and (basin := _unvisited_basin(state, lab, predicted, minima)):
        start = basin
    elif state.duplicates >= (options.minima if options.irregular else options.duplicates):
        reason = f"It found {_in_words(_good_minima(state))}, and further searches found none that is new."
        if state.cut_short:
            reason += f" {state.cut_short} of its searches were still descending after most_polls."
        return state.but(finished=reason)
    elif start.case >= 4 and state.duplicates:  # the paper's last resort has just failed
        measured = predicted.emulator.points[predicted.allowed(predicted.emulator.points)]
        point = most_isolated(measured, predicted.emulator.mean(measured), np.array([*state.minima, *state.starts]))
        start = start if point is None else replace(start, point=np.clip(point, 0, 1))
    gap = cdist(start.point[None], minima).min(initial=1.0)
    noise = (
        0.0 if lab.problem.noise.kind == "none" else predicted.emulator.noise_sd(start.point) * predicted.emulator.unit
    )
    search = Search(
        centre=start.point.tolist(), step=float(np.clip(FIRST_STEP_SHARE * gap, *FIRST_STEP_LIMITS)), noise=noise
    )
    half_width = options.tolerance or min(predicted.emulator.correlation_lengths(start.point).min() / 4, 0.05)
    starts = [*state.starts[-40:], start.point.tolist()]
    return state.but(
        phase="search",
        search=search,
        chain=predicted.emulator.state,
        case=start.case,
        half_width=half_width,
        starts=starts,
    )


def _search(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    options, search = lab.options, state.search
    # A search that ended in noise knows its minimum only to within its last step.
    reach = max(SAME_MINIMUM, 2 * search.step * (search.is_done and search.noise > 0))
    is_known = any(math.dist(search.centre, minimum) < reach for minimum in state.minima)
    if not (search.is_done or is_known):
        return state.but(search=poll(search, lab))
    if is_known or search.value is None or search.is_cut_short:
        cut_short = state.cut_short + (search.is_cut_short and not is_known)
        return state.but(phase="adapt", duplicates=state.duplicates + 1, cut_short=cut_short)

    if count := 3 * lab.space.dimension if options.box_points is None else options.box_points:
        offsets = 2 * qmc.LatinHypercube(lab.space.dimension, rng=lab.generator).random(count) - 1
        lab.measure(np.clip(search.centre + state.half_width * offsets, 0, 1), "tolerance-box")
    state = state.but(phase="adapt", minima=[*state.minima, search.centre], values=[*state.values, search.value])
    # A discontinuous function's emulator is no judge of ridges.
    return state.but(duplicates=0) if options.irregular and not search.noise else state.but(is_unconfirmed=True)


def _adapt(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    """Improvement is counted from the level of interest: any minimum below it is news."""
    count = 4 * lab.space.dimension if lab.options.adaptive_points is None else lab.options.adaptive_points
    if not count:
        return state.but(phase="choose")
    predicted = _Predictions(state, lab)
    mean, sd = predicted.emulator.predict(predicted.points)
    spacing, chosen = 0.5 / len(predicted.emulator.points) ** (1 / lab.space.dimension), list[list[float]]()
    gains = np.minimum((predicted.limit - mean) / sd, 0.0)
    for worth, share in ((sd.copy(), count // 2), (np.log(sd) + log_unit_improvement(gains), count - count // 2)):
        for _ in range(share):
            crowded = (
                cdist(predicted.points, np.array(chosen).reshape(-1, lab.space.dimension)).min(axis=1, initial=9)
                < 2 * spacing
            )
            chosen.append(predicted.points[np.argmax(np.where(crowded, worth - 1e6, worth))].tolist())
    return state.but(phase="measure", chosen=chosen, chain=predicted.emulator.state)


def _measure_chosen(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    lab.measure(np.array(state.chosen), "adaptive")
    return state.but(phase="choose", chosen=[])


_PHASES = {"design": _design, "choose": _choose, "search": _search, "adapt": _adapt, "measure": _measure_chosen}


def _report(state: MultiOptimaState, lab: Lab) -> None:
    lab.report(
        "adapt" if state.phase == "measure" else state.phase,
        optima=_good_minima(state),
        best=lab.problem.sign * min(state.values) if state.values else None,
        case=state.case or None,
    )


def _iterate(state: MultiOptimaState, lab: Lab) -> MultiOptimaState:
    _report(state, lab)
    state = _PHASES[state.phase](state, lab)
    _report(state, lab)
    return state


MULTI_OPTIMA = Solver(
    "multi-optima",
    "Finds every good optimum, so that the optima report can choose one that survives real tolerances.",
    partial(drive, _iterate),
    saved_state(MultiOptimaState),
    MultiOptimaOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=12,
    constraint_kinds=("constraints",),
)
