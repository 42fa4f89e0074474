"""A spreadsheet's rows as results: stored all or none, and none twice."""

import hashlib
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import ValidationError

from asktell.problem.errors import Conflict, show
from asktell.problem.fields import Settings
from asktell.problem.validation import explain
from asktell.sheets.columns import METRIC, PARAMETER
from asktell.sheets.numbers import is_rounding_of
from asktell.sheets.reading import Complaints, Hints, Row, Sheet, read
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.storage.transaction import Transaction
from asktell.studies.edit import Retry, editing
from asktell.studies.setup import lifecycle
from asktell.studies.setup.context import space_knowing
from asktell.studies.study import Study, read_study
from asktell.studies.trials import telling
from asktell.studies.trials.results import Result

Action = Literal["add", "complete", "unchanged", "blank"]
Duplicates = Literal["skip", "keep"]


@dataclass(frozen=True)
class Step:
    """What one row does."""

    row: Row
    action: Action
    result: Result | None = None
    trial: TrialRecord | None = None

    @property
    def settings(self) -> Settings:
        given = self.result.parameters if self.result else None
        return {**(self.trial.parameters if self.trial else {}), **(given or {})}


@dataclass
class Plan:
    study: Study
    sheet: Sheet
    steps: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stored: list[TrialRecord] = field(default_factory=list)


def import_file(
    database: Database,
    study_id: str,
    content: bytes,
    hints: Hints,
    duplicates: Duplicates,
    *,
    dry_run: bool,
    key: str | None,
) -> Plan:
    sheet = read(content, lifecycle.get(database, study_id).problem, hints)  # the slow part, before any lock
    if dry_run:
        with database.reading() as transaction:
            return _Planner(transaction, read_study(transaction, study_id), sheet, duplicates).plan()
    retry = Retry.of("import", key, [hashlib.sha256(content).hexdigest(), vars(hints), duplicates])
    with editing(database, study_id) as edit:
        is_retry = edit.replay(retry) is not None
        plan = _Planner(edit.transaction, edit.study, sheet, "skip" if is_retry else duplicates).plan()
        if is_retry:
            return plan
        steps = [(step.row, step.result) for step in plan.steps if step.result and step.action != "unchanged"]
        plan.stored = telling.store(edit, {f"Row {row.number}: ": result for row, result in steps}, origin="import")
        for index, (row, _) in enumerate(steps):
            if row.fields.get("excluded"):
                plan.stored[index] = edit.change(plan.stored[index], excluded=True)
        edit.remember(retry, [])
    plan.study = edit.study
    return plan


def _likeness(settings: Settings, value: float | None) -> tuple[Any, ...]:
    """Equal for one row read twice, even after a spreadsheet has dropped its last digits or a note was added."""
    named = (part for pair in sorted(settings.items()) for part in pair)
    return tuple(f"{each:.9g}" if isinstance(each, float) else each for each in (*named, value))


def _rows_in_words(rows: list[Row]) -> str:
    listed = ", ".join(str(row.number) for row in rows[:8]) + (f" and {len(rows) - 8:,} more" if len(rows) > 8 else "")
    return f"Row {listed}" if len(rows) == 1 else f"Rows {listed}"


class _Planner:
    def __init__(self, transaction: Transaction, study: Study, sheet: Sheet, duplicates: Duplicates) -> None:
        self._study, self._sheet = study, sheet
        self._space = space_knowing(study, (row.named(PARAMETER) for row in sheet.rows))
        self._complaints = Complaints()
        # A file from before a parameter was added has no column for it.
        self._former = {
            name: axis.accept(axis.parameter.was)
            for name, axis in self._space.axes.items()
            if axis.parameter.was is not None and PARAMETER + name not in sheet.header.roles
        }
        ids = {int(trial_id) for row in sheet.rows if (trial_id := self._own_trial_id(row)) and abs(trial_id) < 2**53}
        self._known = transaction.trials.by_id(study.record.key, ids)
        self._claimed: dict[int, Row] = {}
        # Each earlier import of a row stands for one row of this file, so that repeats within a file all count.
        self._imported: dict[tuple[Any, ...], list[TrialRecord]] = defaultdict(list)
        self._matched: set[int] = set()
        for trial in transaction.trials.with_origin(study.record.key, "import") if duplicates == "skip" else ():
            versions = [vars(trial), *(correction["previous"] for correction in trial.corrections)]
            for likeness in {_likeness(each["parameters"], each["value"]) for each in versions}:
                self._imported[likeness].append(trial)

    def _own_trial_id(self, row: Row) -> float | None:
        """The ids in another study's export mean nothing here."""
        is_own = row.fields.get("study_id", self._study.record.id).strip() == self._study.record.id
        return row.fields.get("trial_id") if is_own else None

    def plan(self) -> Plan:
        plan = Plan(self._study, self._sheet)
        for row in self._sheet.rows:
            if not row.has_result:
                plan.steps.append(Step(row, "blank"))
            elif step := self._for_new_row(row) if self._own_trial_id(row) is None else self._for_trial(row):
                plan.steps.append(step)
        self._complaints.raise_any()
        plan.warnings = list(self._warnings(plan.steps))
        return plan

    def _result(self, row: Row, **identity: Any) -> Result | None:
        fields: dict[str, Any] = {
            name: row.fields[name] for name in ("value", "stderr", "count", "failed", "note") if name in row.fields
        }
        if values := row.fields.get("values"):
            # An export shows the mean beside the replicates.
            mean = statistics.mean(values)
            if "value" in fields and not is_rounding_of(fields["value"], mean, self._sheet.cell(row, "value")):
                self._complaints.add(
                    self._sheet.place(row, "value"), f"the mean of values is {mean}; clear one of the two"
                )
            fields = {name: fields[name] for name in fields.keys() & {"failed", "note"}} | {"values": values}
        for metric in (each.metric for each in self._study.problem.constraints if "failed" not in fields):
            if METRIC + metric not in row.fields:
                self._complaints.add(
                    self._sheet.place(row, METRIC + metric), f"the constrained metric {metric} is missing"
                )
        try:
            return Result.model_validate({**identity, **fields, "metrics": row.named(METRIC)})
        except ValidationError as error:
            first = error.errors()[0]
            place = self._sheet.place(row, str(first["loc"][0]) if first["loc"] else None)
            self._complaints.add(place, explain([first]).partition(": ")[2])
            return None

    def _for_new_row(self, row: Row) -> Step | None:
        given = row.named(PARAMETER)
        inactive = self._space.inactive({**self._former, **given})
        filled = {**{name: was for name, was in self._former.items() if name not in inactive}, **given}
        settings = {name: filled[name] for name in self._space.axes if name in filled}
        if (result := self._result(row, parameters=settings)) is None:
            return None
        earlier = self._imported.get(_likeness(settings, result.stored_fields().get("value")), [])
        while earlier:
            if (trial := earlier.pop()).id not in self._matched:
                self._matched.add(trial.id)
                return Step(row, "unchanged", result, trial)
        return Step(row, "add", result) if self._is_complete(row, settings, given, inactive) else None

    def _is_complete(self, row: Row, settings: Settings, given: Settings, inactive: list[str]) -> bool:
        """Whether exactly the parameters that exist have settings. `given` are those that the row itself sets."""
        for name, axis in self._space.axes.items():
            may_be_blank = name in inactive or (axis.parameter.role == "context" and "failed" in row.fields)
            if name in inactive and name in given:
                cause = f"{name} exists only when {axis.parameter.when}; clear the cell"
            elif name not in settings and not may_be_blank:
                cause = f"{name} is blank; fill it in"
            else:
                continue
            self._complaints.add(self._sheet.place(row, PARAMETER + name), cause)
            return False
        return True

    def _for_trial(self, row: Row) -> Step | None:
        place, trial = self._sheet.place(row, "trial_id"), self._known.get(row.fields["trial_id"])
        if trial is None:
            self._complaints.add(place, f"the study has no trial {row.fields['trial_id']:g}; clear it for a new result")
            return None
        if (first := self._claimed.setdefault(trial.id, row)) is not row:
            self._complaints.add(place, f"row {first.number} has trial {trial.id} too; clear it to add a repeat")
            return None
        changed = {
            name: setting
            for name, setting in row.named(PARAMETER).items()
            if not self._agrees(row, PARAMETER + name, trial.parameters.get(name))
        }
        settings = {**trial.parameters, **changed}
        if not trial.told and not self._is_complete(row, settings, changed, self._space.inactive(settings)):
            return None
        if (result := self._result(row, trial_id=trial.id, parameters=changed or None)) is None:
            return None
        if not trial.told:
            return Step(row, "complete", result, trial)
        versions = [vars(trial), *(correction["previous"] for correction in trial.corrections)]
        if not any(self._repeats(row, result, version) for version in versions):
            raise Conflict(f"{telling.told_already(self._study, trial, f'Row {row.number}: ')} Nothing was stored.")
        return Step(row, "unchanged", result, trial)

    def _agrees(self, row: Row, role: str, stored: Any) -> bool:
        given = row.fields[role]
        if isinstance(given, float) and isinstance(stored, float):
            return is_rounding_of(given, stored, self._sheet.cell(row, role))
        return bool(given == stored)

    def _repeats(self, row: Row, result: Result, stored: dict[str, Any]) -> bool:
        """Whether the row says what the trial says already."""
        expected = {
            **{role: stored[role] for role in ("value", "stderr", "count")},
            **{PARAMETER + name: each for name, each in stored["parameters"].items()},
            **{METRIC + name: stored["metrics"].get(name) for name in row.named(METRIC)},
        }
        same_outcome = (result.failed is None) == (stored["failed"] is None)
        same_values = result.values is None or result.stored_fields()["value"] == stored["value"]
        return (
            same_outcome
            and same_values
            and all(self._agrees(row, role, expected[role]) for role in expected.keys() & row.fields)
        )

    def _warnings(self, steps: list[Step]) -> Iterator[str]:
        def rows(test: Callable[[Step], object]) -> list[Row]:
            return [step.row for step in steps if test(step)]

        grid = self._sheet.header.grid
        if grid.encoding_is_guessed:
            yield f"The file is not Unicode, and was read as {grid.encoding}. If that is wrong, give its encoding."
        if repeated := rows(lambda step: step.action == "unchanged" and self._own_trial_id(step.row) is None):
            yield (
                f"{_rows_in_words(repeated)}: imported before, and skipped. "
                "If these are new measurements with the same values, set the option duplicates to keep."
            )
            absent = {
                _likeness(trial.parameters, None): trial
                for trials in self._imported.values()
                for trial in trials
                if trial.id not in self._matched and not trial.excluded
            }
            if edited := rows(lambda step: step.action == "add" and _likeness(step.settings, None) in absent):
                yield (
                    f"{_rows_in_words(edited)}: added beside an earlier result at the same settings, which this file "
                    "lacks. If this was meant as a correction, exclude the earlier trial."
                )
        if foreign := rows(lambda step: step.action == "add" and "trial_id" in step.row.fields):
            yield f"{_rows_in_words(foreign)}: from another study's export, and added as new trials."
        new = [step for step in steps if step.action in ("add", "complete")]
        inside = self._space.contains(
            [self._space.existing(step.settings) if step.trial else step.settings for step in new]
        )
        if outside := [step.row for step, is_inside in zip(new, inside, strict=True) if not is_inside]:
            limits = "bounds" if self._space.is_box else "bounds or other limits"
            yield f"{_rows_in_words(outside)}: outside the {limits}. Such results are kept, but never recommended."
        for name, was in self._former.items():
            if assumed := [step.row for step in new if step.action == "add" and name in step.settings]:
                yield f"{_rows_in_words(assumed)}: there is no column for {name}, so it is taken as {show(was)}."
        if edits := rows(lambda step: step.action == "unchanged" and _annotations_differ(step)):
            yield f"{_rows_in_words(edits)}: the note or exclusion differs from the trial's. An import changes neither."


def _annotations_differ(step: Step) -> bool:
    fields = step.row.fields
    return step.trial is not None and any(
        fields[name] != getattr(step.trial, name) for name in ("note", "excluded") if name in fields
    )
