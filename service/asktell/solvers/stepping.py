"""The step driver, which lets a sequential method read like its paper.

A method is one function, `iterate(state, lab) -> state`. `lab.measure(points)` returns results that exist, and
otherwise suspends the iteration. The driver turns the suspension into trials, and runs the iteration again from its
saved start when it is next asked. So an iteration must depend only on its state and on what the lab gives it.

Requests are known by their order, never by their coordinates, and come back with the settings really measured.
Rounding, another replica's BLAS, or a lab that ran 30.2 for 30.0 cannot derail a replay.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, create_model, model_validator

from asktell.problem.arrays import Array, Indices, same_points
from asktell.problem.fields import StrictModel
from asktell.problem.history import History
from asktell.solvers.interface import Outcome, Proposal, Report, Task

# Each restart numbers its requests from a new block, so that it never takes an old answer for its own.
TAGS_PER_RUN = 2**24
MOST_IDLE_ITERATIONS = 300
# Values are cut off here, which leaves a method room to add and subtract them.
LARGEST_VALUE = 1e150


class MethodState(StrictModel):
    """What a method carries from one iteration to the next. Its defaults mean "start from the trials"."""

    retired: ClassVar[tuple[str, ...]] = ()  # fields that a state from an earlier release may still have

    finished: str | None = None  # why, in words

    @model_validator(mode="before")
    @classmethod
    def _drop_retired(cls, saved: Any) -> Any:
        if isinstance(saved, dict):
            return {name: each for name, each in saved.items() if name not in cls.retired}
        return saved

    def but(self, **changes: Any) -> Self:
        plain = {name: each.tolist() if hasattr(each, "tolist") else each for name, each in changes.items()}
        return self.model_copy(update=plain)


@dataclass(frozen=True)
class Results:
    """One row for each requested point."""

    points: Array  # (m, d) as really measured
    values: Array  # (m,) means; infinite where the point failed
    counts: Array  # (m,)
    squares: Array  # (m,) summed squared deviations of the replicates, or what told errors imply
    degrees: Array  # (m,) degrees of freedom of `squares`
    trial_ids: Indices  # (m,) of one completed trial each; 0 where the point failed


class _Suspended(Exception):
    def __init__(self, proposals: list[Proposal]) -> None:
        self.proposals = proposals


class Lab:
    """One iteration's access to the study: the results that it may know, and requests for more."""

    def __init__(self, task: Task, first_tag: int, seen: int) -> None:
        self.problem, self.options = task.problem, task.options
        self.space = task.problem.space
        self.generator = np.random.default_rng([task.problem.seed, first_tag])
        self._task, self._seen = task, seen
        # A result from before a constraint was added lacks its metric, so it cannot be ranked.
        ranked = task.history.only(np.isnan(task.history.metrics).sum(axis=1) == 0)
        self._all = replace(ranked, values=np.clip(ranked.values, -LARGEST_VALUE, LARGEST_VALUE))
        self.next_tag = first_tag
        self.status: Report | None = None
        self._history = self._all.as_of(seen)
        self._known = self._history.trial_ids
        self._newly_known: list[int] = []  # trial ids that `_history` lacks

    @property
    def history(self) -> History:
        """The results from before this iteration, and its own so far. The same in every replay."""
        if self._newly_known:
            self._known = np.union1d(self._known, self._newly_known)
            self._history, self._newly_known = self._all.only(np.isin(self._all.trial_ids, self._known)), []
        return self._history

    def report(self, phase: str, **diagnostics: Any) -> None:
        self.status = Report.of(phase, **diagnostics)

    def measure(self, points: Array, origin: str, replicates: int | Indices = 1, *, reuse: bool = False) -> Results:
        """Results at all the points (m ≥ 1, d), which are handed out together.

        With `reuse`, earlier results at a point count toward its replicates. Where a repeat would give the same value,
        they always do, and one is enough.
        """
        noisy = self.problem.noise.repeats_inform
        known = np.isin(self._all.trial_ids, self.history.trial_ids) if noisy and reuse else not noisy
        pending: Counter[int] = Counter()
        for tag, count in self._task.outstanding:
            pending[tag] += count
        busy = self._task.pending
        proposals: list[Proposal] = []
        answers, complete = [], True
        for point, wanted in zip(points, np.broadcast_to(replicates if noisy else 1, len(points)), strict=True):
            tag, point = self.next_tag, self.space.canonical(point)
            self.next_tag += 1
            rows, failed = self._all.tags == tag, self._all.failed_tags == tag
            if reuse or not noisy:
                rows |= known & same_points(self._all.points, point)
                failed |= same_points(self._all.failed, point) & (
                    (self._all.failed_sequence <= self._seen) | (not noisy)
                )
            answers.append((point, np.flatnonzero(rows)))
            if failed.any() or (lacking := int(wanted - self._all.counts[rows].sum())) <= 0:
                continue
            complete, lacking = False, lacking - pending[tag] if noisy or not same_points(busy, point).any() else 0
            busy = np.vstack([busy, point])
            while lacking > 0 and len(proposals) < self._task.count:
                proposals.append(Proposal(point, origin, min(lacking, self.problem.max_replicates), tag))
                lacking -= proposals[-1].replicates
            if len(proposals) >= self._task.count:
                break
        if not complete:
            raise _Suspended(proposals)
        return self._results(answers)

    def _results(self, answers: Sequence[tuple[Array, Indices]]) -> Results:
        history, rows = self._all, []
        for point, found in answers:
            if not len(found):
                rows.append((point, math.inf, 0.0, 0.0, 0.0, 0))
                continue
            self._newly_known += history.trial_ids[found].tolist()
            counts, values, stderr = history.counts[found], history.values[found], history.stderr[found]
            mean = values[0] + np.average(values - values[0], weights=counts)  # exact where they all agree
            # A told error counts as one more degree of freedom at least.
            within = np.where(np.isnan(stderr), 0.0, np.maximum(counts - 1, 1))
            squares = counts @ (values - mean) ** 2 + within @ (
                np.nan_to_num(stderr).clip(max=LARGEST_VALUE) ** 2 * counts
            )
            first = found[0]
            rows.append(
                (
                    history.points[first],
                    mean,
                    counts.sum(),
                    squares,
                    within.sum() + len(found) - 1,
                    history.trial_ids[first],
                )
            )
        return Results(*map(np.array, zip(*rows, strict=True)))


Iterate = Callable[[Any, Lab], MethodState]


class _DriverState(StrictModel):
    version: Literal[1] = 1
    first_tag: Annotated[int, Field(ge=0, lt=2**53)] = 0  # of the iteration under way; 0 before the first
    seen: Annotated[int, Field(ge=0, lt=2**53)] = 0  # the last result before it


def saved_state(method_state: type[MethodState]) -> type[StrictModel]:
    """The model of all that is saved for a method."""
    return create_model("SavedState", __base__=_DriverState, method=(method_state, method_state()))


def drive(iterate: Iterate, task: Task) -> Outcome:
    saved, report = task.state, None
    if not saved.first_tag or saved.method.finished:  # asked again after its end, it starts afresh from the trials
        saved = type(saved)(first_tag=(task.serial + 1) * TAGS_PER_RUN, seen=task.history.latest)
    for _ in range(MOST_IDLE_ITERATIONS):
        lab = Lab(task, saved.first_tag, saved.seen)
        try:
            state = iterate(saved.method, lab)
        except _Suspended as suspension:
            return Outcome(suspension.proposals, saved, report=lab.status or report)
        report = lab.status or report
        # One tag more, so that an iteration without a request still gives the next a new generator.
        saved = saved.model_copy(update={"method": state, "first_tag": lab.next_tag + 1, "seen": task.history.latest})
        if state.finished:
            return Outcome([], saved, state.finished, report)
    return Outcome([], saved, "The solver finds no new point to measure: all that it tries have their results.", report)


def first_point(lab: Lab) -> Array:
    """Where a local method begins: the best result so far, or else the user's start, or else the centre."""
    history = lab.history
    if history.inside.any():
        return np.asarray(history.points[np.argmin(np.where(history.inside, history.values, np.inf))])
    return np.nan_to_num(lab.space.start, nan=0.5)
