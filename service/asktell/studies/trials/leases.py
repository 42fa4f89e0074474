"""Leases on pending trials: heartbeats, release and expiry."""

from asktell.problem.errors import Conflict
from asktell.problem.space import Space
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, digest, editing
from asktell.studies.runtime import prometheus
from asktell.studies.setup.definition import LeaseSeconds
from asktell.studies.trials.identity import TrialIdentity

# A point that kills its worker must not go round for ever.
MOST_REISSUES = 3
# Both are stored: the first as a pending trial's note, the second as its failure.
RUNS_ALONE = "The last attempt at this point. Its worker measures nothing else meanwhile."
KILLS_ITS_WORKER = "its worker was lost at every attempt, the last time while it measured nothing else"


class Renewal(TrialIdentity):
    lease_seconds: LeaseSeconds | None = None
    """Left out: as long as before."""
    alone: bool = False
    """The worker measures nothing else. If the lease of a `last_attempt` then runs out, the trial fails."""


def heartbeat(database: Database, study_id: str, trial_id: int, renewal: Renewal) -> TrialRecord:
    with editing(database, study_id) as edit:
        trial = held_trial(edit, trial_id, renewal)
        if trial.state != "pending":
            mend = (
                "Its result is still welcome: tell it." if trial.state == "expired" else "Only a pending trial has one."
            )
            raise Conflict(f"Trial {trial_id} is {trial.state}, so it has no lease to renew. {mend}")
        if renewal.alone and is_last_attempt(trial):
            trial = edit.change(trial, note=RUNS_ALONE)
        seconds = renewal.lease_seconds or trial.lease_seconds
        return trial if seconds is None else edit.change(trial, lease_seconds=seconds, expires_at=edit.now + seconds)


def release(
    database: Database, study_id: str, trial_id: int, identity: TrialIdentity, *, interrupted: bool
) -> TrialRecord:
    """An interrupt has nothing to do with the point, so it must not use up its reissues."""
    with editing(database, study_id) as edit:
        trial = held_trial(edit, trial_id, identity)
        if trial.state not in ("pending", "expired", "stopped"):
            raise Conflict(f"Trial {trial_id} is {trial.state}. Only a pending trial can be released.")
        if trial.state != "pending":
            return trial
        if interrupted:  # the reissue adds one again
            trial = edit.change(trial, reissues=max(trial.reissues - 1, 0))
        return _expire(edit, trial)


def held_trial(edit: Edit, trial_id: int, identity: TrialIdentity) -> TrialRecord:
    trial = edit.trial(trial_id)
    if not identity.describes(trial):
        raise Conflict(
            f"Trial {trial_id} is now another trial than the one you were given, as after a restore from a backup. "
            "Your result is still welcome: tell it with its asked_parameters."
        )
    return trial


def expire_overdue(edit: Edit) -> None:
    """Asks call this, so expiry needs no background process."""
    if edit.study.record.pending:
        for trial in edit.transaction.trials.overdue(edit.key, edit.now):
            (_fail if trial.note == RUNS_ALONE else _expire)(edit, trial)
            prometheus.EXPIRED_LEASES.inc()
        edit.flush()


def is_last_attempt(trial: TrialRecord) -> bool:
    return trial.state == "pending" and trial.reissues >= MOST_REISSUES


def presumed_failed(trial: TrialRecord) -> bool:
    """Nobody told this failure, so a late result may overrule it."""
    return trial.failed == KILLS_ITS_WORKER and not trial.corrections


def is_still_allowed(space: Space, trial: TrialRecord) -> bool:
    """Whether a point still fits, after a change of the parameters. A user's own may lie off the steps."""
    return not space.breaches(trial.parameters) and (
        trial.origin == "user" or not space.nearest_steps(trial.parameters)
    )


def _expire(edit: Edit, trial: TrialRecord) -> TrialRecord:
    """The point goes out again as a new trial, so that this one can still take a late result."""
    due = trial.reissues < MOST_REISSUES and is_still_allowed(edit.study.problem.space, trial)
    if trial.reissues >= MOST_REISSUES:
        edit.warn(
            f"The point of trial {trial.reissue_of} went out {MOST_REISSUES + 1} times without a result, "
            "and is not reissued. Queue it to try again."
        )
    expires_at = min(trial.expires_at or edit.now, edit.now)
    return edit.change(trial, state="expired", expires_at=expires_at, reissue_due=due, note=None)


def _fail(edit: Edit, trial: TrialRecord) -> TrialRecord:
    return edit.change(
        trial,
        state="failed",
        failed=KILLS_ITS_WORKER,
        note=None,
        result_digest=digest(KILLS_ITS_WORKER),
        told_at=edit.now,
        sequence=edit.results + 1,
        expires_at=None,
    )
