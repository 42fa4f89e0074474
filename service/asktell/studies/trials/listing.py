"""Reading a study's trials."""

from dataclasses import dataclass

from asktell.storage.database import Database
from asktell.storage.records import TrialRecord, TrialState
from asktell.storage.reports import Curve
from asktell.studies.study import no_such_trial, read_study


@dataclass(frozen=True)
class TrialPage:
    trials: list[TrialRecord]
    next: int | None
    revision: int


def page(database: Database, study_id: str, after: int, limit: int, state: TrialState | None, since: int) -> TrialPage:
    with database.reading() as transaction:
        record = read_study(transaction, study_id).record
        trials = transaction.trials.page(record.key, after, limit + 1, state, since)
    return TrialPage(trials[:limit], trials[limit - 1].id if len(trials) > limit else None, record.revision)


def get(database: Database, study_id: str, trial_id: int) -> TrialRecord:
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        found = transaction.trials.by_id(study.record.key, [trial_id])
    if not found:
        raise no_such_trial(study, trial_id)
    return found[trial_id]


def curve(database: Database, study_id: str, trial_id: int) -> tuple[TrialRecord, Curve]:
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        if not (found := transaction.trials.by_id(study.record.key, [trial_id])):
            raise no_such_trial(study, trial_id)
        return found[trial_id], transaction.reports.curves(study.record.key, [trial_id]).get(trial_id, Curve([], []))


def latest_curves(
    database: Database, study_id: str, limit: int, most_points: int, since: int
) -> tuple[list[tuple[TrialRecord, Curve]], int]:
    """With the study's revision."""
    with database.reading() as transaction:
        record = read_study(transaction, study_id).record
        trials = transaction.trials.latest_with_progress(record.key, limit, since)[::-1]
        curves = transaction.reports.curves(record.key, [trial.id for trial in trials], most_points)
    return [(trial, curves[trial.id]) for trial in trials], record.revision
