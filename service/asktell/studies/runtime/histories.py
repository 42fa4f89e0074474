"""Each study's history as arrays, kept up to date by loading only the trials that changed."""

from collections.abc import Iterable
from dataclasses import dataclass

from asktell.problem.history import History, Measurement
from asktell.problem.problem import Problem
from asktell.storage.records import StudyRecord, TrialRecord
from asktell.storage.transaction import Transaction
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.studies.study import Study


@dataclass(frozen=True)
class _Entry:
    record: StudyRecord
    history: History


def history_of(problem: Problem, trials: Iterable[TrialRecord]) -> History:
    measurements = [
        Measurement(
            each.id,
            each.parameters,
            each.value,
            each.stderr,
            each.count or 1,
            bool(each.replicate_values),
            each.tag,
            each.sequence,
            each.metrics,
        )
        for each in trials
        if each.told and not each.excluded
    ]
    return History.of(problem, measurements)


class Histories:
    def __init__(self) -> None:
        self._entries: RecentlyUsed[_Entry] = RecentlyUsed(128)

    def load(self, transaction: Transaction, study: Study) -> History:
        """The history at the revision of `study`, which must come from the same transaction."""
        record, entry = study.record, self._entries.get(study.record.id)
        # A cache that is ahead belongs to a later snapshot, or to the database before a restore.
        if entry is None or entry.record.definition != record.definition or entry.record.revision > record.revision:
            since, history = 0, History.of(study.problem, [])
        elif entry.record.results_revision == record.results_revision:
            return entry.history
        else:
            since, history = entry.record.revision, entry.history
        told = [trial for trial in transaction.trials.changed(record.key, since) if trial.told]
        history = history.without([trial.id for trial in told if trial.corrections]).joined(
            history_of(study.problem, told)
        )
        self._entries.put(record.id, _Entry(record, history))
        return history
