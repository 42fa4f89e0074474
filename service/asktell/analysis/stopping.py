"""Stopping rules for a noisy optimization, from its history alone (Larson 2012, chapter 5)."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import moocore
import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist, pdist

from asktell.analysis.noise import NoiseSource, noise_near_best
from asktell.problem.arrays import Array
from asktell.problem.fields import WHOLE, StrictModel
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.tradeoff.columns import without_any_penalties

RuleName = Literal["stalled", "within-noise", "points-close", "best-still", "budget"]
# The others wait for a search to close in on one lowest value.
TRADEOFF_RULES: tuple[RuleName, ...] = ("stalled", "budget")
# Their tolerance is a multiple of the noise.
NOISE_RULES: tuple[RuleName, ...] = ("stalled", "within-noise")

# The thesis's recommendations: κ for each parameter, and μ.
_RECOMMENDED = {"stalled": (20, 0.01), "within-noise": (10, 10.0), "points-close": (1, 1e-7), "best-still": (20, 1e-7)}
_FINDINGS = {
    "stalled": "Over the last {window} results, the best {name} improved by {statistic} with each",
    "within-noise": "In the last {window} results, the {name} was at most {statistic} short of the best",
    "points-close": "The last {window} settings differ from each other by at most {statistic} of their ranges",
    "best-still": "Over the last {window} results, the best settings moved by {statistic} of their ranges",
}
_FRONT_FINDING = "Over the last {window} results, the trade-off improved by {statistic} times the noise with each"


class StoppingRule(StrictModel):
    rule: RuleName
    window: Annotated[int, Field(ge=2, le=5000), WHOLE] | None = None
    """κ: how many of the latest results it looks at."""
    tolerance: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """μ: in multiples of the noise for `stalled` and `within-noise`, else as a share of the ranges."""


@dataclass(frozen=True)
class Verdict:
    rule: RuleName
    listed: bool
    reason: str
    window: int | None = None
    statistic: float | None = None
    threshold: float | None = None
    stop: bool = False


@dataclass(frozen=True)
class Verdicts:
    noise: float | None
    noise_source: NoiseSource
    rules: list[Verdict]


def apply_rules(
    problem: Problem,
    history: History,
    listed: Sequence[StoppingRule],
    spent: int,
    pending: int,
    most_noise: float | None = None,
) -> Verdicts:
    """`most_noise` caps an estimated noise, which also holds slips, drift and all that a quadratic cannot follow."""
    is_tradeoff = problem.is_tradeoff
    history = without_any_penalties(problem, history) if is_tradeoff else without_penalties(history, problem)
    inside = np.flatnonzero(history.inside & problem.is_feasible(history.metrics))
    history = history.only(inside[np.argsort(history.sequence[inside], kind="stable")])
    first = (problem.alone(0), history.of_objective(problem, 0)) if is_tradeoff else (problem, history)
    noise, source = noise_near_best(*first)
    if source == "estimated" and noise is not None and most_noise is not None:
        noise = min(noise, most_noise)
    names = TRADEOFF_RULES if is_tradeoff else get_args(RuleName)
    others = [StoppingRule(rule=name) for name in names if name not in {each.rule for each in listed}]
    verdicts = [
        _on_budget(problem.budget, spent, pending, rule in listed)
        if rule.rule == "budget"
        else _on_history(problem, history, noise, rule, rule in listed)
        for rule in (*listed, *others)
    ]
    return Verdicts(noise, source, verdicts)


def _on_budget(budget: int | None, spent: int, pending: int, listed: bool) -> Verdict:
    if budget is None:
        return Verdict("budget", listed, "The study has no budget.", statistic=spent)
    stop = spent >= budget and not pending
    return Verdict("budget", listed, f"{spent} of the budget of {budget} is spent.", None, spent, budget, stop)


def _on_history(problem: Problem, history: History, noise: float | None, rule: StoppingRule, listed: bool) -> Verdict:
    per_parameter, tolerance = _RECOMMENDED[rule.rule]
    on_values = rule.rule in NOISE_RULES
    if on_values and problem.noise.kind == "deterministic":
        per_parameter += 10
    window = rule.window or max(per_parameter * problem.space.dimension, 2)
    tolerance = tolerance if rule.tolerance is None else rule.tolerance
    if history.is_design[-window:].any():  # a design is not meant to improve, or to settle
        reason = f"It waits for {window} results after the first trials, which only explore."
        return Verdict(rule.rule, listed, reason, window)
    finding = _FINDINGS[rule.rule]
    with np.errstate(over="ignore"):
        if problem.is_tradeoff:
            statistic, noise, finding = _advance_of_the_front(problem, history, window), 1.0, _FRONT_FINDING
        else:
            statistic = _statistic(rule.rule, history.points, history.values, window)
    if statistic is None or (on_values and noise is None):
        return Verdict(rule.rule, listed, f"It needs more results: it looks at the last {window}.", window)
    threshold = min(tolerance * noise, sys.float_info.max) if on_values and noise is not None else tolerance
    statistic = min(statistic, sys.float_info.max)
    objective = problem.first_objective
    unit = f" {objective.unit}" if objective.unit and on_values and not problem.is_tradeoff else ""
    found, enough = (_plain(each) + unit if on_values else f"{_plain(100 * each)}%" for each in (statistic, threshold))
    reason = finding.format(window=window, name=objective.metric, statistic=found)
    reason += f". At {enough} or less, this rule says stop."
    if rule.rule == "within-noise" and 0 < float(history.values.max()) - float(history.values.min()) <= threshold:
        reason += " Even the worst result is that near, so the rule says little here."
    return Verdict(rule.rule, listed, reason, window, statistic, threshold, statistic <= threshold)


def _plain(number: float) -> str:
    is_moderate = 1e-9 < number < 1e9
    return np.format_float_positional(number, 3, fractional=False, trim="-") if is_moderate else f"{number:.3g}"


def _advance_of_the_front(problem: Problem, history: History, window: int) -> float | None:
    """For each result: the additive epsilon indicator (Zitzler et al. 2003), in multiples of each objective's noise."""
    complete = history.outcomes[~np.isnan(history.outcomes).any(axis=1)]
    if len(complete) < window:
        return None
    losses = np.empty(complete.shape)
    for index, objective in enumerate(problem.objectives):
        noise = noise_near_best(problem.alone(index), history.of_objective(problem, index))[0]
        if noise is None:
            return None
        column = np.clip([objective.loss(each) for each in complete[:, index].tolist()], -1e300, 1e300)
        losses[:, index] = (column - column.min()) / max(noise, 1e-12 * np.ptp(column), 1e-300)
    earlier, now = (each[moocore.is_nondominated(each)] for each in (losses[: len(losses) - window + 1], losses))
    return max(float((earlier - each).max(axis=1).min()) for each in now) / window


def _statistic(rule: RuleName, points: Array, values: Array, window: int) -> float | None:
    if len(values) < window:
        return None
    earlier = len(values) - window
    if rule == "stalled":
        return float((values[: earlier + 1].min() - values.min()) / window)
    if rule == "within-noise":
        return float(values[earlier:].max() - values.min())
    if rule == "points-close":  # replicates of a point count once
        latest = np.sort(np.unique(points[::-1], axis=0, return_index=True)[1])[:window]
        return float(pdist(points[::-1][latest]).max()) if len(latest) == window else None
    is_record = values < np.minimum.accumulate(np.concatenate([[np.inf], values[:-1]]))
    records = np.flatnonzero(is_record)
    held = records[records >= np.argmin(values[: earlier + 1])]
    return float(cdist(points[held], points[held[-1:]]).max())
