"""A whole study as versioned JSON, to restore on any server and either database.

The format is public and spelled out here, apart from the tables: every later release must read version 1.
"""

import json
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from asktell.problem.candidates import CandidateTable
from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.problem.fields import WHOLE, Name, SettingField, StrictModel, Text, omitted
from asktell.problem.problem import Problem
from asktell.problem.validation import explain
from asktell.solvers.interface import Report
from asktell.storage.bulk import ROWS_PER_INSERT, as_columns
from asktell.storage.database import Database
from asktell.storage.records import Receipt, Status, TrialRecord, TrialState
from asktell.storage.reports import Curve
from asktell.storage.transaction import Transaction
from asktell.studies.edit import Edit
from asktell.studies.files.exporting import every_trial
from asktell.studies.files.new_trials import NewTrials
from asktell.studies.setup import lifecycle
from asktell.studies.setup.candidates import CandidateList, Candidates, tabulate
from asktell.studies.setup.definition import Definition, LeaseSeconds
from asktell.studies.study import Study, read_study
from asktell.studies.trials.progress import MOST_REPORTS, Step
from asktell.studies.trials.results import Cost, Count, Metrics, StandardError
from asktell.studies.trials.telling import feasibility

VERSION = 1

Model = TypeVar("Model", bound=StrictModel)

Natural = Annotated[int, Field(ge=0), WHOLE]
Small = Annotated[int, Field(ge=0, le=10**6), WHOLE]
Time = Annotated[float, Field(ge=0, le=1e11)]  # seconds since 1970


class ArchivedResult(StrictModel):
    parameters: dict[str, SettingField]
    value: float | None
    stderr: StandardError | None
    count: Count | None
    replicate_values: list[float] | None
    metrics: Metrics
    failed: Text | None
    note: Text | None
    excluded: bool
    cost: Cost | None = omitted(None)


class ArchivedCorrection(StrictModel):
    at: Time
    reason: Text | None
    previous: ArchivedResult


class ArchivedCurve(StrictModel):
    steps: Annotated[list[Step], Field(min_length=1, max_length=MOST_REPORTS)]
    values: list[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.steps) != len(self.values) or any(one >= other for one, other in pairwise(self.steps)):
            raise ValueError("its steps must ascend, and each have one value; export the study again")
        return self


class ArchivedPrediction(StrictModel):
    value: float
    interval: Annotated[list[float], Field(min_length=2, max_length=2)]
    cost: Cost | None = omitted(None)


class ArchivedTrial(ArchivedResult):
    id: Natural
    state: TrialState
    asked_parameters: dict[str, SettingField] | None
    replicates: Small
    origin: Name
    tag: Natural
    sequence: Natural
    worker: Name | None
    lease_seconds: LeaseSeconds | None
    expires_at: Time | None
    reissue_of: Natural | None
    reissues: Small
    reissue_due: bool
    declined: bool = False
    warnings: list[Text]
    corrections: list[ArchivedCorrection]
    result_digest: Name | None
    created_at: Time
    asked_at: Time | None
    told_at: Time | None
    curve: ArchivedCurve | None = omitted(None)
    prediction: ArchivedPrediction | None = omitted(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistent = {
            "value": (self.state == "completed") == (self.value is not None)
            or (self.state == "completed" and bool(self.metrics)),
            "failed": (self.state == "failed") == (self.failed is not None),
            "result_digest": (self.state in ("completed", "failed")) == (self.result_digest is not None),
            "asked_at": self.state not in ("pending", "stopped") or self.asked_at is not None,
            "curve": self.state != "stopped" or self.curve is not None,
            "prediction": (self.state == "stopped") == (self.prediction is not None),
            "declined": self.state == "expired" or not self.declined,
            "reissue_due": self.state == "expired" or not self.reissue_due,
        }
        for name in (name for name, holds in consistent.items() if not holds):
            raise ValueError(f"{name} does not fit the state {self.state}; export the study again")
        return self


_DEFAULTS = {name: field.default for name, field in ArchivedTrial.model_fields.items()}


class ArchivedReceipt(StrictModel):
    action: Name
    key: Annotated[Text, Field(max_length=255)]
    request_digest: Name
    trial_ids: list[Natural]


class Archive(StrictModel):
    """The file that `export?format=json` writes."""

    format: Literal["asktell-study"]
    version: Literal[1]
    id: Annotated[str, Field(pattern=r"^[a-z0-9]{1,64}$")]
    definition: Definition
    first_definition: Definition
    seed: Natural
    mode: Status
    reason: Text | None
    revision: Natural
    warnings: list[Text]
    created_at: Time
    solver_state: Any
    solver_status: Report | None
    trials: list[Any]  # each an ArchivedTrial; they are checked one at a time, which takes far less memory
    receipts: list[ArchivedReceipt]
    candidates: Candidates | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("format") != "asktell-study":
            raise ValueError("this is not an exported study; send the file that export?format=json wrote")
        if given.get("version") != VERSION:
            raise ValueError(
                f"version is {show(given.get('version'))}, and this release reads {VERSION}; upgrade asktell"
            )
        return given


def export(database: Database, study_id: str) -> tuple[Study, bytes]:
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        record = study.record
        trials = [_dumped(_archived(transaction, record.key, trial)) for trial in every_trial(transaction, study)]
        receipts = transaction.receipts.of_study(record.key)
        solver_state = transaction.solver_leases.solver_state(record.key)
    document = {
        "format": "asktell-study",
        "version": VERSION,
        **{
            name: getattr(record, name)
            for name in ("id", "seed", "mode", "reason", "revision", "warnings", "created_at")
        },
        "definition": json.loads(record.definition),
        "first_definition": json.loads(record.first_definition),
        "solver_state": solver_state,
        "solver_status": record.solver_status,
        "receipts": [vars(receipt) for receipt in receipts],
    }
    if record.candidates is not None:
        document["candidates"] = record.candidates.rows(study.problem.space, slice(None))
    return study, b"".join([_dumped(document)[:-1], b', "trials": [', b", ".join(trials), b"]}"])


def _dumped(content: Any) -> bytes:
    return json.dumps(content, ensure_ascii=False).encode()


def _archived(transaction: Transaction, study: int, trial: TrialRecord) -> dict[str, Any]:
    """Without what release 0.1.0 lacks, where it is not used, so that it can still read the file."""
    curve = transaction.reports.curves(study, [trial.id])[trial.id]._asdict() if trial.progress else None
    given = {**vars(trial), "curve": curve}
    return {name: given[name] for name, default in _DEFAULTS.items() if given[name] is not default}


def restore(database: Database, document: Any, name: str | None) -> Study:
    """It keeps its id, so workers, worksheets and spooled results still find it. With a new name it is a copy."""
    archive = _validated(Archive, document)
    del document
    renamed = {} if name is None else {"name": name}
    candidates = _checked_candidates(archive)
    definition = archive.definition.model_copy(update={**renamed, "candidate_list": CandidateList.of(candidates)})
    unbudgeted = definition.model_copy(update={"budget": None})
    unbudgeted.vet(problem := unbudgeted.problem(archive.seed, candidates))
    trials, curves = _checked_trials(archive, problem)
    with database.writing() as transaction:
        study_id = archive.id if name is None else lifecycle.new_id()
        record = transaction.studies.insert(
            study_id, definition.name, None, definition.model_dump_json(), archive.seed, []
        )
        if record is None:
            raise Conflict(
                f"This server has a study with the id {study_id} or the name {show(definition.name)} already. "
                "Give a new name to restore a copy."
            )
        edit = Edit(transaction, replace(record, revision=archive.revision), record.created_at)
        edit.set(
            candidates=candidates,
            solver_status=None if archive.solver_status is None else archive.solver_status.model_dump(),
            first_definition=archive.first_definition.model_copy(update=renamed).model_dump_json(),
            **{field: getattr(archive, field) for field in ("mode", "reason", "warnings", "created_at")},
        )
        trials.add_to(edit, told_now=False)
        transaction.reports.insert(record.key, curves)
        edit.mark_results_changed()
        edit.save()
        receipts = {(each.action, each.key): Receipt(**vars(each)) for each in archive.receipts}
        transaction.receipts.insert(record.key, receipts.values())
        if lease := transaction.solver_leases.take(record.key, 0):
            transaction.solver_leases.end(lease, archive.solver_state)
        return edit.study


def _checked_candidates(archive: Archive) -> CandidateTable | None:
    definition = archive.definition
    if definition.candidates or (definition.candidate_list is None) != (archive.candidates is None):
        raise InvalidInput("candidates: they do not fit the definition; export the study again")
    if archive.candidates is None:
        return None
    return tabulate(definition.problem(archive.seed).space, archive.candidates, may_be_outside=True)


def _validated(model: type[Model], given: Any, *place: str | int) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise InvalidInput(explain([{**each, "loc": (*place, *each["loc"])} for each in error.errors()])) from None


def _checked_trials(archive: Archive, problem: Problem) -> tuple[NewTrials, dict[int, Curve]]:
    count, trials, curves = len(archive.trials), NewTrials(problem), {}
    if any(not 1 <= trial_id <= count for each in archive.receipts for trial_id in each.trial_ids):
        raise InvalidInput("receipts: one names a trial that the file lacks; export the study again")
    for start in range(0, count, ROWS_PER_INSERT):
        indices = range(start, min(start + ROWS_PER_INSERT, count))
        rows = [_checked_trial(archive.trials[index], index, problem) for index in indices]
        for row in (each for each in rows if "curve" in each):
            curves[row["id"]] = steps, values = Curve(**row.pop("curve"))
            row["progress"] = {"step": steps[-1], "value": values[-1], "reports": len(steps)}
        trials.extend(as_columns(rows), problem.space.contains([row["parameters"] for row in rows]).tolist())
    return trials, curves


def _checked_trial(given: Any, index: int, problem: Problem) -> dict[str, Any]:
    trial = _validated(ArchivedTrial, given, "trials", index)
    if trial.id != index + 1:
        raise InvalidInput(f"trials[{index}].id: got {trial.id}, but ids run from 1 without gaps; export it again")
    if trial.state == "completed" and trial.value is None and not problem.objectives:
        raise InvalidInput(f"trials[{index}]: value does not fit the state completed; export the study again")
    fields = trial.model_dump()
    for name in ("parameters", "asked_parameters"):
        if fields[name] is not None:
            # A trial keeps the setting of a parameter that has since ceased to exist there.
            fields[name] = problem.space.accept_some(fields[name], f"trials[{index}].{name}")
    problem.space.accept({}, f"trials[{index}].parameters", asked=fields["parameters"])
    feasible = feasibility(problem, fields, f"trials[{index}].", is_stored=True) if trial.state == "completed" else None
    return {**fields, "feasible": feasible}
