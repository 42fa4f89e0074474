"""Leases on pending trials: heartbeats, release and expiry."""

from asktell.problem.errors import Conflict
from asktell.problem.space import Space
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, editing
from asktell.studies.runtime import prometheus

# A point that kills its worker must not go round for ever.
MOST_REISSUES = 3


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
