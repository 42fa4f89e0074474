"""Calls a solver and holds it to the rules that all share: allowed points, none pending twice, no crash."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from pydantic import ValidationError

from asktell.problem.arrays import Array
from asktell.problem.errors import NothingAllowed
from asktell.problem.fields import Settings, StrictModel
from asktell.problem.history import History
from asktell.problem.limits import Held
from asktell.problem.problem import Problem
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Proposal, Report, Solver, State, Task
from asktell.surrogates.blas_threads import one_blas_thread

logger = logging.getLogger(__name__)

EXHAUSTED = "Every point of the search space has been tried."


@dataclass(frozen=True)
class Call:
    """Everything that decides a solver's answer."""

    solver: Solver
    problem: Problem
    history: History
    pending: Array
    count: int
    serial: int  # differs between a study's calls; with the study's seed, it seeds this one
    saved_state: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    outstanding: Sequence[tuple[int, int]] = ()
    declined: Array | None = None
    fixed: Held = field(default_factory=dict)
    same: Sequence[str] = ()  # parameters whose settings all suggestions share
    cost_spent: float = 0.0


@dataclass(frozen=True)
class Suggestion:
    settings: Settings
    origin: str
    replicates: int = 1
    tag: int = 0


@dataclass(frozen=True)
class Answer:
    suggestions: list[Suggestion]
    state: State | None
    finished: str | None = None
    warning: str | None = None
    report: Report | None = None
    refusal: str | None = None  # why no point has the fixed settings


def run(call: Call) -> Answer:
    """Never raises: a solver that does is replaced by the fallback, for this call."""
    return _narrowed(call if call.solver.chooses_fidelity else _at_full_fidelity(call), _solve)


def fall_back(call: Call, cause: str) -> Answer:
    """Space-filling points in place of a solver's. Its state is dropped, in case that was the cause."""
    return _narrowed(_at_full_fidelity(call), partial(_fill_space, cause=cause))


def _at_full_fidelity(call: Call) -> Call:
    return replace(call, fixed={**call.problem.space.full, **call.fixed})


def _narrowed(call: Call, solve: Callable[[Call], Answer]) -> Answer:
    """Serves `fixed` and `same`, of which a solver sees only a narrower space."""
    try:
        if not call.same or call.count == 1:
            return solve(_within(call, call.fixed))
        first = solve(_within(replace(call, count=1), call.fixed))
        if not first.suggestions:
            return first
        (leader,) = first.suggestions
        others = replace(
            call,
            count=call.count - 1,
            serial=call.serial + 1,
            saved_state=first.state,
            pending=np.vstack([call.pending, call.problem.space.encode(leader.settings)]),
            outstanding=[*call.outstanding, (leader.tag, leader.replicates)],
        )
        rest = solve(_within(others, {**call.fixed, **{name: leader.settings.get(name) for name in call.same}}))
        return replace(rest, suggestions=[leader, *rest.suggestions], warning=rest.warning or first.warning)
    except NothingAllowed as error:
        return Answer([], call.saved_state, refusal=str(error))


def _within(call: Call, fixed: Held) -> Call:
    if not fixed:
        return call
    space = call.problem.space.with_fixed(fixed)
    space.check()
    return replace(call, problem=replace(call.problem, space=space))


def _solve(call: Call) -> Answer:
    try:
        task = replace(_task(call), options=call.solver.options.model_validate(call.options))
        with nullcontext() if call.solver.ignores_results else one_blas_thread():
            outcome = call.solver.propose(task)
        if not all(np.isfinite(proposal.point).all() for proposal in outcome.proposals):
            raise ValueError("it proposed a point that is not finite")
        if not (outcome.proposals or outcome.finished or len(task.pending)):
            raise ValueError("it waits for results although no trial is pending")
        answer = _settle(task, outcome.proposals[: call.count])
        state = outcome.state.model_dump(mode="json")
        return replace(answer, state=state, finished=outcome.finished or answer.finished, report=outcome.report)
    except Exception as error:
        logger.exception("solver %s raised", call.solver.name)
        return _fill_space(call, f"raised {type(error).__name__}: {error}")


def _fill_space(call: Call, cause: str) -> Answer:
    warning = f"The solver {call.solver.name} {cause}. Space-filling points were handed out instead."
    logger.warning(warning)
    return replace(_settle(_task(call), [None] * call.count), warning=warning)


def load_state(solver: Solver, saved: Any) -> StrictModel:
    try:
        return solver.state.model_validate(saved or {})
    except ValidationError:
        return solver.state()


def _task(call: Call) -> Task:
    state = load_state(call.solver, call.saved_state)
    generator = np.random.default_rng([call.problem.seed, call.serial])
    return Task(
        call.problem,
        call.history,
        call.pending,
        state,
        call.count,
        generator,
        outstanding=call.outstanding,
        serial=call.serial,
        declined=call.declined,
        cost_spent=call.cost_spent,
    )


def _settle(task: Task, proposals: Sequence[Proposal | None]) -> Answer:
    """Make each proposal an allowed point, and put a free point in place of one that is taken or missing."""
    problem, free_points = task.problem, FreePoints(task)
    suggestions: list[Suggestion] = []
    for proposal in proposals:
        if proposal is None or not (proposal.tag or free_points.is_free(proposal.point)):
            origin = "fallback" if proposal is None else "unused-point"
            if (point := free_points.fill()) is not None:
                proposal = Proposal(point, origin)
            elif problem.noise.repeats_inform:
                # More workers than points: a replicate is worth more than an idle worker.
                proposal = proposal or Proposal(problem.space.sample(1, task.generator)[0], origin)
            else:
                return Answer(suggestions, None, None if len(free_points.pending) else EXHAUSTED)
        free_points.take(proposal.point)
        replicates = min(proposal.replicates, problem.max_replicates)
        suggestions.append(Suggestion(problem.space.decode(proposal.point), proposal.origin, replicates, proposal.tag))
    return Answer(suggestions, None)
