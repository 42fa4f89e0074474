"""Stopped and cheap trials as estimated results with known errors, which any model of real results can use."""

import math
from dataclasses import replace

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.problem.fidelities import Fidelities
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.partial.cokriging import Cokriging
from asktell.surrogates.partial.curve_ends import denoised
from asktell.surrogates.partial.final_values import predict_final, reached

MOST_STOPPED = 2000


def with_estimates(problem: Problem, history: History) -> tuple[History, Cokriging | None]:
    """All at the full fidelity, and no estimate is `inside`. Also the model of the fidelities, if any is cheap."""
    space, history, cokriging = problem.space, denoised(problem, history), None
    if not (space.full or len(history.stopped)):
        return history, None
    is_full = space.at_full_fidelity(history.points)
    failures = history.failed_ids[~space.at_full_fidelity(history.failed)]  # a coarse mesh fails where a fine one works
    merged = history.only(is_full).without(failures)
    if (~is_full & within_reach(history.points, history.points)).any():
        cokriging = Cokriging(space, history)
        if cokriging.is_trusted:
            cheap, values, errors = cokriging.corrected()
            points = Fidelities(space).at_full(cheap.points)
            merged = merged.joined(_estimates(problem, history, cheap.trial_ids, points, cheap.times, values, errors))
    checkpoints = reached(history.stopped_curves)
    checkpoints[:-MOST_STOPPED] = -1
    for checkpoint in np.unique(checkpoints[checkpoints >= 0]).tolist():
        rows = checkpoints == checkpoint
        ids, points, times = history.stopped_ids[rows], history.stopped[rows], history.stopped_times[rows]
        final = predict_final(space, history, points, history.stopped_curves[rows], checkpoint)
        if final is not None and final.probability_unrelated < 0.5:
            with np.errstate(over="ignore"):
                merged = merged.joined(_estimates(problem, history, ids, points, times, *final.moments))
    return merged, cokriging


def _estimates(
    problem: Problem, history: History, ids: Indices, points: Array, times: Array, values: Array, errors: Array
) -> History:
    count, space, empty = len(ids), problem.space, history.without(history.every_id)
    # Each takes its place in time, and any context that it was never told, from the result before it.
    before = np.maximum(np.searchsorted(history.trial_ids, ids, "right") - 1, 0)
    low, high = sorted(problem.sign * end for end in problem.first_objective.possible_range)
    blanks = {
        name: np.full((count, *array.shape[1:]), math.nan if array.dtype == float else 0, array.dtype)
        for name, array in vars(empty).items()
        if not name.startswith(("failed", "stopped"))
    }
    return replace(
        replace(empty, **blanks),
        trial_ids=ids,
        points=np.where(space.context & (points == space.absent), history.points[before], points),
        values=np.clip(np.nan_to_num(values), low, high),
        stderr=np.maximum(np.nan_to_num(errors), 1e-300),
        counts=np.ones(count),
        sequence=history.sequence[before],
        times=times,
        is_estimate=np.ones(count, dtype=bool),
    )
