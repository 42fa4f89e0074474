"""Progress reports: recording them, and closing a trial that they show to be hopeless.

A trial is judged after its report is committed, and outside any lock, so that can neither lose it nor hold up a tell.
"""

import logging
import statistics
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from asktell.analysis.early_stopping import hopeless_prediction
from asktell.analysis.estimate import Prediction
from asktell.problem.curves import condensed, passes_checkpoint
from asktell.problem.errors import Conflict
from asktell.problem.fields import WHOLE
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit
from asktell.studies.runtime.group_commit import GroupCommit
from asktell.studies.runtime.histories import Histories
from asktell.studies.study import Study, check_room, read_study
from asktell.studies.trials.identity import TrialIdentity
from asktell.studies.trials.leases import held_trial
from asktell.studies.trials.results import Cost, Value

logger = logging.getLogger(__name__)

MOST_REPORTS = 10_000
# A stopped trial that gave no cost is charged its share of the mean of this many completed ones.
COSTS_AVERAGED = 20

Step = Annotated[int, Field(ge=0), WHOLE]


class ProgressReport(TrialIdentity):
    step: Step
    """How far the trial has come, such as its epoch."""
    value: Value
    """The result so far."""
    cost: Cost | None = None
    """All that the trial has cost so far."""


@dataclass(frozen=True)
class Recorded:
    trial: TrialRecord
    is_due: bool = False  # to be judged
    warning: str | None = None


class ProgressReports:
    def __init__(self, database: Database, edits: GroupCommit, histories: Histories) -> None:
        self._database, self._edits, self._histories = database, edits, histories

    def report(self, study_id: str, trial_id: int, report: ProgressReport) -> Recorded:
        study, recorded = self._edits.apply(study_id, lambda edit: _record(edit, trial_id, report), {trial_id})
        if recorded.is_due and (prediction := self._judge(study, recorded.trial)):
            stopped = self._edits.apply(
                study_id, lambda edit: _stop(edit, study, recorded.trial, prediction), {trial_id}
            )[1]
            return Recorded(stopped, warning=recorded.warning)
        return recorded

    def _judge(self, study: Study, trial: TrialRecord) -> Prediction | None:
        try:
            with self._database.reading() as transaction:
                study = read_study(transaction, study.record.id)
                history = self._histories.load(transaction, study)
                curve = transaction.reports.curves(study.record.key, [trial.id])[trial.id]
            problem = study.problem
            progress = problem.sign * condensed(*curve, problem.last_step)
            return hopeless_prediction(problem, history, problem.space.encode(trial.parameters), progress)
        except Exception:
            logger.exception("a progress report was stored, but its trial could not be judged")
            return None


def _record(edit: Edit, trial_id: int, report: ProgressReport) -> Recorded:
    """A report is kept whatever has become of its trial: it may have been overtaken by the tell, or by expiry."""
    trial, reports = held_trial(edit, trial_id, report), edit.transaction.reports
    if trial.asked_at is None:
        raise Conflict(f"Trial {trial_id} was never handed out, so it has no progress. Use an id that ask returned.")
    latest = trial.progress or {"step": -1, "reports": 0}
    changes: dict[str, object] = {}
    warning = None
    if reports.add(edit.key, trial_id, report.step, report.value):
        if latest["reports"] >= MOST_REPORTS:
            raise Conflict(
                f"Trial {trial_id} has {MOST_REPORTS:,} progress reports, the most that it may have. "
                "Report less often. Its result is still welcome: tell it."
            )
        check_room(0, edit.study.record.size)
        furthest = {"step": report.step, "value": report.value} if report.step > latest["step"] else {}
        changes["progress"] = {**latest, **furthest, "reports": latest["reports"] + 1}
    elif (first := reports.value_at(edit.key, trial_id, report.step)) != report.value:
        warning = f"Step {report.step} has the value {first} already, which is kept."
    if report.cost is not None and not trial.told and (trial.cost is None or report.cost > trial.cost):
        changes["cost"] = report.cost
    if trial.state == "pending" and trial.lease_seconds:
        changes["expires_at"] = edit.now + trial.lease_seconds
    last_step = edit.study.problem.last_step
    if last_step and latest["step"] <= last_step < report.step:
        beyond = f"It reported step {report.step}, but last_step is {last_step}. Check that both count the same steps."
        trial = edit.warn_of(trial, [beyond])
    is_due = trial.state == "pending" and bool(last_step and passes_checkpoint(last_step, latest["step"], report.step))
    return Recorded(edit.change(trial, **changes) if changes else trial, is_due, warning)


def _stop(edit: Edit, study: Study, judged: TrialRecord, prediction: Prediction) -> TrialRecord:
    """Unless the trial was told, or the study was changed, while it was being judged."""
    trial, last_step = edit.trial(judged.id), study.problem.last_step
    is_same = trial.asked_at == judged.asked_at and edit.study.record.definition == study.record.definition
    if not (is_same and trial.state == "pending" and trial.progress and last_step):
        return trial
    predicted: dict[str, object] = {"value": prediction.value, "interval": list(prediction.interval)}
    if trial.cost is None:
        completed = edit.transaction.trials.latest_completed(edit.key, COSTS_AVERAGED)
        if costs := [each.cost for each in completed if each.cost is not None]:
            predicted["cost"] = statistics.fmean(costs) * trial.progress["step"] / last_step
    return edit.change(trial, state="stopped", prediction=predicted, expires_at=None, note=None)
