"""Changing a study in mid-course: its status, budget, solver or parameters."""

from typing import Any

from pydantic import ValidationError

from asktell.problem.errors import Conflict, InvalidInput, show, suggest
from asktell.problem.fields import StrictModel
from asktell.problem.parameters import AnyParameter, CategoricalParameter, choice_key
from asktell.problem.validation import explain
from asktell.storage.database import Database
from asktell.storage.records import Status
from asktell.studies.edit import Edit, editing
from asktell.studies.setup.definition import Budget, Definition, Parameters, SolverChoice, StoppingRules
from asktell.studies.study import Study
from asktell.studies.trials.leases import may_go_out

_REASONS: dict[Status, str | None] = {
    "running": None,
    "paused": "Paused on request.",
    "finished": "Finished on request.",
}


class Change(StrictModel):
    """Only the fields given are changed."""

    status: Status | None = None
    budget: Budget | None = None
    """A larger budget reopens a study that had spent it; null removes the limit."""
    solver: SolverChoice | None = None
    stopping: StoppingRules | None = None
    parameters: Parameters | None = None
    """Each replaces the parameter of its name: new bounds, a new step, or added choices."""


def change(database: Database, study_id: str, wanted: Change) -> Study:
    with editing(database, study_id) as edit:
        old = edit.study.definition
        new = _redefined(old, wanted)
        edit.set(definition=new.model_dump_json())
        if (new.parameters, new.solver) != (old.parameters, old.solver):
            edit.transaction.solver_leases.revoke(edit.key)  # a solver that is running now has the old space
            edit.set(solver_status=None)
            for warning in new.vet():
                edit.warn(warning)
        concluded = edit.study.record.mode == "finished" and edit.study.record.reason != _REASONS["finished"]
        if concluded and (new.parameters, new.solver, new.stopping) != (old.parameters, old.solver, old.stopping):
            _set_status(edit, "running")  # what the old solver or rule concluded no longer holds
        if new.parameters != old.parameters:
            edit.mark_results_changed(rescan=True)
            _withdraw_stale_points(edit)
        if wanted.status == "running" and edit.study.budget_is_spent:
            raise Conflict(
                f"status: the study cannot run, since its budget of {new.budget} is spent. "
                f"Send a budget above {edit.study.record.spent} with it."
            )
        if wanted.status is not None:
            _set_status(edit, wanted.status)
    return edit.study


def _set_status(edit: Edit, status: Status) -> None:
    if status != edit.study.record.mode:
        edit.set(mode=status, reason=_REASONS[status])


def _redefined(old: Definition, wanted: Change) -> Definition:
    fields: dict[str, Any] = dict(old)
    if "budget" in wanted.model_fields_set:
        fields["budget"] = wanted.budget
    fields["solver"] = (wanted.solver or old.solver).model_dump()
    if wanted.stopping is not None:
        fields["stopping"] = wanted.stopping
    parameters = {parameter.name: parameter for parameter in old.parameters}
    for index, parameter in enumerate(wanted.parameters or []):
        _check_replacement(parameters, parameter, f"parameters[{index}]")
        parameters[parameter.name] = parameter
    try:
        return Definition.model_validate({**fields, "parameters": list(parameters.values())})
    except ValidationError as error:
        raise InvalidInput(explain(error.errors())) from None


def _check_replacement(parameters: dict[str, AnyParameter], new: AnyParameter, place: str) -> None:
    """Every trial so far must keep its meaning."""
    old = parameters.get(new.name)
    if old is None:
        raise InvalidInput(
            f"{place}.name: {show(new.name)} cannot be added to a study; {suggest(new.name, parameters)}"
        )
    if old.type != new.type:
        raise InvalidInput(
            f"{place}.type: {show(new.name)} must stay {old.type}. For another type, create a new study."
        )
    if isinstance(old, CategoricalParameter) and isinstance(new, CategoricalParameter):
        kept = set(map(choice_key, new.choices))
        if dropped := [choice for choice in old.choices if choice_key(choice) not in kept]:
            raise InvalidInput(
                f"{place}.choices: {show(dropped[0])} is missing. Choices can be added, but not removed."
            )


def _withdraw_stale_points(edit: Edit) -> None:
    study, trials = edit.study, edit.transaction.trials
    for trial in (*trials.due_for_reissue(edit.key), *trials.queued(edit.key, study.record.queued)):
        if not may_go_out(study.problem.space, trial):
            if trial.state == "queued":
                edit.warn(f"Queued trial {trial.id} is outside the new bounds, and was withdrawn.")
            edit.change(trial, state="expired", reissue_due=False)
