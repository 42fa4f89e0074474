"""Whose turn it is: the local search's while it sees finer shape than the global model can, and until it converges."""

from contextlib import suppress

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.solvers.auto.axial_design import drawn_in
from asktell.solvers.auto.design import START_REACH, can_refine, design_size, planned_budget, refines_a_start
from asktell.solvers.auto.global_search import Search
from asktell.solvers.auto.local_search import Refiner
from asktell.solvers.auto.model_update import AutoState, update_feasibility, update_model
from asktell.solvers.auto.trust_region import Region
from asktell.solvers.free_points import Vacancies
from asktell.solvers.interface import Task
from asktell.surrogates.outcome.cross_validation import Errors
from asktell.surrogates.outcome.observations import condense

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


def choose_search(task: Task, state: AutoState, vacancies: Vacancies) -> tuple[Search | Refiner, AutoState]:
    problem, history = task.problem, task.history
    if not can_refine(problem) or (state.region and not state.region.fits(problem.space.dimension)):
        state = state.model_copy(update={"region": None})
    is_due = len(history) >= REVIEW_GROWTH * state.reviewed
    refiner, has_jumped = _resume(task, state, vacancies)
    if refiner and refiner.has_converged:
        settled = [*state.settled[-19:], refiner.near.centre.tolist()]
        refiner, state = None, state.model_copy(update={"settled": settled, "reviewed": len(history)})
    elif refiner and not (is_due and (refiner.has_stalled or has_jumped)):
        return refiner, state

    settled = [each for each in state.settled if len(each) == problem.space.dimension]
    rows = condense(_without_clusters(history, settled), problem.noise)
    feasibility, state = update_feasibility(problem, history, state)
    model, state = update_model(rows, problem.space, len(history), state)
    share, lead = LEAD_TO_STAY
    if not refiner and is_due and _is_ripe(task) and not any(_near(_best_point(history), each) for each in settled):
        refiner, (share, lead) = _refiner(task, None, vacancies), LEAD_TO_BEGIN
    if refiner:
        state = state.model_copy(update={"reviewed": len(history)})
        if refiner.near.errors(share).lead_over(Errors.of_model(model, rows)) > lead:
            return refiner, state
    search = Search(task, model, feasibility, vacancies, np.reshape(settled, (-1, problem.space.dimension)))
    return search, state.model_copy(update={"region": None})


def _resume(task: Task, state: AutoState, vacancies: Vacancies) -> tuple[Refiner | None, bool]:
    """The local search, if it has the turn; and whether it has jumped to a result that may be an outlier."""
    problem, history, region = task.problem, task.history, state.region
    if not region and refines_a_start(problem) and not state.reviewed:
        reaches = drawn_in(problem.space.start, START_REACH, history, task.pending)[0]
        region = Region.around(_best_point(history), reaches)
    if not region or not (refiner := _refiner(task, region, vacancies)):
        return None, False
    if history.values[history.inside].min() >= refiner.near.value(-5 * refiner.near.noise):
        return refiner, False
    # The best result is not among those modelled. The shape still holds if a long step found it.
    best = _best_point(history)
    if region.distances(best[None])[0] < 3 * region.radius:
        return _refiner(task, region.model_copy(update={"centre": best.tolist()}), vacancies), False
    return _refiner(task, None, vacancies), problem.noise.repeats_inform


def _is_ripe(task: Task) -> bool:
    problem = task.problem
    survey = min(planned_budget(problem) / 2, LONGEST_SURVEY * problem.space.dimension)
    # Even with a start, neither model can tell noise from shape on the design alone.
    needed = 2 * design_size(problem) if refines_a_start(problem) else survey
    return can_refine(problem) and len(task.history) >= needed


def _best_point(history: History) -> Array:
    return np.asarray(history.points[np.argmin(np.where(history.inside, history.values, np.inf))])


def _near(points: Array, minimum: list[float]) -> Mask:
    return np.asarray(np.linalg.norm(points - minimum, axis=-1) < SETTLED_RADIUS)


def _refiner(task: Task, region: Region | None, vacancies: Vacancies) -> Refiner | None:
    """Without a region, in a new one that reaches the best result's nearest neighbours."""
    if region is None:
        centre = _best_point(task.history)
        distances = np.sort(np.linalg.norm(task.history.points - centre, axis=1))[: len(centre) + 2]
        region = Region.around(centre, np.full(len(centre), np.clip(distances[-1], 1e-6, FIRST_RADIUS)))
    with suppress(np.linalg.LinAlgError):
        return Refiner(task, region, vacancies)
    return None


def _without_clusters(history: History, settled: list[list[float]]) -> History:
    kept = np.ones(len(history), dtype=bool)
    for minimum in settled:
        cluster = np.flatnonzero(_near(history.points, minimum) & history.inside & kept)
        kept[cluster[np.argsort(history.values[cluster], kind="stable")[1:]]] = False
    return history.only(kept) if settled else history
