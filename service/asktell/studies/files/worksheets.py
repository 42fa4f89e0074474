"""Rows that name a trial, as those of a worksheet or an export do."""

from collections.abc import Mapping
from typing import Any

from asktell.problem.axes import ChoiceAxis
from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.problem.fields import LARGEST_INTEGER, LONGEST_TEXT, Settings
from asktell.problem.space import Space
from asktell.sheets.choices import as_number
from asktell.sheets.columns import COST, METRIC, PARAMETER
from asktell.sheets.formats import Hints
from asktell.sheets.headings import folded
from asktell.sheets.numbers import is_rounding_of
from asktell.sheets.reading import Sheet
from asktell.sheets.remarks import Remarks
from asktell.storage.records import TrialRecord
from asktell.storage.transaction import Transaction
from asktell.studies.files import late_replicates
from asktell.studies.files.row_results import Fault, RowResults
from asktell.studies.study import Study
from asktell.studies.trials import telling
from asktell.studies.trials.corrections import Correction
from asktell.studies.trials.former_objectives import name_when_asked
from asktell.studies.trials.outcomes import additions
from asktell.studies.trials.results import Result

# Enough to tell whose numbers a column holds.
ROWS_SAMPLED = 1000
MORE_REPLICATES = (
    "imported before with fewer replicates, so the others are added to that trial. "
    "If all are new measurements, give no trial_id and set the option duplicates to keep"
)


def as_id(text: str) -> int | None:
    number = as_number(text.replace(",", "."))
    return int(number) if number is not None and number.is_integer() and abs(number) <= LARGEST_INTEGER else None


class Worksheet:
    def __init__(self, sheet: Sheet, study: Study, space: Space, rows: RowResults, remarks: Remarks) -> None:
        self._sheet, self._study, self._space, self._rows, self._remarks = sheet, study, space, rows, remarks
        self._claimed: dict[int, int] = {}

    def named_trials(self, transaction: Transaction, hints: Hints) -> dict[int, str]:
        """By row, the trial that it names. The ids in another study's export mean nothing here, nor do a lab's own."""
        sheet, study_id = self._sheet, self._study.record.id
        named = {at: text for at, text in enumerate(sheet.fields.get("trial_id", ())) if text is not None}
        if hints.trial_ids == "ignore":
            return {}
        if "study_id" in sheet.fields:
            foreign = {at for at in named if sheet.get(at, "study_id") not in (None, study_id)}
            self._remarks.warn_of(
                [sheet.rows[at] for at in foreign], "from another study's export, so the ids are not used"
            )
            return {at: text for at, text in named.items() if at not in foreign}
        has_settings = all(
            PARAMETER + name in sheet.fields for name in self._space.axes if name not in sheet.names.optional
        )
        if named and has_settings and hints.trial_ids is None and self._are_the_labs_own(transaction, named):
            title = sheet.header.title_of("trial_id")
            self._remarks.warn(f"Column {title} names no trials of this study, so it is taken as your own numbering.")
            return {}
        return named

    def _are_the_labs_own(self, transaction: Transaction, named: dict[int, str]) -> bool:
        ids = {at: as_id(named[at]) for at in list(named)[-ROWS_SAMPLED:]}
        trials = transaction.trials.by_id(self._study.record.key, set(filter(None, ids.values())))
        known = {at: trials[each] for at, each in ids.items() if each in trials}
        unlike = [at for at, trial in known.items() if self._is_unlike(at, trial)]
        if all(trial.origin == "import" for trial in known.values()):
            return len(known) < len(ids) or any(self._changes(at, trial) for at, trial in known.items())
        header = self._sheet.header
        is_our_heading = header.cells[header.roles["trial_id"][0]].strip() == "trial_id"
        if not is_our_heading and len(unlike) + len(ids) - len(known) > len(ids) / 2:
            raise InvalidInput(
                f"Column {header.title_of('trial_id')} looks like your own numbering: most rows have other settings "
                "than the study's trials of those numbers. Set the option trial_ids to ignore, to add the rows as new "
                "results, or to use, to complete those trials with them. Nothing was stored."
            )
        return False

    def _is_unlike(self, at: int, trial: TrialRecord) -> bool:
        changed = self._changes(at, trial)
        chosen = [name for name in trial.parameters if self._space.axes[name].parameter.role != "context"]
        is_far = changed and telling.remarks(self._space, trial.parameters, {**trial.parameters, **changed})
        return bool(is_far) and 2 * len(changed.keys() & chosen) > len(chosen)

    def _changes(self, at: int, trial: TrialRecord) -> Settings:
        given = self._rows.given(at)
        return {
            name: each
            for name, each in given.items()
            if not self._agrees(at, PARAMETER + name, each, trial.parameters.get(name))
        }

    def _agrees(self, at: int, role: str, given: Any, stored: Any) -> bool:
        if isinstance(given, float) and isinstance(stored, float):
            return is_rounding_of(given, stored, self._sheet.cell(at, role))
        if given == stored or not isinstance(self._space.axes.get(role.removeprefix(PARAMETER)), ChoiceAxis):
            return bool(given == stored)
        # A spreadsheet saves the choice "1.10" as 1.1, which may be another choice.
        number = as_number(stored) if isinstance(stored, str) else None
        is_retyped = number is not None and str(given) == f"{number:.15g}"
        if is_retyped:
            cause = f"{show(given)} is how a spreadsheet saves the {show(stored)} that was asked for, which is kept"
            self._remarks.warn_of([self._sheet.rows[at]], cause, self._sheet.header.title_of(role))
        return is_retyped

    def claim(self, at: int, text: str, trials: Mapping[int, TrialRecord]) -> TrialRecord:
        if (trial := trials.get(as_id(text) or 0)) is None:
            raise Fault("trial_id", f"the study has no trial {text[:40]}; clear it for a new result")
        if (first := self._claimed.setdefault(trial.id, at)) != at:
            raise Fault("trial_id", f"row {self._sheet.rows[first]} has trial {trial.id} too; clear it to add a repeat")
        return trial

    def result_for(self, at: int, trial: TrialRecord, fields: dict[str, Any]) -> Result | Correction | None:
        """What to tell the trial, or None where it says this already."""
        changed, row = self._changes(at, trial), self._sheet.rows[at]
        if not trial.told:
            settings = {**trial.parameters, **changed}
            self._rows.check_complete(at, settings, changed)
            self._report_changes(row, trial, changed)
            return _as_result(trial, changed, self._with_value_named(trial, fields))
        versions = [vars(trial), *(correction["previous"] for correction in trial.corrections)]
        if any(self._repeats(at, fields, version) for version in versions):
            return None
        if not changed and fields.get("failed") is None:
            if any(late_replicates.is_earlier_copy(self._sheet, at, version) for version in versions):
                return None
            if late_replicates.gained(self._sheet, at, self._study.problem, vars(trial)):
                self._remarks.warn_of([row], MORE_REPLICATES)
                return _as_correction(trial, fields)
        # Objectives may be measured on different days.
        stored = self._study.problem.measured(trial.value, trial.metrics)
        new = {
            name: each
            for name, each in fields["metrics"].items()
            if not self._agrees(at, METRIC + name, each, stored.get(name))
        }
        if self._agrees(at, "value", fields.get("value"), trial.value) or (
            self._study.problem.value_metric not in new and fields.get("value") is None
        ):
            new.pop(self._study.problem.value_metric or "", None)
            fields = {"failed": fields.get("failed"), "note": fields.get("note"), "metrics": new}
        if changed or not additions(self._study.problem, trial, fields):
            raise Conflict(f"{telling.told_already(self._study, trial, f'Row {row}: ')} Nothing was stored.")
        return _as_result(trial, {}, self._with_value_named(trial, fields))

    def _with_value_named(self, trial: TrialRecord, fields: dict[str, Any]) -> dict[str, Any]:
        """For a trial from before a change of the objective, only the column's heading says which was measured."""
        former = name_when_asked(self._study.definition, trial.asked_at)
        if former is None or fields.get("value") is None:
            return fields
        header, name = self._sheet.header, self._study.problem.value_metric
        if name != "value" and any(folded(header.cells[index]) == "value" for index in header.roles.get("value", ())):
            raise Fault(
                "value",
                f"trial {trial.id} was asked for when the objective was {show(former)}. If this is {show(name)}, "
                "head the column so; otherwise tell the result to the trial, and clear the cell",
            )
        return {**fields, "metrics": {**fields["metrics"], name: fields["value"]}}

    def _report_changes(self, row: int, trial: TrialRecord, changed: Settings) -> None:
        if moved := [name for name in changed if name in trial.parameters]:
            settings = self._space.existing({**trial.parameters, **changed})
            for remark in (
                [] if self._space.breaches(settings) else telling.remarks(self._space, trial.parameters, settings)
            ):
                self._remarks.warn_of([row], remark)
        for name in moved:
            cause = "it is stored as the file has it, and not as it was asked for"
            self._remarks.warn_of([row], cause, self._sheet.header.title_of(PARAMETER + name))

    def _repeats(self, at: int, fields: dict[str, Any], stored: Mapping[str, Any]) -> bool:
        """Whether the row says what the trial says already."""
        measured = self._study.problem.measured(stored["value"], stored["metrics"])
        expected = {
            **{role: stored[role] for role in ("value", "stderr", "count")},
            **({COST: stored["cost"]} if stored.get("cost") is not None else {}),
            **{PARAMETER + name: each for name, each in stored["parameters"].items()},
            **{METRIC + name: measured.get(name) for name in fields["metrics"]},
        }
        given = ((role, each) for role in expected if (each := self._sheet.get(at, role)) is not None)
        values = self._sheet.get(at, "values")
        return (
            (fields.get("failed") is None) == (stored["failed"] is None)
            and (values is None or fields["value"] == stored["value"])
            and not (values and late_replicates.gained(self._sheet, at, self._study.problem, stored))
            and all(self._agrees(at, role, each, expected[role]) for role, each in given)
        )


def _as_correction(trial: TrialRecord, fields: Mapping[str, Any]) -> Correction:
    """With all of the row's replicates in place of the first ones."""
    given = _as_result(trial, {}, fields).model_dump(include={"value", "values", "metrics"}, exclude_none=True)
    if (note := fields.get("note")) and note not in (trial.note or ""):
        given["note"] = f"{trial.note}\n{note}"[:LONGEST_TEXT] if trial.note else note
    return Correction.model_validate({**given, "reason": "More replicates were imported."})


def _as_result(trial: TrialRecord, changed: Settings, fields: Mapping[str, Any]) -> Result:
    told = {name: fields.get(name) for name in ("failed", "note", "metrics", "cost")}
    if fields.get("replicate_values"):
        told["values"] = fields["replicate_values"]
    elif fields.get("value") is not None:
        told |= {name: fields[name] for name in ("value", "stderr", "count")}
    return Result.model_validate({"trial_id": trial.id, "parameters": changed or None, **told})
