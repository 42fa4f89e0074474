"""Switching searches: the local one runs while it predicts better than the global one, until it converges."""

from contextlib import suppress

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.solvers.auto.axial_design import drawn_in
from asktell.solvers.auto.design import START_REACH, can_refine, design_size, planned_budget, refines_a_start
from asktell.solvers.auto.global_search import GlobalSearch
from asktell.solvers.auto.local_search import LocalSearch
from asktell.solvers.auto.model_update import AutoState, update_feasibility, update_model
from asktell.solvers.auto.trust_region import TrustRegion
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Task
from asktell.surrogates.outcome.data import OutcomeData, binary_range
from asktell.surrogates.outcome.features import Features, usual_context
from asktell.surrogates.outcome.frames import Frame

FIRST_RADIUS = 0.05
# The two models are compared whenever the results have grown by this factor.
REVIEW_GROWTH = 1.4
# The local model must predict this share of the nearest results, from the lowest up, with errors that are smaller by
# this much in the logarithm. Where both do as well, the noise is real, and the global model makes more of the results.
LEAD_TO_BEGIN, LEAD_TO_STAY = (0.5, 0.3), (1.0, -0.05)
# Without a start, the global search has half the budget to itself, but no more than this for each parameter.
LONGEST_SURVEY = 20
# Results this near a settled minimum, as a share of the ranges, add nothing to the global model.
SETTLED_RADIUS = 0.01


def choose_search(
    task: Task, state: AutoState, free_points: FreePoints
) -> tuple[GlobalSearch | LocalSearch, AutoState]:
    problem, history = task.problem, task.history
    # The local model knows no drift, and takes its results from inside the bounds.
    may_refine = (
        can_refine(problem) and history.inside.any() and not (state.drifts or binary_range(history, problem.noise))
    )
    if not may_refine or (state.region and not state.region.fits(problem.space.dimension)):
        state = state.model_copy(update={"region": None})
    is_due = len(history) >= REVIEW_GROWTH * state.reviewed
    local, has_jumped = _resume(task, state, free_points) if may_refine else (None, False)
    if local and local.has_converged:
        settled = [*state.settled[-19:], local.near.centre.tolist()]
        local, state = None, state.model_copy(update={"settled": settled, "reviewed": len(history)})
    elif local and not (is_due and (local.has_stalled or has_jumped)):
        return local, state

    search, state = global_search(task, state, free_points)
    share, lead = LEAD_TO_STAY
    if (
        may_refine
        and not local
        and is_due
        and _is_ripe(task)
        and not any(_near(_best_point(history), each) for each in search.settled)
    ):
        local, (share, lead) = _local_search(task, None, free_points), LEAD_TO_BEGIN
    if local:
        state = state.model_copy(update={"reviewed": len(history)})
        if local.near.errors(share).lead_over(search.model) > lead:
            return local, state
    return search, state.model_copy(update={"region": None})


def global_search(task: Task, state: AutoState, free_points: FreePoints) -> tuple[GlobalSearch, AutoState]:
    problem, history = task.problem, task.history
    settled = np.reshape(
        [each for each in state.settled if len(each) == problem.space.dimension], (-1, problem.space.dimension)
    )
    data = OutcomeData.of(_without_clusters(history, settled), problem.noise, problem.first_objective)
    feasibility, state = update_feasibility(problem, history, state)
    features = Features(problem.space, Frame.covering(data.points), usual_context(problem.space, history))
    model, state = update_model(data, features, len(history), state)
    return GlobalSearch(task, model, feasibility, free_points, settled), state


def _resume(task: Task, state: AutoState, free_points: FreePoints) -> tuple[LocalSearch | None, bool]:
    """The local search, if it is active; and whether it has jumped to a result that may be an outlier."""
    problem, history, region = task.problem, task.history, state.region
    if not region and refines_a_start(problem) and not state.reviewed:
        reaches = drawn_in(problem.space.start, START_REACH, history, task.pending)[0]
        region = TrustRegion.around(_best_point(history), reaches)
    if not region or not (local := _local_search(task, region, free_points)):
        return None, False
    if history.values[history.inside].min() >= local.near.value(-5 * local.near.noise):
        return local, False
    # The best result is not among those modelled. The shape still holds if a long step found it.
    best = _best_point(history)
    if region.distances(best[None])[0] < 3 * region.radius:
        return _local_search(task, region.model_copy(update={"centre": best.tolist()}), free_points), False
    return _local_search(task, None, free_points), problem.noise.repeats_inform


def _is_ripe(task: Task) -> bool:
    problem = task.problem
    survey = min(planned_budget(problem) / 2, LONGEST_SURVEY * problem.space.dimension)
    # Even with a start, neither model can tell noise from shape on the design alone.
    needed = 2 * design_size(problem) if refines_a_start(problem) else survey
    return len(task.history) >= needed


def _best_point(history: History) -> Array:
    return np.asarray(history.points[np.argmin(np.where(history.inside, history.values, np.inf))])


def _near(points: Array, minimum: Array) -> Mask:
    return np.asarray(np.linalg.norm(points - minimum, axis=-1) < SETTLED_RADIUS)


def _local_search(task: Task, region: TrustRegion | None, free_points: FreePoints) -> LocalSearch | None:
    """Without a region, in a new one that reaches the best result's nearest neighbours."""
    if region is None:
        centre = _best_point(task.history)
        distances = np.sort(np.linalg.norm(task.history.points - centre, axis=1))[: len(centre) + 2]
        region = TrustRegion.around(centre, np.full(len(centre), np.clip(distances[-1], 1e-6, FIRST_RADIUS)))
    with suppress(np.linalg.LinAlgError):
        return LocalSearch(task, region, free_points)
    return None


def _without_clusters(history: History, settled: Array) -> History:
    kept = np.ones(len(history), dtype=bool)
    for minimum in settled:
        cluster = np.flatnonzero(_near(history.points, minimum) & history.inside & kept)
        kept[cluster[np.argsort(history.values[cluster], kind="stable")[1:]]] = False
    return history.only(kept) if len(settled) else history
