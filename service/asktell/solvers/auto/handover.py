"""Whose turn it is: the local search's while it sees finer shape than the global model can, and until it converges."""

import math
from contextlib import suppress

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.solvers.auto.design import design_size, planned_budget
from asktell.solvers.auto.refining import Refiner
from asktell.solvers.auto.region import Region
from asktell.solvers.auto.searching import Search
from asktell.solvers.auto.selection import AutoState, update_feasibility, update_model
from asktell.solvers.interface import Task
from asktell.solvers.vacancies import Vacancies
from asktell.surrogates.objective import Model
from asktell.surrogates.observations import condense

FIRST_RADIUS = 0.05
MOST_PARAMETERS = 30
# The two models are compared whenever the results have grown by this factor.
REVIEW_GROWTH = 1.2
# Where their estimates of the noise differ by this factor, one is taking shape for noise, and a closer look will pay.
# Where they agree, the noise is real, and the global model makes better use of the results.
DISAGREEMENT_TO_BEGIN, DISAGREEMENT_TO_STAY = 4.0, 2.0
# Without a start, the global search has half the budget to itself, but no more than this for each parameter.
LONGEST_SURVEY = 20
# Results this near a settled minimum, as a share of the ranges, add nothing to the global model.
SETTLED_RADIUS = 0.01


def can_refine(problem: Problem) -> bool:
    """The local search moves freely, so it needs a space without steps, choices or constraints."""
    space = problem.space
    is_free = all(levels is None for levels in space.levels) and not space.polytope and not problem.constraints
    return is_free and space.dimension <= MOST_PARAMETERS


def _has_start(problem: Problem) -> bool:
    return not np.isnan(problem.space.start).any()


def choose_search(task: Task, state: AutoState, vacancies: Vacancies) -> tuple[Search | Refiner, AutoState]:
    problem, history = task.problem, task.history
    if not can_refine(problem) or (state.region and not state.region.fits(problem.space.dimension)):
        state = state.model_copy(update={"region": None})
    # Under stochastic noise, even a start leaves it to the comparison below.
    first = can_refine(problem) and _has_start(problem) and not (state.reviewed or problem.noise.repeats_inform)
    is_due = len(history) >= REVIEW_GROWTH * state.reviewed

    refiner = _refiner(task, state.region, vacancies) if state.region or first else None
    if refiner and history.values[history.inside].min() < refiner.near.value(-5 * refiner.near.noise):
        refiner = _refiner(task, None, vacancies)  # a better result has come from elsewhere
    if refiner and refiner.has_converged:
        settled = [*state.settled[-19:], refiner.near.centre.tolist()]
        refiner, state = None, state.model_copy(update={"settled": settled, "reviewed": len(history)})
    elif refiner and not (refiner.has_stalled and is_due):
        return refiner, state

    settled = [each for each in state.settled if len(each) == problem.space.dimension]
    rows = condense(_without_clusters(history, settled), problem.noise)
    feasibility, state = update_feasibility(problem, history, state)
    model, state = update_model(rows, problem.space, len(history), state)
    search, disagreement = Search(task, model, feasibility, vacancies), DISAGREEMENT_TO_STAY
    if not refiner and is_due and _is_ripe(task) and not any(_near(_best_point(history), each) for each in settled):
        refiner, disagreement = _refiner(task, None, vacancies), DISAGREEMENT_TO_BEGIN
    if refiner:
        state = state.model_copy(update={"reviewed": len(history)})
        near = refiner.near
        scatter = _scatter(model, near.centre) * rows.unit / near.unit
        if disagreement * max(near.noise, near.model.misfit) <= scatter or disagreement * scatter <= near.noise:
            return refiner, state
    return search, state.model_copy(update={"region": None})


def _is_ripe(task: Task) -> bool:
    problem = task.problem
    survey = min(planned_budget(problem) / 2, LONGEST_SURVEY * problem.space.dimension)
    # Even with a start, neither model can tell noise from shape on the design alone.
    return can_refine(problem) and len(task.history) >= (2 * design_size(problem) if _has_start(problem) else survey)


def _best_point(history: History) -> Array:
    return np.asarray(history.points[np.argmin(np.where(history.inside, history.values, np.inf))])


def _near(points: Array, minimum: list[float]) -> Mask:
    return np.asarray(np.linalg.norm(points - minimum, axis=-1) < SETTLED_RADIUS)


def _refiner(task: Task, region: Region | None, vacancies: Vacancies) -> Refiner | None:
    """Without a region, in a new one that reaches the best result's nearest neighbours."""
    if region is None:
        centre = _best_point(task.history)
        distances = np.sort(np.linalg.norm(task.history.points - centre, axis=1))[: len(centre) + 2]
        region = Region.around(centre, float(np.clip(distances[-1], 1e-6, FIRST_RADIUS)))
    with suppress(np.linalg.LinAlgError):
        return Refiner(task, region, vacancies)
    return None


def _without_clusters(history: History, settled: list[list[float]]) -> History:
    kept = np.ones(len(history), dtype=bool)
    for minimum in settled:
        cluster = np.flatnonzero(_near(history.points, minimum) & history.inside & kept)
        kept[cluster[np.argsort(history.values[cluster], kind="stable")[1:]]] = False
    return history.only(kept) if settled else history


def _scatter(model: Model, point: Array) -> float:
    """What the global model takes for the noise there, in its rows' units."""
    mean = model.process.predict(point[None])[0]
    with np.errstate(over="ignore", invalid="ignore"):
        low, high = model.warp.backward(mean + np.array([-1, 1]) * math.sqrt(model.next_noise))
        return float(high - low) / 2
