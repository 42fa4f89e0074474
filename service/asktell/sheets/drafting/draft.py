"""A study's definition from a table of results, or of candidates."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import Setting
from asktell.sheets.cells import NOT_APPLICABLE
from asktell.sheets.columns import COST, MOST_HEADINGS, RECORD_FIELDS, Names, as_header
from asktell.sheets.drafting import ranges, relations, uses, vocabulary
from asktell.sheets.drafting.libraries import layout_of, without_prefix
from asktell.sheets.drafting.objectives import Aim, aims
from asktell.sheets.drafting.survey import Column, Survey, find_column, survey
from asktell.sheets.drafting.uses import Verdict
from asktell.sheets.formats import Hints
from asktell.sheets.headings import folded, numbered_groups, split_unit
from asktell.sheets.numbers import is_number
from asktell.sheets.table import HeaderRow

Overruling = Literal["setting", "float", "log", "int", "discrete", "categorical", "context", "ignore"]
OVERRULINGS: tuple[Overruling, ...] = get_args(Overruling)

# A column of numbers with more blanks than this is left out, rather than the rows that lack it.
MOST_BLANK = 0.2
# Numbers mixed with words, such as "rt", are choices where they repeat, and there are at most so many.
MOST_MIXED_CHOICES = 20
_STATE_WORDS = ("complete", "completed", "done", "ok", "fail", "failed", "pending", "running")
_SUMMARY = re.compile(r"(average|avg|mean|median|total|sum|std\.? ?dev|stdev|sd)\W*", re.IGNORECASE)
_FIELD_VERDICTS = {
    "note": Verdict("note", "It is kept with each result."),
    "stderr": Verdict("outcome", "It is the standard error of each result."),
    "count": Verdict("replicate", "It is taken as how many measurements each result is the mean of."),
    "values": Verdict("replicate", "It lists the replicates of each result."),
    "failed": Verdict("outcome", "It says why a measurement failed."),
    "excluded": Verdict("bookkeeping", "It says which results the models leave out."),
    COST: Verdict("bookkeeping", "It is what each trial cost."),
    "state": Verdict("bookkeeping", "It says which rows are finished, and which failed."),
    **dict.fromkeys(("trial_id", "study_id"), Verdict("bookkeeping", "It is an ID.")),
}


@dataclass(frozen=True)
class Wishes:
    objectives: Sequence[str] = ()
    goals: Sequence[str] = ()
    columns: Mapping[str, Overruling] = field(default_factory=dict)
    candidates: bool = False  # the rows are all the settings that exist, with a result or without


@dataclass(frozen=True)
class DraftedColumn:
    heading: str
    name: str
    unit: str | None
    use: uses.Use
    reason: str


@dataclass(frozen=True)
class Draft:
    definition: dict[str, Any]
    columns: list[DraftedColumn]
    warnings: list[str]
    has_results: bool


def draft(content: bytes, hints: Hints, wishes: Wishes) -> Draft:
    wanted = {folded(split_unit(each)[0]) for each in wishes.objectives}

    def has_objectives(row: HeaderRow) -> bool:
        cells = [*row.cells[:MOST_HEADINGS], *numbered_groups(dict(enumerate(row.cells[:MOST_HEADINGS])))]
        return bool(wanted) and wanted <= {folded(split_unit(each)[0]) for each in cells}

    found = survey(content, hints, has_objectives, wishes.objectives)
    if len(found.table.header.cells) > MOST_HEADINGS:
        raise InvalidInput(f"The table has more than {MOST_HEADINGS:,} columns. Remove those that are not needed.")
    _give_distinct_names(found.columns)
    return _Drafter(found, wishes).draft()


def _give_distinct_names(columns: list[Column]) -> None:
    """Of "temp (°C)" and "temp (K)", each keeps its whole heading."""
    counts = Counter(folded(without_prefix(each.name)) for each in columns)
    for column in columns:
        if counts[folded(without_prefix(column.name))] == 1 or column.heading.startswith("params_"):
            column.name = without_prefix(column.name)
        elif column.name != column.heading:
            column.name, column.unit = column.heading, None


class _Drafter:
    def __init__(self, found: Survey, wishes: Wishes) -> None:
        self._found, self._wishes, self._remarks = found, wishes, found.remarks
        _drop_summary_rows(found)
        self._aims = aims(found.columns, wishes.objectives, wishes.goals, may_be_absent=wishes.candidates)
        self._objectives = [each.index for aim in self._aims for each in aim.columns]
        self._layout = layout_of(found.columns, self._objectives)
        self._overruled = {
            find_column(found.columns, name, "column").index: use for name, use in wishes.columns.items()
        }
        self._has_results = self._keep_rows_with_results()
        self._numbers = {each.index: found.numbers(each) for each in found.columns if self._holds_numbers(each)}
        self._verdicts: dict[int, Verdict] = {}

    def _keep_rows_with_results(self) -> bool:
        """Rows without one still show the ranges, unless they lack settings, as a footnote or a crashed trial does."""
        found = self._found
        results = [found.numbers(each) for aim in self._aims for each in aim.columns]
        has_result = [any(each is not None for each in row) for row in zip(*results, strict=True)]
        if not self._wishes.candidates and not any(has_result):
            raise InvalidInput(
                f"objective: {show(self._aims[0].name)} has no numbers. If the rows are the settings to choose "
                "among, and nothing is measured yet, draft the study with the option candidates."
            )
        others = [each for each in found.columns if each.index not in self._objectives]
        has_result = has_result or [False] * len(found.table.rows)
        if self._wishes.candidates:  # every row but a lone remark
            filled = (sum(map(bool, row)) for row in zip(*(each.texts for each in others), strict=True))
            found.keep_rows([count >= min(2, len(others)) for count in filled] or has_result)
        elif not all(has_result):
            others = [
                each
                for each in others
                if each.index not in self._layout.outcomes and vocabulary.may_be_planned(each.name)
            ]
            full = [
                each.texts for each in others if all(t for t, has in zip(each.texts, has_result, strict=True) if has)
            ]
            found.keep_rows([has or all(texts[at] for texts in full) for at, has in enumerate(has_result)])
        return any(has_result)

    def _holds_numbers(self, column: Column) -> bool:
        if column.index in self._objectives or column.numeric_share <= 0.5:
            return False
        codes = any(len(each) > 1 and each[0] == "0" and each.isdigit() for each in column.texts[:100])  # such as 007
        if column.numeric_share == 1:
            return not codes
        count = len(set(column.texts))
        if count > min(MOST_MIXED_CHOICES, len(column.texts) / 2):
            return True
        self._remarks.warn(f"Column {show(column.heading)} has words among its numbers, so all are read as text.")
        return False

    def draft(self) -> Draft:
        columns = self._found.columns
        self._judge_each()
        possible = [each for each in columns if each.index not in self._verdicts]
        mixtures = relations.mixtures(
            {each.index: self._numbers[each.index] for each in possible if each.index in self._numbers}
        )
        kept = {*self._overruled, *self._layout.settings, *(index for each in mixtures for index in each.columns)}
        if possible:
            # Ax puts its results first.
            objectives = [len(columns) + 1] if self._layout.library == "Ax" else self._objectives
            self._verdicts |= uses.judge_together(possible, self._numbers, objectives, kept)
        parameters, settings = self._parameters(
            [each for each in possible if each.index not in self._verdicts], mixtures
        )
        described = [
            DraftedColumn(each.heading, each.name, each.unit, **vars(self._verdicts[each.index])) for each in columns
        ]
        if not parameters:
            reasons = " ".join(f"{show(each.heading)}: {each.reason}" for each in described[:20])
            raise InvalidInput(f"No column looks like a setting. {reasons} Name one with the option column.")
        definition: dict[str, Any] = {"parameters": parameters, **self._goals()}
        if mixtures:
            definition["linear_constraints"] = [self._constraint(each) for each in mixtures]
        if self._wishes.candidates:
            chosen = {each["name"]: settings[each["name"]] for each in parameters if "role" not in each}
            rows = dict.fromkeys(zip(*chosen.values(), strict=True))
            definition["candidates"] = [
                {name: x for name, x in zip(chosen, row, strict=True) if x is not None} for row in rows
            ]
            definition.pop("linear_constraints", None)  # the list keeps to them, and rounding must not rule any out
        return Draft(definition, described, self._remarks.warnings, self._has_results)

    def _goals(self) -> dict[str, Any]:
        first = self._aims[0]
        if len(self._aims) == 1 and folded(first.name) == "value" and first.fields.keys() == {"metric", "goal"}:
            return {"direction": first.goal["goal"]}
        return {"objectives": [each.fields for each in self._aims]}

    def _judge_each(self) -> None:
        columns, verdicts = self._found.columns, self._verdicts
        roles = as_header(self._found.table.header, Names([], [each.name for each in self._aims])).roles
        fields = {index: role for role, indices in roles.items() for index in indices}
        repeated = Counter(each.heading for each in columns)
        for aim in self._aims:
            verdicts |= {each.index: _verdict_of(aim) for each in aim.columns}
        for column in (each for each in columns if each.index not in verdicts):
            wish, verdict = self._overruled.get(column.index), None
            if wish == "ignore":
                verdict = Verdict("bookkeeping", "You left it out.")
            elif repeated[column.heading] > 1:
                verdict = Verdict("bookkeeping", "Another column has the same heading. Rename one to use it.")
            elif wish is None:
                verdict = self._as_field(column, fields.get(column.index))
                verdict = verdict or uses.judge_alone(column, self._numbers, self._layout)
            if verdict:
                verdicts[column.index] = verdict

    def _as_field(self, column: Column, role: str | None) -> Verdict | None:
        """For the columns that any import knows by their headings."""
        if role in RECORD_FIELDS and self._layout.library == "asktell":
            return Verdict("bookkeeping", "asktell keeps it for its own records.")
        if role == "state" and not any(folded(each) in _STATE_WORDS for each in set(column.texts)):
            return None
        return _FIELD_VERDICTS.get(role or "")

    def _parameters(
        self, columns: list[Column], mixtures: list[relations.Mixture]
    ) -> tuple[list[dict[str, Any]], dict[str, Sequence[Setting | None]]]:
        """Also each one's settings, row by row."""
        parameters: list[dict[str, Any]] = []
        settings: dict[str, Sequence[Setting | None]] = {}
        complete = {each.name: self._settings(each) for each in columns if all(self._is_set(each))}
        for column in columns:
            wish, is_set, values = (
                self._overruled.get(column.index),
                self._is_set(column),
                self._numbers.get(column.index),
            )
            when = None if all(is_set) else relations.condition_for(is_set, complete)
            if values and not when and not wish and is_set.count(False) > max(MOST_BLANK * len(is_set), 1):
                reason = (
                    f"It has no number in {is_set.count(False):,} of {len(is_set):,} rows. Fill those in to use it."
                )
                self._verdicts[column.index] = Verdict("bookkeeping", reason)
                self._remarks.warn(f"Column {show(column.heading)} is left out. {reason}")
                continue
            if values is not None and (wish != "context" or len(set(values)) > MOST_MIXED_CHOICES):
                kind = None if wish in (None, "setting", "context", "ignore") else wish
                mixture = next((each for each in mixtures if column.index in each.columns), None)
                given = [each for each in values if each is not None]
                fields, reason = ranges.of_numbers(
                    column, given, kind, may_step=not mixture or self._is_on_a_grid(mixture)
                )
                reason += f" It is part of a mixture that sums to {mixture.total:g}." if mixture else ""
                settings[column.name] = values
            elif wish in ("float", "log", "int", "discrete"):
                raise InvalidInput(f"column: {show(column.heading)} holds text, so it cannot be {wish}.")
            else:
                texts = [text for text, has in zip(column.texts, is_set, strict=True) if has or not when]
                fields, reason = ranges.of_texts(texts)
                choices = ranges.as_choices(texts)
                settings[column.name] = [choices.get(text) for text in column.texts]
            optional = {"unit": column.unit, "when": when, "role": "context" if wish == "context" else None}
            parameters.append({"name": column.name, **fields, **{key: each for key, each in optional.items() if each}})
            reason += f" It exists only when {when}." if when else ""
            reason += " As context, it is allowed for, and never chosen." * (wish == "context")
            self._verdicts[column.index] = Verdict("setting", reason)
        return parameters, settings

    def _is_on_a_grid(self, mixture: relations.Mixture) -> bool:
        """Whether steps in all its parts can always reach the sum."""
        parts = (each for each in self._found.columns if each.index in mixture.columns)
        numbers = ((each, [x for x in self._numbers[each.index] if x is not None]) for each in parts)
        steps = {ranges.of_numbers(*pair, None, may_step=True)[0].get("step") for pair in numbers}
        return not mixture.inexact_rows and len(steps) == 1 and None not in steps

    def _is_set(self, column: Column) -> list[bool]:
        if column.index in self._numbers:
            return [each is not None for each in self._numbers[column.index]]
        absent = {text for text in set(column.texts) if not text or folded(text) in NOT_APPLICABLE - {"none", "na"}}
        return [text not in absent for text in column.texts]

    def _settings(self, column: Column) -> list[Setting]:
        if column.index in self._numbers:
            return [each or 0.0 for each in self._numbers[column.index]]
        choices = ranges.as_choices(column.texts)
        return [choices[text] for text in column.texts]

    def _constraint(self, mixture: relations.Mixture) -> dict[str, Any]:
        names = [each.name for each in self._found.columns if each.index in mixture.columns]
        if mixture.inexact_rows:
            self._remarks.warn(
                f"{' + '.join(names)} is taken to be {mixture.total:g}, which {mixture.inexact_rows:,} rows miss, "
                "as rounding would. Their results count as they are written."
            )
        return {"weights": dict.fromkeys(names, 1), "equals": mixture.total}


def _drop_summary_rows(found: Survey) -> None:
    """An "Average" under the results has no settings, so its empty cells must not become choices."""

    def is_summary(cells: Sequence[str]) -> bool:
        words = [each for each in cells if each and not is_number(each)]
        return len(words) == 1 and bool(_SUMMARY.fullmatch(words[0]))

    rows = list(zip(*(each.texts for each in found.columns), strict=True))
    labels = Counter(each for row in rows for each in row if each[:1].isalpha())
    # Where the word comes again, it is a choice, such as a kind of pooling.
    kept = [all(row) or not is_summary(row) or any(labels[each] > 1 for each in row) for row in rows]
    if any(kept) and not all(kept):
        dropped = [row for row, is_kept in zip(found.table.rows, kept, strict=True) if not is_kept]
        found.remarks.warn_of(dropped, "taken for a summary of the other rows, and left out")
        found.keep_rows(kept)


def _verdict_of(aim: Aim) -> Verdict:
    goal = f"bring to {aim.goal['target']:g}" if "target" in aim.goal else aim.goal["goal"]
    if len(aim.columns) > 1:
        return Verdict(
            "replicate", f"It is one of {len(aim.columns)} replicates of {show(aim.name)}, the objective to {goal}."
        )
    return Verdict("outcome", f"It is the objective to {goal}" + ("." if aim.is_given else ", as the only outcome."))
