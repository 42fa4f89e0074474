"""Stopped and cheap trials as estimated results with known errors, which any model of real results can use."""

import math
from dataclasses import replace

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.problem.fidelities import Fidelities
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.coverage import distances
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.partial.cokriging import Cokriging
from asktell.surrogates.partial.curve_ends import denoised
from asktell.surrogates.partial.final_values import predict_final, reached

MOST_STOPPED = 2000
# A stopped trial is left out once it has become this probable that its curve said nothing.
MOST_RISK_OF_UNRELATED = 0.7
# Stopped trials near each other share about this much of their errors, which therefore does not average out.
SHARED_ERROR, NEIGHBOURS = 0.6, 8


class Estimates:
    """`history` is all at the full fidelity, and no estimate in it is `inside`."""

    def __init__(self, problem: Problem, told: History) -> None:
        self._problem, space = problem, problem.space
        self._told, self._shared_noise = denoised(problem, told)
        self.history = self._told
        self.cokriging: Cokriging | None = None  # where any result is cheap
        if space.full:
            is_full = space.at_full_fidelity(told.points)
            # A coarse mesh may fail where the full one works.
            self.history = self._told.only(is_full).without(told.failed_ids[~space.at_full_fidelity(told.failed)])
            if (~is_full & within_reach(told.points, told.points)).any():
                self._add_cheap(Cokriging(space, self._told))
        if len(told.stopped):
            self._add_stopped()

    def _add(self, ids: Indices, points: Array, times: Array, values: Array, errors: Array) -> None:
        self.history = self.history.joined(_estimates(self._problem, self._told, ids, points, times, values, errors))

    def _add_cheap(self, cokriging: Cokriging) -> None:
        self.cokriging = cokriging
        if cokriging.is_used:
            cheap, values, errors = cokriging.corrected()
            self._add(
                cheap.trial_ids, Fidelities(self._problem.space).at_full(cheap.points), cheap.times, values, errors
            )

    def _add_stopped(self) -> None:
        told, checkpoints = self._told, reached(self._told.stopped_curves)
        checkpoints[:-MOST_STOPPED] = -1
        for checkpoint in np.unique(checkpoints[checkpoints >= 0]).tolist():
            rows = checkpoints == checkpoint
            final = predict_final(self._problem.space, told, told.stopped[rows], told.stopped_curves[rows], checkpoint)
            if final is not None:
                is_kept = final.risk_of_unrelated < MOST_RISK_OF_UNRELATED
                kept, (values, errors) = np.flatnonzero(rows)[is_kept], final.as_results
                points, times = told.stopped[kept], told.stopped_times[kept]
                self._add(told.stopped_ids[kept], points, times, values[is_kept], errors[is_kept])

    def amended(self, points: Array, levels: Array) -> Array:
        """A model of `history` takes its errors as independent. This widens its estimates and 95% limits (m, 3)."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self._problem.last_step:
                doubt = np.hypot(self._shared_noise, self._doubt_of_stopped(points))[:, None]
                reach = np.hypot(levels[:, 1:] - levels[:, :1], 2 * doubt)
                levels = np.nan_to_num(np.column_stack([levels[:, 0], levels[:, :1] + [-1, 1] * reach]))
            return self.cokriging.amended(points, levels) if self.cokriging else levels

    def _doubt_of_stopped(self, points: Array) -> Array:
        """The error of the most precise stopped trials nearby, as far as no completed ones stand among them."""
        history = self.history
        errors = np.where(np.isin(history.trial_ids, history.stopped_ids), history.stderr, np.inf)
        gaps = distances(points, history.points, self._problem.space.categorical)
        near = np.sort(errors[np.argsort(gaps, axis=1)[:, :NEIGHBOURS]], axis=1)
        share = np.isfinite(near).mean(axis=1)
        return np.where(share > 0, SHARED_ERROR * share * np.nan_to_num(near[:, 0]), 0.0)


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
