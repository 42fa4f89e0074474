"""What each row of a sheet would do to a study. It only reads, so it holds up no writer."""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from asktell.problem.axes import ChoiceAxis
from asktell.problem.errors import show
from asktell.problem.fields import Settings
from asktell.sheets.choices import look_alikes
from asktell.sheets.columns import PARAMETER
from asktell.sheets.formats import Hints
from asktell.sheets.reading import Sheet
from asktell.sheets.table import Progress
from asktell.storage.bulk import ROWS_PER_INSERT, as_columns
from asktell.storage.records import TrialRecord
from asktell.storage.transaction import Transaction
from asktell.studies.files import duplicates
from asktell.studies.files.new_trials import NewTrials
from asktell.studies.files.row_results import Fault, RowResults
from asktell.studies.files.worksheets import Worksheet, as_id
from asktell.studies.setup.context import space_knowing
from asktell.studies.study import Study
from asktell.studies.trials import telling
from asktell.studies.trials.corrections import Correction
from asktell.studies.trials.outcomes import range_warnings
from asktell.studies.trials.results import Result

Action = Literal["add", "complete", "unchanged", "blank"]

PREVIEW_ROWS = 20
# Finding why a point is outside is slow, so further rows get a warning without the cause.
MOST_EXPLAINED = 1000
# A retried tell is compared with an imported result field by field, so that needs no digest.
_MARKS = {"origin": "import", "result_digest": "import"}
OUTSIDE = "Such results are kept, but never recommended."


@dataclass(frozen=True)
class Step:
    """What one row does."""

    row: int
    action: Action
    trial_id: int | None = None
    settings: Settings = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Completion:
    row: int
    trial: TrialRecord
    result: Result | Correction
    excluded: bool


@dataclass
class Plan:
    study: Study
    sheet: Sheet
    new: NewTrials
    context: list[Settings]  # one for each of the file's choices of context, which may be new
    completions: list[Completion] = field(default_factory=list)
    counts: Counter[Action] = field(default_factory=Counter)
    preview: list[Step] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    trial_warnings: list[tuple[int, str]] = field(default_factory=list)  # by the place among the new trials


class Planner:
    def __init__(self, transaction: Transaction, study: Study, sheet: Sheet) -> None:
        self._transaction, self._study, self._problem, self._sheet = transaction, study, study.problem, sheet
        context = [
            {name: choice}
            for name, column in sheet.named(PARAMETER).items()
            if (parameter := self._problem.space.axes[name].parameter).role == "context"
            and parameter.type == "categorical"
            for choice in dict.fromkeys(column)
            if choice is not None
        ]
        self._space, self._remarks = space_knowing(study, context), copy.deepcopy(sheet.remarks)
        self._rows = RowResults(sheet, self._problem, self._space, self._remarks)
        self._worksheet = Worksheet(sheet, study, self._space, self._rows, self._remarks)
        self._plan = Plan(study, sheet, NewTrials(self._problem), context)
        self._matches = duplicates.Matches()
        self._named: dict[int, str] = {}

    def plan(self, hints: Hints, progress: Progress, *, skips_duplicates: bool, also_told: bool) -> Plan:
        """`also_told`: rows are compared with every result, and not only with those that were imported."""
        sheet, key = self._sheet, self._study.record.key
        self._named = self._worksheet.named_trials(self._transaction, hints)
        if skips_duplicates and len(self._named) < len(sheet.rows):
            unnamed = (at for at in range(len(sheet.rows)) if self._has_result(at) and at not in self._named)
            named = set(map(as_id, self._named.values()))  # each has its row already
            pages = self._transaction.bulk.imported(key, also_told=also_told)
            earlier = filter(None, ([each for each in page if each.id not in named] for page in pages))
            self._matches = duplicates.match(sheet, unnamed, earlier, self._problem, self._space)
            self._named |= {at: str(trial_id) for at, trial_id in self._matches.extended.items()}
        self._warn_of_duplicates(also_told)
        for start in range(0, len(sheet.rows), ROWS_PER_INSERT):
            places = range(start, min(start + ROWS_PER_INSERT, len(sheet.rows)))
            if not self._add_plain_block(places):
                self._plan_block(places)
            progress("preparing", start, len(sheet.rows))
        self._remarks.raise_any()
        self._plan.warnings = [*self._remarks.warnings, *self._warnings_of_look_alikes()]
        return self._plan

    def _has_result(self, at: int) -> bool:
        return self._sheet.has_result[at] and self._sheet.rows[at] not in self._sheet.remarks.faulty

    def _add_plain_block(self, places: range) -> bool:
        """Where every row is a new result with nothing to remark, whole columns are taken, in a third of the time."""
        is_new = self._named.keys().isdisjoint(places) and self._matches.same.keys().isdisjoint(places)
        if len(self._plan.preview) < PREVIEW_ROWS or not is_new or self._sheet.remarks.faulty:
            return False
        if (columns := self._rows.plain_columns(slice(places.start, places.stop))) is None:
            return False
        marks = {name: [mark] * len(places) for name, mark in _MARKS.items()}
        self._plan.new.extend({**columns, **marks}, [True] * len(places))
        self._plan.counts["add"] += len(places)
        return True

    def _plan_block(self, places: range) -> None:
        sheet, plan, steps = self._sheet, self._plan, []
        ids = {as_id(self._named[at]) or 0 for at in places if at in self._named}
        trials = self._transaction.trials.by_id(self._study.record.key, ids)
        for at in places:
            step = Step(sheet.rows[at], "blank")
            try:
                if self._has_result(at):
                    step = self._for_trial(at, trials) if at in self._named else self._for_new_row(at)
            except Fault as fault:
                self._remarks.complain(sheet.rows[at], fault.cause, sheet.header.title_of(fault.role))
            steps.append(step)
        plan.counts.update(step.action for step in steps)
        plan.preview += steps[: PREVIEW_ROWS - len(plan.preview)]
        self._add([step for step in steps if step.action == "add"])
        completing = [step for step in steps if step.action == "complete"]
        self._warn_of_outside(
            completing, self._space.contains([self._space.existing(each.settings) for each in completing]).tolist()
        )

    def _for_new_row(self, at: int) -> Step:
        sheet, row = self._sheet, self._sheet.rows[at]
        if (result := self._rows.new_result(at)) is None:
            return Step(row, "blank")
        settings, fields = result
        if (trial_id := self._matches.same.get(at)) is not None:
            self._compare_annotations(at, *self._matches.annotations.get(trial_id, (None, False)))
            return Step(row, "unchanged", trial_id, settings, fields)
        for name in self._rows.former.keys() & settings if self._rows.former else ():
            self._remarks.warn_of([row], f"there is no column for {name}, so it is taken as {show(settings[name])}")
        if sheet.get(at, "excluded"):
            fields["excluded"] = True
        return Step(row, "add", None, settings, fields)

    def _for_trial(self, at: int, trials: dict[int, TrialRecord]) -> Step:
        row, trial = self._sheet.rows[at], self._worksheet.claim(at, self._named[at], trials)
        fields = self._rows.fields(at)
        if (result := self._worksheet.result_for(at, trial, fields)) is None:
            self._compare_annotations(at, trial.note, trial.excluded)
            return Step(row, "unchanged", trial.id, trial.parameters, fields)
        self._plan.completions.append(Completion(row, trial, result, bool(self._sheet.get(at, "excluded"))))
        for warning in range_warnings(self._problem, fields):
            self._remarks.warn_of([row], warning)
        return Step(row, "complete", trial.id, {**trial.parameters, **(result.parameters or {})}, fields)

    def _add(self, steps: list[Step]) -> None:
        plan, inside = self._plan, self._space.contains([step.settings for step in steps])
        self._warn_of_outside(steps, inside.tolist())
        rows = [{**step.fields, "parameters": step.settings, **_MARKS} for step in steps]
        has_limits = any(each.possible for each in self._problem.objectives)
        for at, (step, is_inside) in enumerate(zip(steps, inside.tolist(), strict=True)):
            warnings = range_warnings(self._problem, step.fields) if has_limits else []
            for warning in warnings:
                self._remarks.warn_of([step.row], warning)
            if not is_inside:
                is_explained = len(plan.trial_warnings) < MOST_EXPLAINED
                explained = telling.remarks(self._space, step.settings, step.settings) if is_explained else []
                warnings += explained or [f"It is outside the study's limits. {OUTSIDE}"]
            if warnings:
                rows[at]["warnings"] = warnings
                plan.trial_warnings += [(plan.new.count + at, each) for each in warnings]
        plan.new.extend(as_columns(rows), inside.tolist())

    def _warn_of_outside(self, steps: list[Step], inside: list[bool]) -> None:
        limits = "bounds" if self._space.is_box else "bounds or other limits"
        outside = [step.row for step, is_inside in zip(steps, inside, strict=True) if not is_inside]
        self._remarks.warn_of(outside, f"outside the {limits}. {OUTSIDE}")

    def _compare_annotations(self, at: int, note: str | None, excluded: bool) -> None:
        given = self._sheet.get(at, "note")
        is_noted = given is None or f"\n{given}\n" in f"\n{note or ''}\n"  # a slow assay's note is added as a line
        if not is_noted or self._sheet.get(at, "excluded") not in (None, excluded):
            cause = "the note or exclusion differs from the trial's. An import changes neither"
            self._remarks.warn_of([self._sheet.rows[at]], cause)

    def _warn_of_duplicates(self, also_told: bool) -> None:
        matches, keep = self._matches, "set the option duplicates to keep"
        known = "in the study already" if also_told else "imported before"
        causes = {
            f"{known}, and skipped. If these are new measurements with the same values, {keep}": (
                matches.same.keys() - set(matches.rounded)
            ),
            f"imported before with more or fewer digits, and skipped. If these are new measurements, {keep}": (
                matches.rounded
            ),
            "added, although an earlier import has the same with more or fewer digits. "
            "If that is this measurement, exclude one of the two trials": matches.perhaps_rounded,
            "added beside an earlier result at the same settings, which this file lacks. "
            "If this was meant as a correction, exclude the earlier trial": (
                set(matches.perhaps_edited) - set(matches.perhaps_rounded)
            ),
        }
        for cause, places in causes.items():
            self._remarks.warn_of([self._sheet.rows[at] for at in places], cause)

    def _warnings_of_look_alikes(self) -> Iterator[str]:
        for name, column in self._sheet.named(PARAMETER).items():
            if isinstance(axis := self._space.axes[name], ChoiceAxis) and self._plan.new.count:
                for choice, other in look_alikes(axis.choices, set(column)):
                    yield (
                        f"Column {self._sheet.header.title_of(PARAMETER + name)}: {show(choice)} is read as that "
                        f"choice, but a spreadsheet saves {show(other)} so too. Check which was meant."
                    )
