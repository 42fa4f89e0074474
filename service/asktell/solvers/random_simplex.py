"""Random search for the basin, then a walled simplex, on replicated values (Koplyk, Polenitsa and Ostapova 2009)."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from asktell.problem.arrays import Array
from asktell.problem.errors import InvalidInput
from asktell.problem.fields import StrictModel
from asktell.problem.problem import Problem
from asktell.solvers.checks import better_nearby, better_step, measure_again
from asktell.solvers.interface import Solver
from asktell.solvers.stepping import Lab, MethodState, drive, first_point, saved_state

USUAL_EPSILON = 0.1
POINTS_PER_ITERATION = 32
FIRST_REPLICATES = 2
# The scatter of all earlier points counts for at most this many degrees of freedom beside a point's own.
BORROWED_DEGREES = 10.0
SMALLEST_SIMPLEX = 1e-10
# Exact values are checked on a fine stencil, and for a gain that would add up to δ over this many steps.
EXACT_SPACING, STEPS_ALONG_A_VALLEY = 1e-4, 30
# The budget is planned for a simplex, and the check of its end, that take this many points for each vertex.
POINTS_PER_VERTEX = 12
# Stands for the infinite barrier and for a failure, since JSON has no infinity.
BARRIER = 1e300


class RandomSimplexOptions(StrictModel):
    epsilon: Annotated[float, Field(ge=1e-9, le=10)] | None = None
    """The radius of the optimum's basin, as a share of the ranges. Left out: 0.1, or more if the budget needs it."""
    gamma: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The probability that the random search misses that basin."""
    delta: Annotated[float, Field(ge=1e-150)] | None = None
    """The accuracy wanted of the value. Left out: twice the noise, or a millionth of the best values' spread."""
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """Q: the probability that each mean is within δ/2 of the truth."""
    reflection: Annotated[float, Field(gt=0, le=10)] = 1.0
    expansion: Annotated[float, Field(gt=1, le=10)] = 2.0
    contraction: Annotated[float, Field(gt=0, lt=1)] = 0.5


class RandomSimplexState(MethodState):
    drawn: int | None = None
    record: list[float] = Field(default_factory=list)  # the best random point, and the centre of the wall
    record_value: float = BARRIER
    spread: float = 0.0
    vertices: list[list[float]] = Field(default_factory=list)
    values: list[float] = Field(default_factory=list)
    squares: float = 0.0  # of all replicates so far
    degrees: float = 0.0


def _log_unit_ball(dimension: int) -> float:
    return dimension / 2 * math.log(math.pi) - math.lgamma(dimension / 2 + 1)


def search_size(epsilon: float, gamma: float, dimension: int) -> float:
    """N: how many uniform points hit a ball of radius ε with probability 1 − γ."""
    volume = math.exp(max(_log_unit_ball(dimension) + dimension * math.log(epsilon), -600))
    return math.log(gamma) / math.log1p(-volume) if volume < 1 else 1.0


def replicates_needed(sd: Array | float, error: float, confidence: float) -> Array:
    return np.asarray(np.ceil(np.minimum(sd * ndtri((1 + confidence) / 2) / error, 1e6) ** 2))


def _replicates_expected(problem: Problem, options: RandomSimplexOptions) -> int:
    if not problem.noise.repeats_inform:
        return 1
    if options.delta is None:
        return int(replicates_needed(1.0, 1.0, options.confidence))
    return (
        int(replicates_needed(problem.noise.sd, options.delta / 2, options.confidence))
        if problem.noise.sd
        else FIRST_REPLICATES
    )


def _affordable_epsilon(problem: Problem, options: RandomSimplexOptions) -> float:
    """The smallest whose search takes half the budget; without a budget, 100 points for each parameter."""
    dimension = problem.space.dimension
    points = problem.budget / 2 / _replicates_expected(problem, options) if problem.budget else 100 * dimension
    volume = -math.expm1(math.log(options.gamma) / max(points, 1))
    return math.exp((math.log(volume) - _log_unit_ball(dimension)) / dimension)


def _epsilon(problem: Problem, options: RandomSimplexOptions) -> float:
    return options.epsilon or max(USUAL_EPSILON, _affordable_epsilon(problem, options))


def _check(problem: Problem, options: RandomSimplexOptions) -> str | None:
    wanted, fitting = options.epsilon or USUAL_EPSILON, _affordable_epsilon(problem, options)
    points = math.ceil(search_size(wanted, options.gamma, problem.space.dimension))
    measurements = float(points) * _replicates_expected(problem, options)
    cost = f"With epsilon {wanted:g}, the random search needs {points:.6g} points and {measurements:.6g} measurements"
    if options.epsilon is None:
        return f"{cost}. It uses epsilon {fitting:.3g} instead." if fitting > wanted else None
    if problem.budget and measurements > problem.budget:
        raise InvalidInput(
            f"solver.epsilon: {cost}, over the budget of {problem.budget}. Epsilon {fitting:.3g} would fit."
        )
    return None


class _Means:
    """Values accurate to η = δ/2, by as many replicates as their scatter calls for (section 2)."""

    def __init__(self, state: RandomSimplexState, lab: Lab, affordable: float) -> None:
        self.lab, self.squares, self.degrees, self.spread = lab, state.squares, state.degrees, state.spread
        self.affordable = affordable  # replicates of one point

    def _pooled_sd(self, squares: float = 0.0, degrees: float = 0.0) -> float:
        declared = self.lab.problem.noise.declared_sd(0.0)
        return declared or math.sqrt((self.squares + squares) / max(self.degrees + degrees, 1))

    def delta(self, squares: float = 0.0, degrees: float = 0.0) -> float:
        """The one that was asked for, or the smallest that the budget pays for."""
        options, sd = self.lab.options, self._pooled_sd(squares, degrees)
        within_budget = 2 * sd * ndtri((1 + options.confidence) / 2) / math.sqrt(self.affordable)
        return float(max(options.delta or max(2 * sd, 1e-6 * self.spread, 1e-150), within_budget))

    def plan(self) -> dict[str, float | str]:
        """For the status: the accuracy in use, and why, if it is not the one that was asked for."""
        wanted, sd, delta = self.lab.options.delta, self._pooled_sd(), self.delta()
        if wanted is None or delta <= wanted:
            return {"delta": delta}
        needed = replicates_needed(sd, wanted / 2, self.lab.options.confidence)
        note = (
            f"With noise of {sd:.3g}, delta = {wanted:g} needs {needed:.0f} replicates of each point. "
            f"The budget pays for {self.affordable:.0f}, so delta is {delta:.3g}."
        )
        return {"delta": delta, "note": note}

    def __call__(self, points: Array, origin: str) -> tuple[Array, Array]:
        lab, noise = self.lab, self.lab.problem.noise
        results = lab.measure(points, origin, 1 if noise.sd else FIRST_REPLICATES, reuse=True)
        while noise.repeats_inform:
            totals = results.squares.sum(), results.degrees.sum()
            borrowed = min(self.degrees + totals[1], BORROWED_DEGREES)
            variance = (results.squares + borrowed * min(self._pooled_sd(*totals), 1e150) ** 2) / np.maximum(
                results.degrees + borrowed, 1
            )
            needed = replicates_needed(noise.sd or np.sqrt(variance), self.delta(*totals) / 2, lab.options.confidence)
            needed = np.minimum(needed, self.affordable)
            if (needed <= results.counts)[np.isfinite(results.values)].all():
                break
            # At most four times as many, since a σ from few replicates can be far too large.
            wanted = needed if noise.sd else np.minimum(needed, 4 * results.counts)
            before = results.counts.sum()
            results = lab.measure(results.points, origin, wanted.astype(np.int64), reuse=True)
            if results.counts.sum() <= before:  # the rest have failed
                break
        self.squares, self.degrees = self.squares + results.squares.sum(), self.degrees + results.degrees.sum()
        return results.points, np.minimum(results.values, BARRIER)


def _search(state: RandomSimplexState, lab: Lab, means: _Means, total: int) -> RandomSimplexState:
    history, drawn = lab.history, state.drawn
    if drawn is None:  # after a restart, the points drawn before it still count
        drawn = min(len(np.unique(history.points[history.inside & (history.tags > 0)], axis=0)), total - 1)
    points = lab.generator.random((max(min(total - drawn, POINTS_PER_ITERATION), 1), lab.space.dimension))
    lab.report("random search", points=drawn, of=total, epsilon=_epsilon(lab.problem, lab.options), **means.plan())
    drawn += len(points)
    if state.drawn is None and (history.inside.any() or not np.isnan(lab.space.start).all()):
        points = np.vstack([first_point(lab), points])
    points, values = means(points, "random")
    state = state.but(drawn=drawn)
    if len(good := values[values < BARRIER]):
        state = state.but(spread=state.spread or np.quantile(good, 0.25) - good.min())
        if good.min() < state.record_value:
            state = state.but(record=np.clip(points[np.argmin(values)], 0, 1), record_value=good.min())
    if drawn >= total and not state.record:
        return state.but(finished="Every point of the random search has failed.")
    return state


def regular_simplex(dimension: int) -> Array:
    """Offsets (d, d) from one vertex to the others, with all edges of length 1."""
    across = (math.sqrt(dimension + 1) - 1) / (dimension * math.sqrt(2))
    return np.full((dimension, dimension), across) + np.eye(dimension) / math.sqrt(2)


def _end(state: RandomSimplexState, lab: Lab, means: _Means, vertices: Array, reason: str) -> RandomSimplexState:
    """Values also agree where a simplex has gone flat on a slope, or lies at the barrier. It then starts again."""

    def measure(points: Array) -> Array:
        values = means(points, "check")[1]
        return np.where(values < BARRIER, values, np.inf)

    space, best, epsilon = lab.space, lab.space.canonical(vertices[0]), _epsilon(lab.problem, lab.options)
    value = measure(best[None])[0]
    margin, spacing = (
        means.delta(),
        float(np.clip(np.ptp(vertices, axis=0).max(), EXACT_SPACING, min(epsilon / 2, 0.25))),
    )
    if lab.problem.noise.repeats_inform and means.squares > 0:  # the best of many means is a lucky one
        value = measure_again(lab, best, doubled=True).mean
    elif lab.problem.noise.kind != "deterministic" and not lab.problem.noise.declared_sd(value):
        margin, spacing = margin / STEPS_ALONG_A_VALLEY, EXACT_SPACING
    better = better_step(space, best, value, measure) or better_nearby(
        space, best, value, measure, margin=margin, spacing=spacing, reach=epsilon
    )
    if better is None:
        return state.but(finished=" ".join([reason, str(means.plan().get("note", ""))]).strip())
    return state.but(record=better.point, record_value=better.value, vertices=[], values=[])


def _descend(state: RandomSimplexState, lab: Lab, means: _Means) -> RandomSimplexState:
    options, centre, epsilon = lab.options, np.array(state.record), _epsilon(lab.problem, lab.options)

    def value_at(point: Array, origin: str) -> float:
        if np.linalg.norm(point - centre) > epsilon * (1 + 1e-9) or point.min() < 0 or point.max() > 1:
            return BARRIER
        return float(means(point[None], origin)[1][0])

    if not state.vertices:
        inward = np.where(centre > 0.5, -1.0, 1.0)
        others = centre + inward * min(epsilon / 2, 0.5) * regular_simplex(len(centre))
        lab.report("simplex", best=lab.space.decode(centre))
        return state.but(
            vertices=np.vstack([centre, others]), values=[state.record_value, *means(others, "simplex")[1].tolist()]
        )

    order = np.argsort(state.values, kind="stable")
    vertices, values = np.array(state.vertices)[order], np.array(state.values)[order]
    scatter = math.hypot(*(values[1:] - values[0])) / math.sqrt(len(centre))  # equation 12
    shown = {"best": lab.space.decode(vertices[0]), "value": lab.problem.sign * values[0]}
    lab.report("simplex", **shown, scatter=scatter if scatter < BARRIER / 1e3 else None, **means.plan())
    if scatter <= means.delta():
        reason = f"The simplex has converged: no point nearby is better by delta = {means.delta():.3g}."
        return _end(state, lab, means, vertices, reason)
    if np.ptp(vertices, axis=0).max() < SMALLEST_SIMPLEX:
        reason = "The simplex has shrunk to a point, although its values still differ by more than delta."
        return _end(state, lab, means, vertices, reason)

    centroid = vertices[:-1].mean(axis=0)
    point = centroid + options.reflection * (centroid - vertices[-1])
    value = value_at(point, "reflection")
    if value < values[0]:
        further = centroid + options.expansion * (point - centroid)
        if (further_value := value_at(further, "expansion")) < value:
            point, value = further, further_value
    elif value > values[-2] or value >= BARRIER:
        to_beat = min(values[-1], value)
        point = centroid + options.contraction * ((vertices[-1] if values[-1] <= value else point) - centroid)
        if (value := value_at(point, "contraction")) >= to_beat:
            vertices[1:] = (vertices[1:] + vertices[0]) / 2
            values[1:] = means(vertices[1:], "shrink")[1]
            return state.but(vertices=vertices, values=values)
    vertices[-1], values[-1] = point, value
    return state.but(vertices=vertices, values=values)


def _affordable_replicates(problem: Problem, search_points: int, is_searching: bool) -> float:
    """The noise is often unknown when the study is planned, so each phase keeps to its half of the budget."""
    if not problem.budget:
        return math.inf
    points = search_points if is_searching else POINTS_PER_VERTEX * (problem.space.dimension + 1)
    return max(problem.budget // 2 // points, 1 if problem.noise.sd else FIRST_REPLICATES)


def _iterate(state: RandomSimplexState, lab: Lab) -> RandomSimplexState:
    total = math.ceil(search_size(_epsilon(lab.problem, lab.options), lab.options.gamma, lab.space.dimension))
    is_searching = not state.vertices and (state.drawn is None or state.drawn < total)
    means = _Means(state, lab, _affordable_replicates(lab.problem, total, is_searching))
    state = _search(state, lab, means, total) if is_searching else _descend(state, lab, means)
    return state.but(squares=min(means.squares, BARRIER), degrees=means.degrees)


RANDOM_SIMPLEX = Solver(
    "random-simplex",
    "A few parameters of a cheap, noisy simulation: random search with a stated chance of success, then a simplex.",
    partial(drive, _iterate),
    saved_state(RandomSimplexState),
    RandomSimplexOptions,
    parameter_types=("float", "int", "discrete"),
    most_parameters=20,
    check=_check,
)
