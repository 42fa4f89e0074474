"""What has been measured, as arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.curves import checkpoints, condensed, curve_end
from asktell.problem.fields import Settings
from asktell.problem.problem import Problem


@dataclass(frozen=True)
class Measurement:
    """One told or stopped trial, in the user's terms."""

    trial_id: int
    settings: Settings
    value: float | None  # None where the trial failed; NaN where it has only metrics
    stderr: float | None = None
    count: int = 1
    replicated: bool = False  # stderr comes from the scatter of `count` told values, not from the user
    tag: int = 0  # the solver's own name for the request that this answers; 0 for none
    sequence: int = 0  # 1 for the study's first result, 2 for the next, and so on
    metrics: Mapping[str, float] = field(default_factory=dict)
    time: float = 0.0  # when it was handed out, or else told; the same for a whole plate
    is_design: bool = False  # chosen before the solver began to search
    cost: float | None = None
    curve: tuple[Sequence[int], Sequence[float]] = ((), ())  # the steps and values of its progress reports
    is_stopped: bool = False  # early, so that it has only its curve


def _labels(measurements: Sequence[Measurement], ids: str, prefix: str) -> dict[str, Any]:
    rows = np.array([(each.trial_id, each.tag, each.sequence) for each in measurements], dtype=np.int64).reshape(-1, 3)
    return dict(zip((ids, f"{prefix}tags", f"{prefix}sequence"), rows.T, strict=True))


def _columns(problem: Problem, measurements: Sequence[Measurement], names: Sequence[str]) -> Array:
    """(n, names). A `value` is also the metric that it stands for."""
    table = np.empty((len(measurements), len(names)))
    for index, name in enumerate(names):
        table[:, index] = [each.metrics.get(name, math.nan) for each in measurements]
        if problem.objectives and name == problem.value_metric:
            table[:, index] = [each.value for each in measurements]
    return table


def _curves(problem: Problem, measurements: Sequence[Measurement]) -> Array:
    table = np.full((len(measurements), len(checkpoints(problem.last_step))), math.nan)
    for row, each in enumerate(measurements if table.size else ()):
        table[row] = problem.sign * condensed(*each.curve, problem.last_step)
    return table


def _ends(problem: Problem, measurements: Sequence[Measurement]) -> Array:
    table = np.full((len(measurements), 4), math.nan)
    for row, each in enumerate(measurements if problem.last_step else ()):
        table[row] = curve_end(*each.curve, problem.last_step) * [problem.sign, problem.sign, 1, 1]
    return table


@dataclass(frozen=True)
class History:
    """Results on the unit cube, with lower values better. `sequence` has the order in which they came."""

    trial_ids: Indices  # (n,)
    points: Array  # (n, d); beyond the cube where a result was told outside the bounds
    inside: Mask  # (n,) which may be recommended; all inform a model
    values: Array  # (n,); in a trade-off, use `of_objective`
    stderr: Array  # (n,); NaN where unknown
    counts: Array  # (n,)
    replicated: Mask  # (n,)
    metrics: Array  # (n, c): each constraint's metric; NaN in results from before it was required
    outcomes: Array  # (n, o): each objective of a trade-off, as it was told; NaN where it is lacking
    tags: Indices  # (n,)
    sequence: Indices  # (n,)
    times: Array  # (n,)
    is_design: Mask  # (n,)
    costs: Array  # (n,); NaN where none was told
    curves: Array  # (n, checkpoints); NaN where not reported
    ends: Array  # (n, 4) as `curve_end` gives them
    is_estimate: Mask  # (n,) inferred from a stopped or a cheap trial, to within its `stderr`
    failed_ids: Indices  # (k,)
    failed_tags: Indices  # (k,)
    failed_sequence: Indices  # (k,)
    failed: Array  # (k, d)
    stopped_ids: Indices  # (s,)
    stopped_times: Array  # (s,)
    stopped_curves: Array  # (s, checkpoints)
    stopped: Array  # (s, d)

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def of(cls, problem: Problem, measurements: Sequence[Measurement]) -> Self:
        space = problem.space
        stopped = [each for each in measurements if each.is_stopped]
        completed = [each for each in measurements if each.value is not None and not each.is_stopped]
        objectives = [each.metric for each in problem.objectives if problem.is_tradeoff]
        if not objectives:  # a result from before the objective was changed may lack it
            completed = [each for each in completed if not math.isnan(each.value or 0.0)]
        failed = [each for each in measurements if each.value is None and not each.is_stopped]
        points = space.encode_all(each.settings for each in completed)
        return cls(
            points=points,
            inside=space.contains([each.settings for each in completed]) & space.at_full_fidelity(points),
            values=problem.sign * np.array([each.value for each in completed], dtype=float),
            stderr=np.array([math.nan if each.stderr is None else each.stderr for each in completed], dtype=float),
            counts=np.array([each.count for each in completed], dtype=float),
            replicated=np.array([each.replicated for each in completed], dtype=bool),
            is_design=np.array([each.is_design for each in completed], dtype=bool),
            times=np.array([each.time for each in completed], dtype=float),
            **_labels(completed, "trial_ids", ""),
            **_labels(failed, "failed_ids", "failed_"),
            metrics=_columns(problem, completed, [each.metric for each in problem.constraints]),
            outcomes=_columns(problem, completed, objectives),
            failed=space.encode_all(each.settings for each in failed),
            costs=np.array([math.nan if each.cost is None else each.cost for each in completed], dtype=float),
            curves=_curves(problem, completed),
            ends=_ends(problem, completed),
            is_estimate=np.zeros(len(completed), dtype=bool),
            stopped_ids=np.array([each.trial_id for each in stopped], dtype=np.int64),
            stopped_times=np.array([each.time for each in stopped], dtype=float),
            stopped_curves=_curves(problem, stopped),
            stopped=space.encode_all(each.settings for each in stopped),
        )

    def of_objective(self, problem: Problem, index: int) -> Self:
        """The results that have this objective of a trade-off, as the history of `problem.alone(index)`."""
        objective, column = problem.objectives[index], self.outcomes[:, index]
        history = replace(self, values=objective.sign * column, outcomes=column[:, None])
        if problem.value_metric not in (None, objective.metric):  # errors and repeats are those of the value
            ones = np.ones(len(self))
            history = replace(history, stderr=math.nan * ones, counts=ones, replicated=ones < 0)
        return history.only(~np.isnan(column))

    def _arrays(
        self, completed: Indices | Mask, failed: Indices | Mask, stopped: Indices | Mask | slice = slice(None)
    ) -> dict[str, Any]:
        rows = {"failed": failed, "stopped": stopped}
        return {name: array[rows.get(name.partition("_")[0], completed)] for name, array in vars(self).items()}

    @property
    def _ids(self) -> tuple[Indices, Indices, Indices]:
        return self.trial_ids, self.failed_ids, self.stopped_ids

    @property
    def latest(self) -> int:
        """The sequence number of the last result."""
        return int(max(self.sequence.max(initial=0), self.failed_sequence.max(initial=0)))

    @property
    def every_id(self) -> Indices:
        """Of the completed, the failed and the stopped trials, in that order."""
        return np.concatenate(self._ids)

    def as_of(self, sequence: int) -> Self:
        return type(self)(**self._arrays(self.sequence <= sequence, self.failed_sequence <= sequence))

    def only(self, rows: Indices | Mask) -> Self:
        """These results, and all failed and stopped trials."""
        return type(self)(**self._arrays(rows, np.ones(len(self.failed), dtype=bool)))

    def failing(self, rows: Mask) -> Self:
        """With these results taken as failures."""
        if not rows.any():
            return self
        moved = {"failed_ids": self.trial_ids, "failed_tags": self.tags, "failed_sequence": self.sequence}
        joined = {name: np.append(getattr(self, name), array[rows]) for name, array in moved.items()}
        return replace(self.only(~rows), failed=np.vstack([self.failed, self.points[rows]]), **joined)

    def without(self, trial_ids: Sequence[int] | Indices) -> Self:
        if not len(trial_ids):
            return self
        return type(self)(**self._arrays(*(~np.isin(ids, trial_ids) for ids in self._ids)))

    def joined(self, other: Self) -> Self:
        """Sorted by trial, so that it is the same on every replica."""
        both = type(self)(**{name: np.concatenate([mine, getattr(other, name)]) for name, mine in vars(self).items()})
        return type(self)(**both._arrays(*(np.argsort(ids, kind="stable") for ids in both._ids)))
