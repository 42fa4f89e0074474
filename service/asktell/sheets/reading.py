"""A spreadsheet as typed rows. Every complaint names its row and column."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from asktell.problem.axes import Axis, ChoiceAxis, DiscreteAxis
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.sheets import delimited, workbook
from asktell.sheets.columns import METRIC, PARAMETER, RECORD_FIELDS, Header, Names, find_header, folded
from asktell.sheets.grid import MOST_ROWS, Cell, Grid, is_blank, too_many_rows
from asktell.sheets.numbers import Decimal, Numbers, is_rounding_of

MOST_COMPLAINTS = 5
_NOT_APPLICABLE = {"-", "–", "—", "n/a", "na", "n.a.", "none"}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "faux"), False
)


@dataclass(frozen=True)
class Hints:
    """What a user can say where the file does not."""

    decimal: Decimal | None = None
    encoding: str | None = None
    sheet: str | None = None
    value_column: str | None = None


@dataclass(frozen=True)
class Row:
    number: int
    fields: dict[str, Any]  # by role, without blanks
    cells: list[Cell]

    def named(self, prefix: str) -> dict[str, Any]:
        return {role.removeprefix(prefix): each for role, each in self.fields.items() if role.startswith(prefix)}

    @property
    def has_result(self) -> bool:
        return "value" in self.fields or "values" in self.fields or "failed" in self.fields


@dataclass(frozen=True)
class Sheet:
    header: Header
    decimal: Decimal
    rows: list[Row] = field(default_factory=list)

    def cell(self, row: Row, role: str) -> Cell:
        return row.cells[self.header.roles[role][0]]

    def place(self, row: Row, role: str | None = None) -> str:
        column = f", column {self.header.title(self.header.roles[role][0])}" if role in self.header.roles else ""
        return f"Row {row.number}{column}"


class Complaints:
    """Gathers a few, so that a user need not fix a file one cell at a time."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, place: str, cause: object) -> None:
        self._found.append(f"{place}: {cause}.".replace("?.", "?").replace("..", "."))
        if len(self._found) >= MOST_COMPLAINTS:
            self.raise_any()

    def raise_any(self) -> None:
        if self._found:
            raise InvalidInput(" ".join([*self._found, "Nothing was stored."]))


def _grids(content: bytes, space: Space, hints: Hints) -> list[Grid]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidInput(f"The file is an old .xls workbook, or has a password. {workbook.SAVE_AGAIN}")
    if re.match(rb"--\S+\r\ncontent-", content[:200], re.IGNORECASE):
        raise InvalidInput("The body is a form upload. Send the file itself: curl --data-binary @FILE.")
    if not content.startswith(b"PK\x03\x04"):
        choices = [str(each) for axis in space.axes.values() if isinstance(axis, ChoiceAxis) for each in axis.choices]
        units = [axis.parameter.unit for axis in space.axes.values() if axis.parameter.unit]
        return delimited.grids(content, hints.encoding, [*space.axes, *choices, *units])
    sheets = {grid.sheet: grid for grid in workbook.grids(content)}
    if hints.sheet is not None and hints.sheet not in sheets:
        raise InvalidInput(f"sheet: the workbook has no sheet {show(hints.sheet)}; {suggest(hints.sheet, sheets)}")
    return [grid for name, grid in sheets.items() if hints.sheet in (None, name)]


def _body(header: Header) -> Iterator[tuple[int, list[Cell]]]:
    count = 0
    for number, cells in header.grid.rows():
        # Files that were pasted together repeat their header.
        if number > header.row and not all(map(is_blank, cells)) and cells != header.cells:
            if (count := count + 1) > MOST_ROWS:
                raise too_many_rows()
            yield number, cells + [None] * (len(header.cells) - len(cells))


def read(content: bytes, problem: Problem, hints: Hints) -> Sheet:
    space = problem.space
    declared = [axis.parameter for axis in space.axes.values()]
    names = Names(
        list(space.axes),
        [each.metric for each in problem.constraints],
        hints.value_column,
        units={each.name: each.unit for each in declared if each.unit},
        optional={each.name for each in declared if each.when or each.was is not None},
    )
    header = find_header(_grids(content, space, hints), names)
    body = list(_body(header))
    columns = {role: indices[0] for role, indices in header.roles.items() if role not in RECORD_FIELDS}
    numeric = [index for role, index in columns.items() if _holds_numbers(role, space)]
    numbers = Numbers((cells[index] for _, cells in body for index in numeric), hints.decimal)
    # Our own export has no stray spaces, so there a note's spaces are meant.
    readers = {role: _reader(role, space, numbers, verbatim="study_id" in columns) for role in columns}
    outcomes = [columns[role] for role in ("value", "values", "failed") if role in columns]
    sheet, complaints = Sheet(header, numbers.decimal), Complaints()
    for number, cells in body:
        sheet.rows.append(row := Row(number, {}, cells))
        if header.grid.delimiter and not all(map(is_blank, cells[len(header.cells) :])):
            cause = f"it has {len(cells)} cells, and the header {len(header.cells)}"
            complaints.add(
                sheet.place(row), f"{cause}. Put quotes around a cell that holds {show(header.grid.delimiter)}"
            )
            continue
        if all(is_blank(cells[index]) for index in outcomes):
            continue
        for role, index in columns.items():
            try:
                if not is_blank(cells[index]) and (content_read := readers[role](cells[index])) is not None:
                    row.fields[role] = content_read
            except InvalidInput as error:
                if role == "value" and folded(str(cells[index])) == "failed":
                    row.fields.setdefault("failed", "failed")
                    continue
                hint = '. If the run failed, write "failed"' if role == "value" and "not a number" in str(error) else ""
                complaints.add(sheet.place(row, role), f"{error}{hint}")
    complaints.raise_any()
    return sheet


def _holds_numbers(role: str, space: Space) -> bool:
    if role.startswith(PARAMETER):
        return not isinstance(space.axes[role.removeprefix(PARAMETER)], ChoiceAxis)
    return role in ("value", "stderr") or role.startswith(METRIC)


def _reader(role: str, space: Space, numbers: Numbers, *, verbatim: bool) -> Callable[[Cell], Any]:
    def text(cell: Cell) -> str:
        return str(cell) if verbatim else str(cell).strip()

    def failure(cell: Cell) -> str | None:
        return None if _TRUTH.get(folded(str(cell))) is False and not verbatim else text(cell)

    def replicates(cell: Cell) -> list[float]:
        parts = re.split(r"[;\s]+|,\s", cell.strip(" []")) if isinstance(cell, str) else [cell]
        return [numbers.read(part) for part in parts]

    if role.startswith(PARAMETER):
        axis = space.axes[role.removeprefix(PARAMETER)]
        return partial(_setting_or_dash if axis.parameter.when else _setting, axis, numbers)
    special = {"note": text, "study_id": text, "failed": failure, "values": replicates, "excluded": _truth}
    return special.get(role, numbers.read)


def _truth(cell: Cell) -> bool:
    if (truth := _TRUTH.get(folded(str(cell)))) is None:
        raise InvalidInput(f"{show(cell)} is neither TRUE nor FALSE")
    return truth


def _setting_or_dash(axis: Axis, numbers: Numbers, cell: Cell) -> Setting | None:
    is_choice = isinstance(axis, ChoiceAxis) and folded(str(cell)) in (folded(str(each)) for each in axis.choices)
    return None if folded(str(cell)) in _NOT_APPLICABLE and not is_choice else _setting(axis, numbers, cell)


def _setting(axis: Axis, numbers: Numbers, cell: Cell) -> Setting:
    if isinstance(axis, DiscreteAxis):  # a sheet may show fewer digits than a listed value has
        number = numbers.read(cell)
        nearest = axis.decode(axis.encode(number))
        return nearest if is_rounding_of(number, float(nearest), cell) else number
    if not isinstance(axis, ChoiceAxis):
        return axis.accept(numbers.read(cell))
    if cell is not None and axis.knows(cell):
        return axis.accept(cell)
    choices, text = axis.choices, folded(str(cell))
    matches = [choice for choice in choices if str(choice) == str(cell).strip()]
    matches = matches or [choice for choice in choices if folded(str(choice)) == text]
    if not matches:  # a spreadsheet turns the choice "0.50" into the number 0.5
        with suppress(InvalidInput):
            number = numbers.read(cell)
            matches = [choice for choice in choices if _as_number(choice) == number]
    if not matches and axis.parameter.role == "context":
        return _new_choice(choices, numbers, cell)
    if len(matches) != 1:
        raise InvalidInput(f"{show(cell)} is not a choice; {suggest(cell, matches or choices)}")
    return matches[0]


def _new_choice(known: list[Setting], numbers: Numbers, cell: Cell) -> Setting:
    """A number where the others are numbers, and else text, however the file stores it."""
    are_numbers = bool(known) and not any(isinstance(each, str | bool) for each in known)
    if are_numbers or isinstance(cell, float):
        with suppress(InvalidInput):
            number = numbers.read(cell)
            cell = int(number) if number.is_integer() else number
            if are_numbers:
                return cell
    return str(cell).strip()


def _as_number(choice: Setting) -> float | None:
    try:
        return None if isinstance(choice, bool) else float(choice)
    except ValueError:
        return None
