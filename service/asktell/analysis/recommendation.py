"""The settings to take home."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from asktell.analysis.estimate import Estimate, Prediction
from asktell.problem.arrays import Array, Mask, same_points
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.maximization import rank, scatter_around
from asktell.surrogates.outcome.frames import Frame
from asktell.surrogates.outcome.noise_pattern import TWIN_RADIUS
from asktell.surrogates.outcome.penalties import penalties_in

# Standard deviations added to the mean, so that a well-known point beats a slightly better guess.
CAUTION = 0.3
# An answer beyond the best points must be known to within this many times a measurement's scatter.
MOST_DOUBT = 2.0
# Any doubt beyond that counts this much more, except where a second result has confirmed the first.
EXTRA_CAUTION = 2.0
# The search aims at the first probability of meeting all constraints; under the second, the answer is a miss.
AIMED_FEASIBILITY, LEAST_FEASIBILITY = 0.98, 0.9
# What a unit of shortfall from a constraint costs, in units of the value. Both are standardized.
SHORTFALL_COST = 30.0


@dataclass(frozen=True)
class Recommendation:
    point: Array
    prediction: Prediction
    trial_id: int | None  # None where the point was never measured
    probability_feasible: float = 1.0
    metrics: dict[str, Prediction] = field(default_factory=dict)
    feasible: bool = True


def best_trial_row(problem: Problem, history: History) -> int:
    """The row of the lowest feasible value inside the bounds, or else of the nearest miss."""
    is_real = ~penalties_in(history.values, problem)
    rows = np.flatnonzero(history.inside & is_real if (history.inside & is_real).any() else is_real)
    misses = problem.violations(history.metrics[rows])
    misses = np.nan_to_num(misses / (np.nan_to_num(misses).max(axis=0, initial=0.0) + 1e-300), nan=1.0).sum(
        axis=1
    ) + ~problem.is_feasible(history.metrics[rows])
    return int(rows[np.lexsort([history.trial_ids[rows], history.values[rows], misses])[0]])


def best_trial(problem: Problem, history: History) -> Recommendation:
    """The answer where there is no noise."""
    row = best_trial_row(problem, history)

    def exactly(value: float) -> Prediction:
        return Prediction(value, (value, value))

    metrics = {
        each.metric: exactly(value)
        for each, value in zip(problem.constraints, history.metrics[row].tolist(), strict=True)
        if not math.isnan(value)
    }
    feasible = float(problem.is_feasible(history.metrics)[row])
    value = problem.sign * float(history.values[row])
    return Recommendation(
        history.points[row], exactly(value), int(history.trial_ids[row]), feasible, metrics, bool(feasible)
    )


def eligible(space: Space, history: History) -> Mask:
    """Which results have allowed settings, and those that the space holds fixed."""
    rows = history.inside.copy()
    for name, setting in space.fixed.items():
        axis, positions = space.axes[name], history.points[:, space.columns[name]]
        rows &= np.abs(positions - (axis.absent if setting is None else axis.encode(setting))) <= 1e-12
    return rows


def in_latest_context(space: Space, history: History) -> Space:
    """With any context that is not fixed held where the latest result had it, and at the full fidelity."""
    latest = zip(space.axes.items(), history.points[np.argmax(history.sequence)].tolist(), space.context, strict=True)
    return space.with_fixed(
        {name: value for name, value in space.full.items() if name not in space.fixed}
        | {
            name: axis.decode(position)
            for (name, axis), position, is_context in latest
            if is_context and name not in space.fixed and position != axis.absent
        }
    )


def recommend(estimate: Estimate, space: Space | None = None) -> Recommendation:
    """The lowest cautious estimate near the best measured points that is probably feasible, away from failures.

    `space` is the study's own, or a part of it.
    """
    problem, history = estimate.problem, estimate.history
    space = in_latest_context(space or problem.space, history)
    model = estimate.finest if space.is_box else estimate.whole
    scatter = math.sqrt(model.leader.next_noise)
    failures, feasibility = FailureModel(history, space), Feasibility(problem, history)
    deviations = ndtri(1 - (1 - AIMED_FEASIBILITY) / max(len(problem.constraints), 1))

    def merit(points: Array, is_doubted: Mask | bool = True) -> Array:
        mean, sd = model.moments(points)
        risk = CAUTION * sd + is_doubted * EXTRA_CAUTION * np.maximum(sd - MOST_DOUBT * scatter, 0.0)
        return -(mean + risk + SHORTFALL_COST * feasibility.shortfall(points, deviations))

    # In a large study, the inducing points stand for the results. Those outside the bounds show where to start.
    known = model.distinct_points
    measured = np.unique(
        history.points[
            eligible(space, history) & np.isin(history.trial_ids, model.data.trial_ids[model.data.support_rows])
        ],
        axis=0,
    )
    starts = np.unique(np.vstack([measured, space.snap(known)]) if len(measured) < len(known) else measured, axis=0)
    leaders = starts[np.argsort(-merit(starts), kind="stable")[: 2 * space.dimension + 2]]
    generator = np.random.default_rng(0)  # fixed, so that the same results always give the same answer

    # The search runs in the model's own frame, where a local model has no steps.
    frame, seen = Frame.cube(space.dimension), space
    if model is not estimate.whole:
        frame, seen = model.frame, Space.continuous(space.dimension)
    starts = frame.shares(leaders)

    def search(low: Array, high: Array) -> Array:
        width = (high - low).max() or 1.0
        scattered = scatter_around(starts[:3], 200, (0.003 * width, 0.3 * width), seen, generator, (low, high))
        candidates = np.vstack([seen.snap(np.clip(starts, low, high)), scattered])
        ranked = rank(
            lambda shares: merit(np.clip(frame.points(shares), 0, 1)), candidates, seen, starts=3, box=(low, high)
        )
        return space.snap(frame.points(ranked))

    # Among the best points it may interpolate freely. Beyond them, a model can dip far where it knows nothing.
    among = search(starts.min(axis=0), starts.max(axis=0))
    beyond = search(np.zeros(space.dimension), np.ones(space.dimension))
    leader_sd = model.moments(leaders[:1])[1][0]
    guesses = np.vstack(
        [leaders, among, beyond[model.moments(beyond)[1] <= MOST_DOUBT * math.hypot(leader_sd, scatter)]]
    )
    guesses = guesses[space.allows(guesses)]
    succeeds = failures.log_success(guesses) > math.log(LEAST_FEASIBILITY)
    # Where the best guess may fail, the next best lie on the edge of that region, which only a measurement can place.
    is_at_an_edge = len(measured) and not succeeds.all() and not succeeds[np.argmax(merit(guesses))]
    guesses = guesses[succeeds & (not is_at_an_edge)]
    if not len(measured) and not len(guesses):
        guesses = space.canonical(leaders[0])[None]

    # A guess must be worth the trouble of new settings.
    candidates = np.vstack([measured, guesses])
    is_lone = cKDTree(history.points).query(measured, [2])[0][:, 0] > TWIN_RADIUS
    scores = np.concatenate([merit(measured, is_lone), merit(guesses) - 0.01 * leader_sd])
    chances = feasibility.log_probability(candidates)
    is_safe = chances >= math.log(LEAST_FEASIBILITY)
    chosen = int(np.argmax(np.where(is_safe, scores, -np.inf)) if is_safe.any() else np.argmax(chances))
    point = candidates[chosen] if chosen < len(measured) else space.canonical(candidates[chosen])

    matches = history.trial_ids[same_points(history.points, point) & ~history.is_estimate]
    trial_id = int(matches.min()) if len(matches) else None
    chance, feasible = math.exp(chances[chosen]), bool(is_safe[chosen])
    if problem.constraints:  # a model of n results can itself be wrong, about one time in n + 2
        chance = min(chance, (len(history) + 1) / (len(history) + 2))
    metrics = {
        problem.constraints[index].metric: Prediction(*fitted.predict(point))
        for index, fitted in feasibility.metrics.items()
    }
    return Recommendation(point, estimate.predict(point[None])[0], trial_id, chance, metrics, feasible)
