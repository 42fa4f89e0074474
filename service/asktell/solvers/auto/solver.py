"""A design, then the global or the local search."""

from dataclasses import replace
from functools import partial

import numpy as np

from asktell.problem.arrays import Array
from asktell.solvers.auto import long_trials
from asktell.solvers.auto.axial_design import drawn_in
from asktell.solvers.auto.design import (
    MOST_COMPARED,
    START_REACH,
    balanced,
    design_size,
    initial_design,
    refines_a_start,
    search_box,
)
from asktell.solvers.auto.front_search import front_search
from asktell.solvers.auto.local_search import LocalSearch
from asktell.solvers.auto.model_update import AutoState
from asktell.solvers.auto.switching import choose_search, global_search
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import ALL_CONSTRAINTS, Outcome, Proposal, Report, Solver, Task, start_proposals
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.tradeoff.columns import without_any_penalties

FEWEST_RESULTS = 3
# Each point of a design or a space-filling one is the best of this many.
POOL = 24
# A trust region has use for only so many points at once. The global search chooses the rest.
MOST_LOCAL_POINTS = 64


def propose(task: Task) -> Outcome:
    problem = task.problem
    if problem.is_tradeoff:
        task = replace(task, history=without_any_penalties(problem, task.history))
    else:
        task = replace(task, history=without_penalties(task.history, problem))
    free_points = FreePoints(task, may_repeat=_may_repeat(task))
    proposals: list[Proposal] = []

    def add(proposal: Proposal) -> None:
        free_points.take(proposal.point)
        proposals.append(proposal)

    for proposal in [] if task.state.designed else start_proposals(task):
        add(proposal)
    # Results that the study already has stand in for as many design points.
    designed = max(task.state.designed, task.tried + len(proposals))
    while designed < design_size(problem) and len(proposals) < task.count:
        point = initial_design(problem)[designed]
        if problem.space.candidates is not None:
            point = _space_filling(task, free_points)
        elif problem.space.categorical.any() and np.isnan(problem.space.start).all():
            point = _balanced(task, np.tile(point, (POOL, 1)), free_points)
        designed += 1
        if free_points.is_free(point):
            add(Proposal(point, "design"))

    # Until the local search has been reviewed, and while the star is a good part of the results.
    if refines_a_start(problem) and not task.state.reviewed and task.tried < 5 * design_size(problem):
        for point in drawn_in(problem.space.start, START_REACH, task.history, free_points.pending)[1]:
            if len(proposals) < task.count and free_points.is_free(point):
                add(Proposal(point, "design"))

    state = task.state.model_copy(update={"designed": designed})
    if len(proposals) < task.count and problem.is_tradeoff:
        front, state = front_search(task, state, free_points)
        for proposal in front.proposals(task.count - len(proposals)) if front else ():
            add(proposal)
    elif len(proposals) < task.count and len(task.history) >= min(FEWEST_RESULTS, design_size(problem)):
        search, state = choose_search(task, state, free_points)
        if isinstance(search, LocalSearch):
            for _ in range(min(task.count - len(proposals), MOST_LOCAL_POINTS)):
                add(search.next_proposal())
            state = state.model_copy(update={"region": search.region})
        if len(proposals) < task.count:
            if isinstance(search, LocalSearch):
                search, state = global_search(task, state, free_points)
            for proposal in search.proposals(task.count - len(proposals)):
                add(proposal)
    while len(proposals) < task.count:
        add(Proposal(_space_filling(task, free_points), "space-filling"))
    shown = {"radius": state.region.radius} if state.region else {"model": state.form or None}
    return Outcome(proposals, state, report=Report.of(proposals[-1].origin, **shown))


def _may_repeat(task: Task) -> bool:
    """Not where a point beside it would do as well, nor once repeats have shown that the results are exact."""
    history, noise = task.history, task.problem.noise
    if task.problem.space.size is None:
        return False
    if noise.sd or noise.relative or (history.stderr > 0).any():
        return True
    points, values = history.points[-MOST_COMPARED:], history.values[-MOST_COMPARED:]
    same_point, same_value = (np.unique(each, axis=0, return_inverse=True)[1].ravel() for each in (points, values))
    pairs, counts = np.unique(np.column_stack([same_point, same_value]), axis=0, return_counts=True)
    have_differed = len(pairs) > len(np.unique(same_point))
    # A value that other settings gave too, such as 0 or a round count, may come again by chance.
    have_agreed = ((counts > 1) & (np.bincount(pairs[:, 1])[pairs[:, 1]] == 1)).any()
    return bool(have_differed or not have_agreed)


def _balanced(task: Task, pool: Array, free_points: FreePoints) -> Array:
    tried = np.vstack([task.history.points, task.history.failed, free_points.pending])
    ranked = balanced(task.problem.space, pool, tried, task.generator)
    return np.asarray(next((point for point in ranked if free_points.is_free(point)), ranked[0]))


def _space_filling(task: Task, free_points: FreePoints) -> Array:
    space = task.problem.space
    low, high = search_box(task.problem, np.nan_to_num(space.start, nan=0.5), task.tried + task.count)
    count = POOL if space.candidates is None else 8 * POOL
    return _balanced(
        task, space.scatter(task.generator.uniform(low, high, (count, len(low))), task.generator), free_points
    )


AUTO = Solver(
    "auto",
    "A global search and a local one that allow for noise, parallel workers and failures. The default.",
    partial(long_trials.propose, propose),
    AutoState,
    constraint_kinds=ALL_CONSTRAINTS,
    serves_tradeoffs=True,
    chooses_fidelity=True,
)
