"""Correcting or excluding a result. What it said before stays on record."""

from datetime import datetime
from typing import Any, Self

from pydantic import model_validator

from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.problem.fields import Text
from asktell.problem.problem import Problem
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, editing
from asktell.studies.setup.context import add_new_choices
from asktell.studies.setup.trial_updates import pages
from asktell.studies.trials.identity import SAME_MOMENT_SECONDS
from asktell.studies.trials.outcomes import range_warnings, settled, with_value_as_metric
from asktell.studies.trials.results import CORRECTABLE, ResultFields, summarize
from asktell.studies.trials.telling import feasibility, remarks


class Correction(ResultFields):
    """Only the fields given are changed. Null clears `stderr`, `metrics`, `note` or `cost`."""

    excluded: bool = False
    """An excluded result stays on record, but informs no model."""
    reason: Text | None = None
    """Why, for the record."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("value", "values", "failed", "parameters"):
            if name in self.model_fields_set and getattr(self, name) is None:
                raise ValueError(f'{show(name)} is null; to set a result aside, send "excluded": true')
        if not self.model_fields_set - {"reason"}:
            raise ValueError('nothing is changed; send "value", "excluded" or another field of the result')
        return self


def correct(
    database: Database, study_id: str, trial_id: int, correction: Correction, told_at: datetime | None = None
) -> TrialRecord:
    """With `told_at`, only the result that was told then: a restore from a backup gives trial numbers out again."""
    with editing(database, study_id) as edit:
        if told_at and abs((edit.trial(trial_id).told_at or 0.0) - told_at.timestamp()) >= SAME_MOMENT_SECONDS:
            raise Conflict(
                f"Trial {trial_id} no longer has the result that you are correcting, as after a restore from a backup. "
                "Nothing was changed. Look at the trial again."
            )
        return apply(edit, trial_id, correction)


def apply(edit: Edit, trial_id: int, correction: Correction) -> TrialRecord:
    add_new_choices(edit, [correction.parameters])
    trial, problem = edit.trial(trial_id), edit.study.problem
    space = problem.space
    is_stopped = trial.state == "stopped" and correction.model_fields_set <= {"excluded", "cost", "note", "reason"}
    if not (trial.told or is_stopped):
        raise Conflict(f"Trial {trial_id} is {trial.state}, so it has no result to correct. Tell its result.")
    previous = {name: getattr(trial, name) for name in CORRECTABLE}
    fields = previous | _changes(problem, trial, _naming_the_value(problem, correction))
    if trial.cost is not None or correction.cost is not None:  # only then, so that release 0.1.0 can read the export
        previous["cost"] = trial.cost
        fields["cost"] = correction.cost if "cost" in correction.model_fields_set else trial.cost
    if is_stopped:
        return trial if fields == previous else _recorded(edit, trial, fields, previous, correction.reason)
    if problem.objectives and fields["failed"] is None:
        fields = _settled(problem, trial, fields)
    fields["parameters"] = space.accept(
        correction.parameters or {}, "parameters", asked=trial.parameters, needs_context=fields["failed"] is None
    )
    if fields == previous:
        return trial
    asked = trial.asked_parameters or (trial.parameters if trial.asked_at else fields["parameters"])
    warnings = trial.warnings
    judged = ("parameters", "value", "excluded", *(["metrics"] if problem.objectives else []))
    if any(fields[name] != previous[name] for name in judged) or (trial.cost is None and "cost" in fields):
        found = remarks(space, asked, fields["parameters"]) + range_warnings(problem, fields)
        warnings = [] if fields["excluded"] else found
        edit.withdraw_warnings(trial)
    edit.transaction.solver_leases.revoke(edit.key)  # the solver's state rests on the old history
    fields |= {
        "feasible": feasibility(
            edit.study.problem, fields, "", is_stored=trial.state == "completed" and trial.feasible is None
        ),
        "state": "completed" if fields["failed"] is None else "failed",
        "asked_parameters": None if asked == fields["parameters"] else asked,
        "warnings": [],
    }
    return edit.warn_of(_recorded(edit, trial, fields, previous, correction.reason), warnings)


def _recorded(
    edit: Edit, trial: TrialRecord, fields: dict[str, Any], previous: dict[str, Any], reason: str | None
) -> TrialRecord:
    corrections = [*trial.corrections, {"at": edit.now, "reason": reason, "previous": previous}]
    corrected = edit.change(trial, **fields, corrections=corrections)
    if trial.cost_spent > 1e3 * edit.study.record.cost_spent:  # so large a slip has rounded the other costs away
        edit.flush()
        edit.set(cost_spent=sum(each.cost_spent for trials in pages(edit) for each in trials))
    return corrected


def _naming_the_value(problem: Problem, correction: Correction) -> Correction:
    """To correct the metric that `value` stands for is to correct the value."""
    if not problem.objectives or correction.values or correction.failed:
        return correction
    given = with_value_as_metric(problem, {"value": correction.value, "metrics": correction.metrics or {}}, "")
    update = {} if given["value"] is None else {"value": given["value"]}
    return correction.model_copy(update=update)


def _settled(problem: Problem, trial: TrialRecord, fields: dict[str, Any]) -> dict[str, Any]:
    """The metric that `value` stands for follows it."""
    metrics = fields["metrics"]
    if fields["value"] is not None and problem.value_metric in metrics:
        fields = {**fields, "metrics": {**metrics, problem.value_metric: fields["value"]}}
    # A result from before the objectives were changed may have none of them.
    return (with_value_as_metric if metrics and trial.failed is None else settled)(problem, fields, "")


def _changes(problem: Problem, trial: TrialRecord, correction: Correction) -> dict[str, Any]:
    revives = trial.failed and any(each.metric in (correction.metrics or {}) for each in problem.objectives)
    given = correction.model_dump(include=correction.model_fields_set & {"stderr", "count", "note", "excluded"})
    if "metrics" in correction.model_fields_set:
        given["metrics"] = {} if correction.metrics is None else {**trial.metrics, **correction.metrics}
    no_number = dict.fromkeys(("value", "stderr", "count", "replicate_values"))
    if correction.failed is not None:
        return given | no_number | {"failed": correction.failed}
    if correction.values is not None:
        return given | no_number | summarize(correction.values) | {"failed": None}
    if trial.failed is not None and correction.value is None and (given.get("stderr") or given.get("count")):
        raise InvalidInput(f'Trial {trial.id} failed, so "stderr" and "count" mean nothing; send "value" with them.')
    if revives:
        given |= {"failed": None, "count": given.get("count") or 1}
    if correction.value is not None:
        given |= {"value": correction.value, "failed": None}
    if given.get("value", trial.value) is not None:
        given["count"] = given.get("count", trial.count) or 1
    if trial.replicate_values and any(
        given.get(name, getattr(trial, name)) != getattr(trial, name) for name in no_number
    ):
        # The replicates no longer give this result, and neither does the error that came from their scatter.
        given = {"stderr": None, **given, "replicate_values": None}
    return given
