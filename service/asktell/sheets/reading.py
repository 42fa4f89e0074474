"""A spreadsheet as typed columns for one study. Every complaint names its row and column."""

import re
import statistics
from dataclasses import dataclass, replace
from typing import Any

from asktell.problem.axes import ChoiceAxis
from asktell.problem.errors import InvalidInput, show
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.sheets import formats
from asktell.sheets.cells import FAILED, NOT_APPLICABLE, NOT_MEASURED, CellReader
from asktell.sheets.columns import COST, METRIC, PARAMETER, RECORD_FIELDS, Header, Names, find_header
from asktell.sheets.formats import Hints
from asktell.sheets.grid import Cell, text_of
from asktell.sheets.headings import folded, is_same_unit, is_unit, split_unit
from asktell.sheets.numbers import Decimal, Numbers, is_number
from asktell.sheets.percentages import Expected
from asktell.sheets.remarks import Remarks
from asktell.sheets.table import Progress, Table, load, name_other_sheets, no_progress

# In the states of Optuna and Ax.
FAILED_STATES = ("fail", "failed")
UNFINISHED_STATES = ("pruned", "early stopped", "abandoned")
MANY_REPLICATES = 100
ROW_OF_UNITS = "skipped as a row of units, or a second line of the header"


@dataclass(frozen=True)
class Sheet:
    header: Header
    names: Names
    decimal: Decimal
    rows: list[int]  # their numbers
    has_result: list[bool]
    fields: dict[str, list[Any]]  # by role, with None for a blank, and in every row without a result
    cells: dict[str, list[Cell]]  # by role, as written; only where rows may have to agree with something
    remarks: Remarks
    replicates: dict[str, list[list[float] | None]]  # by the role of each outcome that has them

    def get(self, at: int, role: str) -> Any:
        return column[at] if (column := self.fields.get(role)) else None

    def cell(self, at: int, role: str) -> Cell:
        return column[at] if (column := self.cells.get(role)) else None

    def named(self, prefix: str) -> dict[str, list[Any]]:
        return {role.removeprefix(prefix): each for role, each in self.fields.items() if role.startswith(prefix)}


def names_of(problem: Problem, value_column: str | None) -> Names:
    declared = [axis.parameter for axis in problem.space.axes.values()]
    objectives = {each.metric: each.unit for each in problem.objectives}
    if value_column is not None and len(objectives) > 1:
        raise InvalidInput("value_column: the study has several objectives; head each column with an objective's name.")
    units = {PARAMETER + each.name: each.unit for each in declared}
    units |= {METRIC + name if len(objectives) > 1 else "value": unit for name, unit in objectives.items()}
    return Names(
        list(problem.space.axes),
        list(objectives),
        [each.metric for each in problem.constraints],
        value_column,
        units={role: unit for role, unit in units.items() if unit},
        optional={each.name for each in declared if each.when or each.was is not None},
        uses_costs=bool(problem.cost_budget or problem.space.full),
    )


def read(
    content: bytes, problem: Problem, hints: Hints, largest: dict[str, float], progress: Progress = no_progress
) -> Sheet:
    """`largest` is the size of the study's results so far, by role, which may settle what a percentage means."""
    space, names = problem.space, replace(names_of(problem, hints.value_column), picked=hints.columns or {})
    choices = [str(each) for axis in space.axes.values() if isinstance(axis, ChoiceAxis) for each in axis.choices]
    grids = formats.grids(content, hints, [*names.named.values(), *choices, *names.units.values()])
    header, remarks = find_header(grids, names), Remarks(skips=hints.unreadable == "skip")
    name_other_sheets(grids, header.grid, remarks)
    is_export = "study_id" in header.roles
    used = {
        role: indices
        for role, indices in header.roles.items()
        if role not in RECORD_FIELDS or (role == "state" and not is_export)
    }
    table = load(header, [index for indices in used.values() for index in indices], remarks, progress)
    sheet = _Reader(table, header, used, names, space, remarks, hints, largest).read(progress)
    remarks.raise_any()
    return sheet


class _Reader:
    def __init__(
        self,
        table: Table,
        header: Header,
        roles: dict[str, list[int]],
        names: Names,
        space: Space,
        remarks: Remarks,
        hints: Hints,
        largest: dict[str, float],
    ) -> None:
        self._table, self._header, self._roles, self._names = table, header, roles, names
        self._space, self._remarks, self._largest = space, remarks, largest
        self._verbatim = "study_id" in roles  # our own export has no stray spaces, so there a note's spaces are meant
        self._numeric = {index: role for role in roles if self._holds_numbers(role) for index in roles[role]}
        self._units = {index: split_unit(header.cells[index])[1] for index in self._numeric}
        self._skip_row_of_units()
        columns = [table.columns[index] for index in self._numeric]
        if "values" in roles:  # a comma there may part replicates, so only a point shows anything
            columns.append(re.findall(r"\d+\.\d+", " ".join(map(text_of, table.columns[roles["values"][0]]))))
        self._numbers = Numbers(columns, hints.decimal, header.grid.delimiter)
        self._cells = CellReader(table, self._numbers, remarks, hints.percent)
        self._fields: dict[str, list[Any]] = {}
        self._replicates: dict[str, list[list[float] | None]] = {}

    def _holds_numbers(self, role: str) -> bool:
        if role.startswith(PARAMETER):
            return not isinstance(self._space.axes[role.removeprefix(PARAMETER)], ChoiceAxis)
        return role in ("value", "stderr", COST) or role.startswith(METRIC)

    def _skip_row_of_units(self) -> None:
        table, header = self._table, self._header
        if not table.rows or not is_row_of_units(table, list(self._numeric)):
            return
        for index, role in self._numeric.items():
            if (unit := unit_in(table.columns[index][0])) is None:
                continue
            if (declared := self._names.units.get(role)) and is_unit(unit) and not is_same_unit(unit, declared):
                raise InvalidInput(
                    f"Row {table.rows[0]}: column {header.title(index)} is in {unit}, and the study has it in "
                    f"{declared}. Nothing is converted, so convert the column."
                )
            self._units[index] = unit
        self._remarks.warn_of(table.rows[:1], ROW_OF_UNITS)
        table.drop_first_row()

    def _expected(self, role: str, index: int) -> Expected:
        return Expected(self._names.units.get(role) or self._units.get(index), largest=self._largest.get(role))

    def read(self, progress: Progress) -> Sheet:
        table, roles, fields = self._table, self._roles, self._fields
        compared = roles if "trial_id" in roles or {"value", "values"} <= roles.keys() else {}
        cells = {role: table.columns[roles[role][0]] for role in compared if roles[role][0] in self._numeric}
        has_result = self._read_results()
        others = [role for role in roles if role not in (*fields, *self._names.outcomes)]
        for done, role in enumerate(others):
            index = roles[role][0]
            if (role.startswith(PARAMETER) or role == "note") and not self._verbatim:
                table.fill_down(index, self._remarks)
            if not all(has_result):
                table.columns[index] = [
                    c if has else None for c, has in zip(table.columns[index], has_result, strict=True)
                ]
            fields[role] = self._read_column(role, index)
            del table.columns[index]
            progress("checking", len(table.rows) * done // len(others), len(table.rows))
        self._check_counts()
        replicates = self._replicates | ({"value": fields["values"]} if "values" in fields else {})
        decimal = self._numbers.decimal
        return Sheet(
            self._header, self._names, decimal, table.rows, has_result, fields, cells, self._remarks, replicates
        )

    def _read_column(self, role: str, index: int) -> list[Any]:
        if role.startswith(PARAMETER):
            return self._cells.settings(index, self._space.axes[role.removeprefix(PARAMETER)], self._units.get(index))
        if role in ("note", "study_id", "trial_id"):
            return self._cells.texts(index, verbatim=self._verbatim and role == "note")
        if role == "excluded":
            return self._cells.truths(index)
        return self._cells.optional_numbers(index, self._expected(role, index))

    def _read_results(self) -> list[bool]:
        """Reads the columns that make a row a result, and says which rows are."""
        roles, fields, count = self._roles, self._fields, len(self._table.rows)
        fields["failed"] = [None] * count
        if "failed" in roles:
            fields["failed"] = self._cells.failures(roles["failed"][0], verbatim=self._verbatim)
        if "values" in roles:
            fields["values"] = self._cells.replicates(roles["values"][0])
        for role in (role for role in self._names.outcomes if role in roles):
            self._read_outcome(role)
        measured = [fields[role] for role in (*self._names.outcomes, "values") if role in fields]
        if "state" in roles:
            self._apply_states(measured)
        if any(None not in column for column in measured):
            return [True] * count
        return [any(each is not None for each in row) for row in zip(fields["failed"], *measured, strict=True)]

    def _read_outcome(self, role: str) -> None:
        indices, failed = self._roles[role], self._fields["failed"]
        columns = [self._cells.outcomes(index, self._expected(role, index)) for index in indices]
        for at in {at for column in columns if FAILED in column for at, each in enumerate(column) if each == FAILED}:
            if any(isinstance(column[at], float) for column in columns):
                self._remarks.warn_of([self._table.rows[at]], "a failed replicate is left out, and the others count")
            else:
                failed[at] = failed[at] or FAILED
            for column in columns:
                column[at] = None if column[at] == FAILED else column[at]
        if role not in self._header.replicated:
            self._fields[role] = columns[0]
            return
        replicates = [[each for each in row if isinstance(each, float)] or None for row in zip(*columns, strict=True)]
        titles = ", ".join(map(self._header.title, indices))
        if role == "value":
            self._fields["values"] = replicates
            self._remarks.warn(f"Columns {titles} are read as replicates of one measurement.")
        else:
            self._replicates[role] = replicates
            self._fields[role] = [each and statistics.mean(each) for each in replicates]
            self._remarks.warn(f"Columns {titles} are read as replicates, of which the mean is stored.")

    def _apply_states(self, measured: list[list[Any]]) -> None:
        index, failed = self._roles["state"][0], self._fields["failed"]
        cells, title = self._table.columns[index], self._header.title(index)
        self._fields["state"] = cells
        states = {cell: folded(text_of(cell)) for cell in set(cells)}
        for at, (row, cell) in enumerate(zip(self._table.rows, cells, strict=True)):
            if (state := states[cell]) not in FAILED_STATES + UNFINISHED_STATES:
                continue
            if state in UNFINISHED_STATES:
                self._remarks.warn_of([row], f"skipped, since a trial that is {show(cell)} has no final result", title)
                for column in measured:
                    column[at] = None
            elif any(column[at] is not None for column in measured):
                self._remarks.warn_of([row], f"the result is stored, although the state is {show(cell)}", title)
            elif failed[at] is None:
                self._remarks.warn_of([row], f"{show(cell)} is stored as a failure", title)
                failed[at] = FAILED

    def _check_counts(self) -> None:
        if "count" in self._fields and not self._verbatim:
            heading, largest = (
                self._header.cells[self._roles["count"][0]],
                max(filter(None, self._fields["count"]), default=0),
            )
            if largest > MANY_REPLICATES or (largest > 1 and heading != "count"):
                self._remarks.warn(
                    f"Column {self._header.title_of('count')} is taken as `count`: how many measurements each value "
                    "is the mean of. If it is something that you measured, give it another heading."
                )


def unit_in(cell: Cell) -> str | None:
    text = text_of(cell)
    text = text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text
    return text if text and folded(text) not in NOT_APPLICABLE and not is_number(text) else None


def is_row_of_units(table: Table, numeric: list[int]) -> bool:
    """Whether the first row has words where the others have numbers, or only numbers the replicates above it."""
    texts = [text for index in numeric if (text := text_of(table.columns[index][0]))]
    others = [text for index in table.columns if index not in numeric and (text := text_of(table.columns[index][0]))]
    if len(texts) > 1 and texts == [str(number + 1) for number in range(len(texts))]:
        return (
            not others
            and any(not text_of(table.columns[index][0]) for index in numeric)
            and any(
                each.rows.start == table.header.row and len(each.columns) == len(texts)
                for each in table.header.grid.merged
            )
        )
    words = [text for text in texts if folded(text) not in NOT_MEASURED]
    if not words or any(re.match(r"[^\w(\[]*\d(?!/)", text) or folded(text) == FAILED or text == "=" for text in words):
        return False
    return any(is_unit(text) or text[0] in "([" or re.fullmatch(r"(?i)r(ep\w*)?\W*1", text) for text in words)
