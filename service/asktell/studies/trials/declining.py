"""Dropping a suggestion unmeasured. Unlike a failure it teaches no model, and unlike a release it is not reissued."""

from asktell.problem.errors import Conflict
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import editing
from asktell.studies.trials.identity import TrialIdentity
from asktell.studies.trials.leases import held_trial


def decline(database: Database, study_id: str, trial_id: int, identity: TrialIdentity) -> TrialRecord:
    with editing(database, study_id) as edit:
        trial = held_trial(edit, trial_id, identity)
        if trial.informs:
            raise Conflict(f'Trial {trial_id} has a result already. To set it aside, correct it with "excluded": true.')
        if trial.declined:
            return trial
        edit.withdraw_warnings(trial)
        return edit.change(
            trial, state="expired", declined=True, reissue_due=False, expires_at=None, note=None, warnings=[]
        )
