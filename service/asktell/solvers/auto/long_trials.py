"""The search, for trials that are stopped early, have cheaper fidelities or differ in cost.

The search itself knows none of that. It gets a task at the full fidelity, in which stopped and cheap trials are
estimated results, and the budget is as many trials as the cost budget is likely to pay for.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.fidelities import Fidelities
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.solvers.auto.fidelity_choice import FidelityChoice
from asktell.solvers.interface import Outcome, Proposal, Report, Task
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.partial.costs import CostModel
from asktell.surrogates.partial.estimates import Estimates

Search = Callable[[Task], Outcome]


def propose(search: Search, task: Task) -> Outcome:
    problem, space = task.problem, task.problem.space
    if not (space.full or problem.last_step or problem.cost_budget):
        return search(task)
    costs = CostModel(space, task.history)
    if problem.is_tradeoff:
        history, cokriging = task.history.only(space.at_full_fidelity(task.history.points)), None
    else:
        task = replace(task, history=without_penalties(task.history, problem))
        estimates = Estimates(problem, task.history)
        history, cokriging = estimates.history, estimates.cokriging
        history = replace(history, inside=history.inside | (history.is_estimate & _in_cube(history.points)))
    planned = _planned(task, history, costs)
    if not space.full:
        return search(planned)
    if problem.is_tradeoff or space.full.keys() & space.fixed.keys():
        return _at_full_fidelity(search, planned)

    choice = FidelityChoice(task, cokriging, costs)
    proposals = choice.pilot(partial(_design, search, planned))
    outcome = Outcome([], task.state, report=Report.of("pilot"))
    if len(proposals) < task.count:
        # Once cheap results are no longer trusted, the design that they stood in for is taken up again.
        state = task.state.model_copy(update={"designed": 0})
        rest = replace(planned, count=task.count - len(proposals), pending=choice.pending, state=state)
        outcome = _at_full_fidelity(search, rest)
        proposals += map(choice.at_best_fidelity, outcome.proposals)
    report = outcome.report and Report.of(outcome.report.phase, **outcome.report.diagnostics, **choice.diagnostics)
    return replace(outcome, proposals=proposals, report=report)


def _in_cube(points: Array) -> Mask:
    return np.asarray(np.abs(points - 0.5).max(axis=1) <= 0.5)


def _planned(task: Task, history: History, costs: CostModel) -> Task:
    problem, planned = task.problem, replace(task, history=history)
    left = [] if problem.budget is None else [problem.budget - task.tried]
    if problem.cost_budget and task.cost_spent:
        share = max(1 - task.cost_spent / problem.cost_budget, 0.0)
        results = max(planned.tried - len(task.pending), 1)
        left.append(int(min(results * share * problem.cost_budget / task.cost_spent, 1e9)) - len(task.pending))
        if costs.is_informed:
            # Worth is divided by the cost, and less so as the budget runs out (Lee et al. 2020).
            planned = replace(planned, log_cost=lambda points: share * costs.log_cost(points))
    return replace(planned, problem=replace(problem, budget=planned.tried + max(min(left), 1) if left else None))


def _design(search: Search, task: Task, tried: Array, count: int) -> list[Proposal]:
    """The points that the search begins with, after these."""
    blank = replace(task, history=History.of(task.problem, []), pending=tried, count=count, state=type(task.state)())
    return _at_full_fidelity(search, blank).proposals


def _at_full_fidelity(search: Search, task: Task) -> Outcome:
    space, history, at_full = task.problem.space, task.history, Fidelities(task.problem.space).at_full
    declined = None if task.declined is None else at_full(task.declined)
    task = replace(task, pending=at_full(task.pending), declined=declined)
    if not space.is_box:
        return search(replace(task, problem=replace(task.problem, space=space.with_fixed(space.full))))

    # Without the fidelities, a box stays a box, which the local search needs.
    kept = ~space.fidelity

    def widened(points: Array) -> Array:
        whole = np.zeros((len(points), space.dimension))
        whole[:, kept] = points
        return at_full(whole)

    others = Space([axis.parameter for name, axis in space.axes.items() if name not in space.full])
    log_cost = task.log_cost
    narrow = replace(
        task,
        problem=replace(task.problem, space=others),
        history=replace(history, **{name: getattr(history, name)[:, kept] for name in ("points", "failed", "stopped")}),
        pending=task.pending[:, kept],
        declined=None if declined is None else declined[:, kept],
        log_cost=None if log_cost is None else lambda points: log_cost(widened(points)),
    )
    outcome = search(narrow)
    return replace(outcome, proposals=[replace(each, point=widened(each.point[None])[0]) for each in outcome.proposals])
