"""Checking new results for outliers that may be slips, after their commit: it can add a warning, but lose nothing."""

import logging

from asktell.analysis.slips import find_all_slips
from asktell.problem.history import History
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import editing
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.studies.runtime.histories import history_of
from asktell.studies.study import Study

logger = logging.getLogger(__name__)

# New results are compared with this many of the latest, so the cost does not grow with the study.
REFERENCE_SIZE = 200
# The reference is loaded again when other replicas have added this share of a full one; a smaller one, sooner.
STALENESS = 0.75


def _has_new_numbers(study: Study, trial: TrialRecord) -> bool:
    may_be_added_to = study.problem.has_several_objectives and trial.revision == study.record.revision
    return trial.told_at == study.record.updated_at or may_be_added_to


def _comparable(study: Study, trials: list[TrialRecord]) -> History:
    """A cheap approximation may lie far from the real results without being a slip."""
    return history_of(
        study.problem, (each for each in trials if study.problem.space.has_full_fidelity(each.parameters))
    )


class SlipChecker:
    def __init__(self, database: Database) -> None:
        self._database = database
        # The study's key and definition, how many completed trials this replica knows of, and the latest of them.
        self._references: RecentlyUsed[tuple[tuple[int, str], int, History]] = RecentlyUsed(256)

    def review(self, study: Study, trials: list[TrialRecord]) -> list[TrialRecord]:
        """The trials, with any warnings added. `study` is as the edit that stored them left it."""
        # A retry brings trials that were told in an earlier edit.
        fresh = [trial for trial in trials if _has_new_numbers(study, trial) and not trial.warnings]
        try:
            told = _comparable(study, fresh[-REFERENCE_SIZE:])
            slips = find_all_slips(study.problem, told, self._reference(study, told)) if len(told) else {}
            warned = self._warn(study, slips) if slips else {}
        except Exception:
            logger.exception("results were stored, but could not be checked for slips")
            return trials
        return [warned.get(trial.id, trial) for trial in trials]

    def _reference(self, study: Study, told: History) -> History:
        record = study.record
        version, expected, history = self._references.get(record.id) or ((0, ""), 0, told)
        expected += len(told)
        allowed = STALENESS * len(history) ** 2 / REFERENCE_SIZE
        if version == (record.key, record.definition) and abs(record.completed - expected) <= allowed:
            history = history.without([*history.trial_ids[:-REFERENCE_SIZE], *told.trial_ids]).joined(told)
        else:
            with self._database.reading() as transaction:
                trials = transaction.trials.latest_completed(record.key, REFERENCE_SIZE)
            history, expected = _comparable(study, trials), record.completed
        self._references.put(record.id, ((record.key, record.definition), expected, history))
        return history

    def forget(self, study_id: str) -> None:
        """After a correction. On another replica, the old value only blunts the check for a while."""
        self._references.drop(study_id)

    def _warn(self, study: Study, slips: dict[int, str]) -> dict[int, TrialRecord]:
        warned = {}
        with editing(self._database, study.record.id) as edit:
            for trial_id, warning in slips.items():
                if (trial := edit.trial(trial_id)).revision == study.record.revision:  # not corrected meanwhile
                    warned[trial_id] = edit.warn_of(trial, [warning])
        return warned
