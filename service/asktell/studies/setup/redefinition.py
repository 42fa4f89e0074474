"""Changing a study in mid-course: its status, or any field of its definition. Every result is kept."""

from typing import Annotated, Any

from pydantic import Field, ValidationError

from asktell.problem.candidates import CandidateTable
from asktell.problem.curves import EarlyStopping
from asktell.problem.errors import Conflict, InvalidInput
from asktell.problem.fields import Name, Settings, StrictModel
from asktell.problem.problem import Direction, Noise
from asktell.problem.validation import explain
from asktell.storage.database import Database
from asktell.storage.records import Status
from asktell.studies.edit import Edit, editing
from asktell.studies.setup import objective_changes, replacement, trial_updates
from asktell.studies.setup.candidates import CandidateList, Candidates, tabulate
from asktell.studies.setup.definition import (
    Budget,
    CostBudget,
    Definition,
    LeaseSeconds,
    LinearConstraints,
    MaxReplicates,
    MetricConstraints,
    Objectives,
    Parameters,
    Rules,
    Seed,
    SolverChoice,
    StoppingRules,
)
from asktell.studies.study import Study

_REASONS: dict[Status, str | None] = {
    "running": None,
    "paused": "Paused on request.",
    "finished": "Finished on request.",
}
_CLEARED_BY_NULL = {"name", "budget", "cost_budget", "early_stopping", "lease_seconds"}
# Fields by what a change of them outdates.
_REGION = {"parameters", "linear_constraints", "rules", "candidate_list"}
_MODEL = {*_REGION, "direction", "objectives", "noise", "constraints", "seed", "early_stopping"}
_SEARCH = {*_MODEL, "solver", "max_replicates"}


class Change(StrictModel):
    """Only the fields given are changed. Each replaces its old value whole, except `parameters`."""

    status: Status | None = None
    name: Name | None = None
    parameters: Parameters | None = None
    """Each replaces the parameter of its name, or is added, with `was`. A choice that is left out is retired."""
    direction: Direction | None = None
    objectives: Annotated[Objectives, Field(min_length=1)] | None = None
    """A metric that was only recorded becomes an objective with all its past values."""
    noise: Noise | None = None
    constraints: MetricConstraints | None = None
    linear_constraints: LinearConstraints | None = None
    rules: Rules | None = None
    candidates: Candidates | None = None
    """Null removes the list."""
    solver: SolverChoice | None = None
    stopping: StoppingRules | None = None
    budget: Budget | None = None
    """A larger budget reopens a study that had spent it; null removes the limit."""
    cost_budget: CostBudget | None = None
    early_stopping: EarlyStopping | None = None
    """Null lets every trial run to its end from now on."""
    max_replicates: MaxReplicates | None = None
    lease_seconds: LeaseSeconds | None = None
    """For trials that are handed out from now on; null means for ever."""
    seed: Seed | None = None


def change(database: Database, study_id: str, wanted: Change) -> Study:
    with editing(database, study_id) as edit:
        new, candidates = _redefined(edit.study, wanted), edit.study.record.candidates
        if "candidates" in wanted.model_fields_set:
            candidates = None if wanted.candidates is None else tabulate(new.problem(0).space, wanted.candidates)
        _redefine(edit, new, candidates)
        if wanted.status == "running" and edit.study.budget_is_spent:
            name, size, spent = edit.study.spent_budget
            raise Conflict(
                f"status: the study cannot run, since its {name} of {size:.15g} is spent. "
                f"Raise the {name} above {spent:.15g} too."
            )
        if wanted.status is not None:
            _set_status(edit, wanted.status)
    return edit.study


def add_candidates(database: Database, study_id: str, rows: list[Settings]) -> tuple[Study, int]:
    """The study, and how many of the rows were new. So a retry adds nothing."""
    with editing(database, study_id) as edit:
        study = edit.study
        if (earlier := study.record.candidates) is None:
            raise Conflict(
                "The study has no list of candidates to add to. "
                'To allow only listed settings from now on, change the study and give it "candidates".'
            )
        candidates = tabulate(study.problem.space, rows, earlier)
        if added := max(len(candidates) - len(earlier), 0):
            _redefine(edit, study.definition, candidates)
    return edit.study, added


def _redefined(study: Study, wanted: Change) -> Definition:
    old = study.definition
    given = {name: getattr(wanted, name) for name in wanted.model_fields_set - {"status", "candidates"}}
    fields: dict[str, Any] = dict(old)
    fields |= {name: value for name, value in given.items() if value is not None or name in _CLEARED_BY_NULL}
    if "candidates" in wanted.model_fields_set:
        fields["candidate_list"] = None
    is_in_use = bool(study.record.trial_count or fields["candidate_list"])
    fields["parameters"] = replacement.merged(old.parameters, wanted.parameters or [], is_in_use=is_in_use)
    if wanted.objectives:
        fields["direction"] = wanted.direction or wanted.objectives[0].direction
        fields["value_metric"] = old.name_of_value if len(wanted.objectives) > 1 else None
    elif wanted.direction and len(old.objectives) == 1 and old.objectives[0].target is None:
        fields["objectives"] = [{**old.objectives[0].model_dump(), "goal": wanted.direction}]
    return _validated(fields)


def _validated(fields: dict[str, Any]) -> Definition:
    try:
        return Definition.model_validate({**fields, "solver": fields["solver"].model_dump()})
    except ValidationError as error:
        raise InvalidInput(explain(error.errors())) from None


def _redefine(edit: Edit, new: Definition, candidates: CandidateTable | None) -> None:
    old, record = edit.study.definition, edit.study.record
    new = _validated({**dict(new), "candidate_list": CandidateList.of(candidates)})
    if new.objectives != old.objectives:
        new = objective_changes.apply(edit, new)
    changed = {name for name, value in new if value != getattr(old, name)}
    seed = record.seed if new.seed is None else new.seed
    edit.set(definition=new.model_dump_json(), name=new.name, seed=seed, candidates=candidates)
    if changed & _SEARCH:
        edit.transaction.solver_leases.revoke(edit.key)  # a solver that is running now has the old problem
        edit.set(solver_status=None)
        for warning in new.vet(edit.study.problem):
            edit.warn(warning)
    concluded = record.mode == "finished" and record.reason != _REASONS["finished"]
    if concluded and changed & {*_SEARCH, "stopping"}:
        _set_status(edit, "running")  # what the old solver or rule concluded no longer holds
    if _may_need_settings(old, new):
        trial_updates.fill_in_settings(edit)
    if "constraints" in changed:
        trial_updates.judge_feasibility(edit)
    if changed & _REGION:
        trial_updates.review_open_trials(edit)
    if changed & _MODEL:
        edit.mark_results_changed(rescan=True)


def _may_need_settings(old: Definition, new: Definition) -> bool:
    before = {(each.name, each.when, each.role) for each in old.parameters}
    has_conditions = any(each.when for each in new.parameters)  # which may read the order of choices
    return old.parameters != new.parameters and (
        has_conditions or any((each.name, each.when, each.role) not in before for each in new.parameters)
    )


def _set_status(edit: Edit, status: Status) -> None:
    if status != edit.study.record.mode:
        edit.set(mode=status, reason=_REASONS[status])
