"""Finding a table in a file without knowing its columns, and what each column holds."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from asktell.problem.errors import InvalidInput, show
from asktell.sheets import formats
from asktell.sheets.cells import NOT_APPLICABLE, CellReader
from asktell.sheets.formats import Hints
from asktell.sheets.grid import MOST_COLUMNS, Cell, Grid, text_of
from asktell.sheets.headings import folded, is_unit, split_unit
from asktell.sheets.numbers import Numbers, is_number, split_suffix
from asktell.sheets.percentages import Expected, is_percentage
from asktell.sheets.reading import ROW_OF_UNITS, is_row_of_units, unit_in
from asktell.sheets.remarks import Remarks
from asktell.sheets.table import HeaderRow, Table, first_rows, load, name_other_sheets

# Rows that show what a column holds.
SAMPLED = 200
_NO_NUMBER = re.compile(r"[+-]?(nan|inf|infinity)|#[a-z/0]+[!?]|#n/a|#+", re.IGNORECASE)


@dataclass
class Column:
    index: int
    heading: str
    name: str
    unit: str | None
    cells: list[Cell]

    @cached_property
    def texts(self) -> list[str]:
        return list(map(text_of, self.cells))

    @cached_property
    def numeric_share(self) -> float:
        """Among the different things that are written in it."""
        written = [each for each in dict.fromkeys(self.texts) if each and not _stands_for_no_number(each)]
        sample = written[:: max(len(written) // (10 * SAMPLED), 1)]
        return sum(is_number(each) or _unit_after(each) == (self.unit or "") for each in sample) / max(len(sample), 1)


@dataclass
class Survey:
    table: Table
    columns: list[Column]
    remarks: Remarks
    _numbers: Numbers
    _hints: Hints

    def numbers(self, column: Column) -> list[float | None]:
        """None where a cell is no number. Only what is ambiguous is refused."""
        remarks, table = Remarks(skips=True), Table(self.table.header, self.table.rows, {column.index: column.cells})
        found = CellReader(table, self._numbers, remarks, self._hints.percent).numbers(
            column.index, Expected(column.unit)
        )
        remarks.raise_any()
        return found

    def keep_rows(self, kept: Sequence[bool]) -> None:
        def only(items: Sequence[Cell]) -> list[Cell]:
            return [each for each, is_kept in zip(items, kept, strict=True) if is_kept]

        if not all(kept):
            self.table.rows = [row for row, is_kept in zip(self.table.rows, kept, strict=True) if is_kept]
            self.columns = [
                Column(each.index, each.heading, each.name, each.unit, only(each.cells)) for each in self.columns
            ]


def survey(
    content: bytes, hints: Hints, fits: Callable[[HeaderRow], bool] = lambda _: False, words: Sequence[str] = ()
) -> Survey:
    """A row that `fits` is preferred as the header."""
    grids = formats.grids(content, hints, words)
    ranked = [found for grid in grids if not grid.hidden and (found := _likeliest_header(grid, fits))]
    if not ranked:
        raise InvalidInput("The file has no table. It needs a row of headings, with at least one row under it.")
    header, remarks = max(ranked, key=lambda pair: pair[0])[1], Remarks(skips=True)
    name_other_sheets(grids, header.grid, remarks)
    table = load(header, [index for index, cell in enumerate(header.cells) if cell], remarks)
    if not table.rows:
        raise InvalidInput(f"No row under the header in row {header.row} fits it. {' '.join(remarks.warnings)}")
    numeric = [
        index
        for index, cells in table.columns.items()
        if 2 * sum(map(is_number, cells[1:SAMPLED])) > len(list(filter(text_of, cells[1:SAMPLED])))
    ]
    units: dict[int, str | None] = {}
    if len(table.rows) > 1 and is_row_of_units(table, numeric):
        units = {
            index: unit
            for index in numeric
            if not re.search(r"(?i)^r(ep\w*)?\W*\d", unit := unit_in(table.columns[index][0]) or "")
        }
        remarks.warn_of(table.rows[:1], ROW_OF_UNITS)
        table.drop_first_row()
    columns = []
    for index, cells in table.columns.items():
        table.fill_down(index, remarks)
        name, stated = split_unit(header.cells[index])
        columns.append(
            Column(index, header.cells[index].strip(), name, stated or units.get(index) or _unit_of(cells), cells)
        )
    numbers = Numbers(
        (each.cells for each in columns if each.numeric_share > 0.5), hints.decimal, header.grid.delimiter
    )
    return Survey(table, columns, remarks, numbers, hints)


def _likeliest_header(grid: Grid, fits: Callable[[HeaderRow], bool]) -> tuple[tuple[int, ...], HeaderRow] | None:
    """With its rank among those of other sheets and delimiters."""
    rows: list[HeaderRow] = []
    with suppress(*[InvalidInput] * bool(grid.delimiter)):  # it may be the wrong delimiter
        for row in first_rows(grid, MOST_COLUMNS):
            rows += [row] * any(row.cells)
    if len(rows) < 2:
        return None
    filled = sorted(sum(map(bool, row.cells)) for row in rows)
    usual = filled[len(filled) * 3 // 4]
    named = [len({re.sub(r" #\d+$", "", cell) for cell in row.cells if cell and not is_number(cell)}) for row in rows]
    # A title has few cells, and a row that groups the columns has fewer names than the one below it.
    likely = [at for at in range(len(rows) - 1) if named[at] >= max(usual / 2, min(usual, 2), named[at + 1])]
    fitting = [at for at in range(len(rows) - 1) if fits(rows[at]) and 2 * sum(map(bool, rows[at].cells)) >= usual]
    if not (fitting or likely):
        return None
    header, *body = rows[(fitting or likely)[0] :]
    width = len(header.cells)
    if grid.delimiter is None:
        return (bool(fitting), grid.expected_rows * usual), header
    is_regular = width > 1 and 5 * sum(len(row.cells) == width for row in body) >= 4 * len(body)
    return (bool(fitting) and width > 1, is_regular, width), header


def _stands_for_no_number(text: str) -> bool:
    return not text[0].isdigit() and (folded(text) in NOT_APPLICABLE or bool(_NO_NUMBER.fullmatch(text)))


def _unit_after(text: str) -> str | None:
    found = split_suffix(text)
    return found[1] if found and is_unit(found[1]) else None


def _unit_of(cells: list[Cell]) -> str | None:
    """Where the cells carry it, as "60 °C" does."""
    written = [cell for cell in cells[:SAMPLED] if text_of(cell) and folded(text_of(cell)) not in NOT_APPLICABLE]
    if any(map(is_percentage, written)):  # plain numbers beside them may be fractions
        return None if any(is_number(cell) and not is_percentage(cell) for cell in written) else "%"
    units = Counter(_unit_after(text_of(cell)) for cell in written if not is_number(cell))
    return next(iter(units)) if len(units) == 1 else None


def find_column(columns: Sequence[Column], wanted: str, option: str) -> Column:
    for spelling in (lambda each: each.heading, lambda each: each.name):
        for is_same in (str.__eq__, lambda one, other: folded(one) == folded(other)):
            if found := [each for each in columns if is_same(spelling(each), wanted.strip())]:  # type: ignore[no-untyped-call]
                return found[0]
    headings = ", ".join(show(each.heading) for each in columns[:60])
    raise InvalidInput(f"{option}: the file has no column {show(wanted)}. Its columns are {headings}.")
