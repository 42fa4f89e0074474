"""Trials that are added to a study in one go, by an import or a restore."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from asktell.problem.problem import Problem
from asktell.storage.bulk import Block, Columns
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit
from asktell.studies.study import Study, check_room


class NewTrials:
    """All that takes time is done as they are gathered, outside any lock."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._objective = problem, problem.first_objective
        self._blocks: list[Block] = []
        self._best: tuple[float, int, TrialRecord] | None = None  # its loss, its place among these, and itself
        self.tallies: Counter[str] = Counter()
        self.count, self._cost = 0, 0.0

    def extend(self, columns: Columns, inside: Sequence[bool]) -> None:
        """At most ROWS_PER_INSERT. `inside` says which lie in the region."""
        if not inside:
            return
        self._blocks.append(block := Block(columns))
        self.tallies.update(columns["state"])
        self.tallies["size"] += block.size
        asked = [_record(columns, at) for at, moment in enumerate(columns.get("asked_at", ())) if moment is not None]
        self.tallies["spent"] += sum(trial.spent for trial in asked)
        self._cost += sum(trial.cost_spent for trial in asked)
        self._look_for_the_best(columns, inside)
        self.count += block.count

    def _look_for_the_best(self, columns: Columns, inside: Sequence[bool]) -> None:
        objective, blank = self._objective, [None] * len(inside)
        values = columns.get("value", blank)
        if objective.metric != self._problem.value_metric:
            values = [each.get(objective.metric) for each in columns["metrics"]]
        losses = np.array([math.nan if value is None else objective.loss(value) for value in values])
        is_better = losses < self._best[0] if self._best else ~np.isnan(losses)
        for at in sorted(np.flatnonzero(is_better & np.array(inside)).tolist(), key=losses.__getitem__):
            trial = _record(columns, at)
            is_full = self._problem.space.has_full_fidelity(trial.parameters)
            if trial.failed is None and not trial.excluded and trial.feasible is not False and is_full:
                self._best = float(losses[at]), self.count + at, trial
                return

    def check_room_in(self, study: Study) -> None:
        if self.count:
            check_room(study.record.trial_count + self.count, study.record.size + self.tallies["size"])

    def add_to(self, edit: Edit, *, told_now: bool) -> range:
        """Returns their ids."""
        first = edit.study.record.trial_count + 1
        best = self._best and replace(self._best[2], id=first + self._best[1])
        edit.add_many(self._blocks, self.tallies, self._cost, best, told_now=told_now)
        return range(first, first + self.count)


def _record(columns: Columns, at: int) -> TrialRecord:
    return TrialRecord(**{name: column[at] for name, column in columns.items()})
