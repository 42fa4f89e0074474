"""Each study's history as arrays, kept up to date by loading only the trials that changed."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from asktell.problem.history import History, Measurement
from asktell.problem.problem import Problem
from asktell.storage.records import StudyRecord, TrialRecord
from asktell.storage.reports import Curve
from asktell.storage.transaction import Transaction
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.studies.study import Study


@dataclass(frozen=True)
class _Entry:
    record: StudyRecord
    history: History
    latest: TrialRecord | None  # the told or stopped trial that changed last

    def leads_to(self, transaction: Transaction, record: StudyRecord) -> bool:
        """Whether `record` is this entry's study at the same or a later time, with no restore in between.

        Revisions cannot show that, since a restore from an older backup reuses them.
        """
        if record == self.record:
            return True
        if (record.key, record.definition) != (self.record.key, self.record.definition) or self.latest is None:
            return False
        stored = transaction.trials.by_id(record.key, [self.latest.id])
        return stored.get(self.latest.id) == self.latest


def _is_design(trial: TrialRecord) -> bool:
    """Random points are a design where a sequential method requested them, and else the whole of the search."""
    return trial.origin in ("start", "design", "pilot") or (trial.origin == "random" and bool(trial.tag))


def history_of(problem: Problem, trials: Iterable[TrialRecord], curves: Mapping[int, Curve] | None = None) -> History:
    measurements = [
        Measurement(
            each.id,
            each.parameters,
            math.nan if each.value is None and each.failed is None else each.value,
            each.stderr,
            each.count or 1,
            bool(each.replicate_values),
            each.tag,
            each.sequence,
            each.metrics,
            each.asked_at or each.told_at or 0.0,
            _is_design(each),
            each.cost,
            (curves or {}).get(each.id, ((), ())),
            each.state == "stopped",
        )
        for each in trials
        if each.informs and not each.excluded
    ]
    return History.of(problem, measurements)


class Histories:
    def __init__(self) -> None:
        self._entries: RecentlyUsed[_Entry] = RecentlyUsed(128)

    def load(self, transaction: Transaction, study: Study) -> History:
        """The history at the revision of `study`, which must come from the same transaction.

        It is the same object for as long as the results are the same, so other caches can compare it with `is`.
        """
        record, entry = study.record, self._entries.get(study.record.id)
        if entry is None or not entry.leads_to(transaction, record):
            entry = _Entry(record, History.of(study.problem, []), None)
        elif entry.record.results_revision == record.results_revision:
            return entry.history
        changed = transaction.trials.changed(record.key, entry.latest.revision if entry.latest else 0)
        told = [trial for trial in changed if trial.informs]
        reported = [trial.id for trial in told if trial.progress and study.problem.last_step]
        added = history_of(study.problem, told, transaction.reports.curves(record.key, reported))
        history = entry.history.without([trial.id for trial in told]).joined(added)
        latest = max(told, key=lambda trial: (trial.revision, trial.id), default=entry.latest)
        rival = self._entries.get(record.id)  # another reader may have loaded the same meanwhile
        if rival is not None and (rival.record, rival.latest) == (record, latest):
            return rival.history
        self._entries.put(record.id, _Entry(record, history, latest))
        return history
