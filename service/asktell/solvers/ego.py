"""Efficient global optimization (Jones et al. 1998), as Remie (2005, chapters 3 and 4) gives it."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.optimize import direct
from scipy.stats import qmc

from asktell.problem.arrays import Array, same_points
from asktell.problem.fields import WHOLE, StrictModel
from asktell.problem.space import Space
from asktell.solvers.checks import is_continuous
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Outcome, Proposal, Report, Solver, Task, start_proposals
from asktell.surrogates.gaussian_process.kriging import Kriging, Trend, fit_kriging
from asktell.surrogates.outcome.observations import condense, thinned

# Kriging costs the cube of this.
MOST_ROWS = 300

DIRECT_EVALUATIONS_PER_PARAMETER = 120
MOST_AT_ONCE = 16
COLD_START_EVERY = 10
# A young model is too sure of itself, so a small expected improvement must outlast this many more results.
CONFIRMING_RESULTS = 3
_NODES = np.linspace(-30, 8, 77)


class EgoOptions(StrictModel):
    initial_points: Annotated[int, Field(ge=3, le=2000), WHOLE] | None = None
    """l: the size of the Latin hypercube. Left out: 10 for each parameter, and at most half the budget."""
    trend: Trend = "constant"
    g: Annotated[float, Field(ge=0, le=100)] = 1.0
    """The power of the improvement. 0 is its probability; a larger one searches more widely."""
    stop: Literal["improvement", "repeat", "fixed"] = "improvement"
    """When the expected improvement is small, when a grid point comes up again, or after `further_points`."""
    improvement_share: Annotated[float, Field(ge=0, le=1)] = 0.01
    """Small means under this share of the way from the best value to the best quarter's worst."""
    grid: Annotated[float, Field(ge=1e-9, le=0.5)] = 0.01
    """The spacing for `repeat`, as a share of the ranges."""
    further_points: Annotated[int, Field(ge=0), WHOLE] = 30
    """v, for `fixed`."""
    stop_if_invalid: bool = False
    """Stop, as the thesis does, when no transform passes validation. Otherwise it goes on with the least bad."""


class EgoState(StrictModel):
    version: Literal[1] = 1
    designed: Annotated[int, Field(ge=0)] = 0
    hyperparameters: list[float] = Field(default_factory=list)
    small_since: int | None = None  # the number of results at which the expected improvement became small


def log_generalized_improvement(gain: float, sd: float, power: float) -> float:
    """ln E[max(gain + sd·Z, 0)^g] for any g ≥ 0 (Schonlau et al. 1998).

    The closed form cancels in the tail. This integrates over the logarithm of the improvement, around its mode.
    """
    ratio, order = min(max(gain / sd, -1e6), 1e6), power + 1
    root = math.sqrt(ratio**2 + 4 * order)
    mode = (ratio + root) / 2 if ratio > 0 else 2 * order / (root - ratio)
    width = 1 / math.sqrt(mode**2 + order)
    logs = math.log(mode) + width * _NODES
    exponents = order * logs - (np.exp(logs) - ratio) ** 2 / 2
    top = exponents.max()
    integral = np.exp(exponents - top).sum() * width * (_NODES[1] - _NODES[0]) / math.sqrt(2 * math.pi)
    return power * math.log(sd) + top + math.log(integral)


def minimize_directly(function: Callable[[Array], float], dimension: int) -> tuple[Array, float]:
    """Over the unit cube, by DIRECT (Jones et al. 1993)."""
    found = direct(
        function, [(0.0, 1.0)] * dimension, maxfun=DIRECT_EVALUATIONS_PER_PARAMETER * dimension, locally_biased=False
    )
    return found.x, float(found.fun)


def most_promising(
    model: Kriging, power: float, pending: Array, failed: Array, space: Space | None = None
) -> tuple[Array, float]:
    """The maximizer of the expected improvement, and its g-th root on the scale of the model's process."""
    process = model.process.expecting(np.vstack([pending, failed]), model.noise)
    lowest = model.process.predict(np.vstack([model.process.points, pending]))[0].min()

    def on_steps(point: Array) -> Array:
        return point if space is None or is_continuous(space).all() else space.snap(point[None])[0]

    def loss(point: Array) -> float:
        point = on_steps(point)
        if (
            len(failed)
            and ((failed - point) ** 2).sum(axis=1).min() < ((model.process.points - point) ** 2).sum(axis=1).min()
        ):
            return 1e3  # nearer to a failure than to any result
        (mean,), (sd,) = process.predict(point[None])
        # DIRECT compares sizes, not only ranks, so the far tail is compressed.
        return math.asinh(-log_generalized_improvement(lowest - mean, sd, power))

    point, least = minimize_directly(loss, model.process.points.shape[1])
    return on_steps(point), math.exp(-math.sinh(min(least, 20.0)) / (power or 1.0))


def _is_small(improvement: float, model: Kriging, share: float) -> bool:
    """The papers compare with the best value's size, which an offset would change."""
    heights = model.process.values - model.process.values.min()
    return bool(heights.any() and improvement < share * np.quantile(heights[heights > 0], 0.25))


def _untried_steps(task: Task, free_points: FreePoints) -> Array:
    """The neighbouring steps of the best result, which must be measured before the search may end."""
    history = task.history
    best = history.points[np.argmin(np.where(history.inside, history.values, np.inf))]
    tried, steps = (
        np.vstack([history.points, history.failed, free_points.pending]),
        task.problem.space.neighbours(task.problem.space.snap(best[None])),
    )
    return steps[[not same_points(tried, step).any() for step in steps]]


def _propose(task: Task) -> Outcome:
    options, problem, free_points = task.options, task.problem, FreePoints(task)
    dimension = problem.space.dimension
    size = options.initial_points or max(min(10 * dimension, (problem.budget or 10**9) // 2), 3)
    proposals = [] if task.state.designed else start_proposals(task)
    designed = max(task.state.designed, task.tried + len(proposals))
    if designed < size or task.history.inside.sum() < 3:
        count = task.count - len(proposals)
        design = qmc.LatinHypercube(dimension, rng=problem.seed).random(size)[designed : designed + count]
        if not len(design) and not len(task.pending):  # too many have failed
            design = task.generator.random((count, dimension))
        proposals += [Proposal(point, "design") for point in design]
        return Outcome(proposals, EgoState(designed=designed + len(design)), report=Report.of("design", points=size))

    rows, earlier = thinned(condense(task.history, problem.noise), MOST_ROWS), task.state.hyperparameters
    start = np.array(earlier) if len(earlier) == 2 * dimension + 2 and len(task.history) % COLD_START_EVERY else None
    model = fit_kriging(rows.points, rows.values, options.trend, noisy=problem.noise.kind != "none", start=start)
    finished, small_since = None, task.state.small_since
    while len(proposals) < min(task.count, MOST_AT_ONCE) and not finished:
        point, improvement = most_promising(
            model, options.g, free_points.pending, task.history.failed[-100:], problem.space
        )
        if options.stop == "repeat":
            point = np.clip(np.round(point / options.grid) * options.grid, 0, 1)
        is_repeat = same_points(np.vstack([rows.points, free_points.pending]), problem.space.canonical(point)).any()
        if not proposals:  # once in a call
            small_since = (
                (small_since or len(task.history)) if _is_small(improvement, model, options.improvement_share) else None
            )
        is_small = small_since is not None and len(task.history) >= small_since + CONFIRMING_RESULTS
        if options.stop_if_invalid and not model.is_valid:
            finished = "No transform of the values gives a model that passes leave-one-out validation."
        elif options.stop == "improvement" and is_small:
            finished = f"The expected improvement is under {options.improvement_share:.3g} of the best results' range."
        elif options.stop == "repeat" and is_repeat:
            finished = "The most promising grid point is measured already."
        elif options.stop == "fixed" and task.tried + len(proposals) >= size + options.further_points:
            finished = f"It has measured its {size} + {options.further_points} points."
        else:
            free_points.take(point)
            proposals.append(Proposal(point, "expected-improvement"))
    if finished and options.stop != "fixed" and (model.is_valid or not options.stop_if_invalid):
        for point in _untried_steps(task, free_points)[: task.count - len(proposals)]:
            free_points.take(point)
            proposals.append(Proposal(point, "check"))
    report = Report.of("search", transform=model.transform, valid=model.is_valid, worst_residual=model.worst_residual)
    state = EgoState(designed=designed, hyperparameters=model.hyperparameters.tolist(), small_since=small_since)
    # Results that are pending may change the verdict.
    return Outcome(proposals, state, None if len(free_points.pending) else finished, report)


EGO = Solver(
    "ego",
    "The classic global search of a smooth, exact function. It stops when little improvement is expected.",
    _propose,
    EgoState,
    EgoOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=20,
)
