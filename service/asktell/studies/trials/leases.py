"""Trials between ask and tell: the queue, leases and expiry."""

from dataclasses import dataclass

from asktell.problem.errors import Conflict, InvalidInput
from asktell.problem.fields import SettingField, Settings, StrictModel
from asktell.problem.space import Space
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord, TrialState
from asktell.studies.edit import Edit, Retry, editing
from asktell.studies.runtime import prometheus
from asktell.studies.study import no_such_trial, read_study

# A point that kills its worker must not go round for ever.
MOST_REISSUES = 3


class QueuedPoint(StrictModel):
    parameters: dict[str, SettingField]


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


def enqueue(database: Database, study_id: str, points: list[Settings], retry: Retry | None) -> list[TrialRecord]:
    with editing(database, study_id) as edit:
        if (earlier := edit.replay(retry)) is not None:
            return earlier
        space, queued = edit.study.problem.space, []
        for index, point in enumerate(points):
            settings = space.accept(point, f"[{index}].parameters")
            if breaches := space.breaches(settings):
                raise InvalidInput(f"[{index}].parameters: {breaches[0]}; queue only points inside them")
            queued.append(edit.add(TrialRecord(state="queued", parameters=settings, origin="user")))
        edit.remember(retry, queued)
        return queued


def heartbeat(database: Database, study_id: str, trial_id: int, lease_seconds: float | None) -> TrialRecord:
    with editing(database, study_id) as edit:
        trial = edit.trial(trial_id)
        if trial.state != "pending":
            mend = (
                "Its result is still welcome: tell it." if trial.state == "expired" else "Only a pending trial has one."
            )
            raise Conflict(f"Trial {trial_id} is {trial.state}, so it has no lease to renew. {mend}")
        seconds = lease_seconds or trial.lease_seconds
        return trial if seconds is None else edit.change(trial, lease_seconds=seconds, expires_at=edit.now + seconds)


def release(database: Database, study_id: str, trial_id: int) -> TrialRecord:
    with editing(database, study_id) as edit:
        trial = edit.trial(trial_id)
        if trial.state not in ("pending", "expired"):
            raise Conflict(f"Trial {trial_id} is {trial.state}. Only a pending trial can be released.")
        return trial if trial.state == "expired" else _expire(edit, trial)


def expire_overdue(edit: Edit) -> None:
    """Asks call this, so expiry needs no background process."""
    if edit.study.record.pending:
        for trial in edit.transaction.trials.overdue(edit.key, edit.now):
            _expire(edit, trial)
            prometheus.EXPIRED_LEASES.inc()
        edit.flush()


def may_go_out(space: Space, trial: TrialRecord) -> bool:
    """Whether a point still fits, after a change of the parameters. A user's own may lie off the steps."""
    if space.breaches(trial.parameters):
        return False
    stepped = ((axis, trial.parameters[name]) for name, axis in space.axes.items() if axis.levels is not None)
    return trial.origin == "user" or all(axis.decode(axis.encode(value)) == value for axis, value in stepped)


def _expire(edit: Edit, trial: TrialRecord) -> TrialRecord:
    """The point goes out again as a new trial, so that this one can still take a late result."""
    due = trial.reissues < MOST_REISSUES and may_go_out(edit.study.problem.space, trial)
    if trial.reissues >= MOST_REISSUES:
        edit.warn(
            f"The point of trial {trial.reissue_of} went out {MOST_REISSUES + 1} times without a result, "
            "and is not reissued. Queue it to try again."
        )
    return edit.change(trial, state="expired", expires_at=min(trial.expires_at or edit.now, edit.now), reissue_due=due)
