"""What a worker knows of its trial besides the number, which a restore from an older backup gives out again."""

from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, Strict

from asktell.problem.fields import SettingField, StrictModel
from asktell.storage.records import TrialRecord

# Times are handed out to the microsecond, and JavaScript's dates keep only milliseconds.
SAME_MOMENT_SECONDS = 1e-3


def _plausible(moment: datetime) -> datetime:
    if not 1971 <= moment.year <= 5000:
        raise ValueError(f"got the year {moment.year}; send the trial's asked_at as the ask gave it")
    return moment


AskedAt = Annotated[AwareDatetime, Strict(False), AfterValidator(_plausible)]


class TrialIdentity(StrictModel):
    asked_parameters: dict[str, SettingField] | None = None
    """The trial's `parameters`, as the ask gave them."""
    asked_at: AskedAt | None = None
    """The trial's `asked_at`. It tells apart two trials that have one number and the same settings."""

    def describes(self, trial: TrialRecord) -> bool:
        """Whether this is the trial that the worker was given. Without any evidence, its number has to do."""
        asked = trial.asked_parameters or trial.parameters
        # Either side may have more names: a trial can gain parameters after its ask.
        if any(asked.get(name, setting) != setting for name, setting in (self.asked_parameters or {}).items()):
            return False
        if self.asked_at is None:
            return True
        if trial.asked_at is None:  # the backup was made while it was still queued
            return not trial.told
        return abs(trial.asked_at - self.asked_at.timestamp()) < SAME_MOMENT_SECONDS
