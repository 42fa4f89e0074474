"""The cells under a header, column by column."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from asktell.problem.errors import show
from asktell.sheets.grid import Cell, Grid, check_size, column_letters, is_blank, text_of
from asktell.sheets.remarks import Remarks

HEADER_WITHIN_ROWS = 100
DITTO_MARKS = frozenset(('"', "''", "〃", "″", "”", "“", "„", '-"-', "ditto"))
# So few that they are gone before the garbage collector looks at them.
_CHUNK_ROWS = 200
_MOST_SHARED = 1000

# Told what is being done, how many rows are done, and how many there are.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class HeaderRow:
    grid: Grid
    row: int
    cells: list[str]

    def title(self, index: int) -> str:
        return f"{column_letters(index)} ({self.cells[index].strip()})"


def first_rows(grid: Grid, width: int) -> Iterator[HeaderRow]:
    """Each as it would be as a header. The columns under one merged heading are numbered, as replicates are."""
    for number, row in islice(grid.rows(), HEADER_WITHIN_ROWS):
        cells = ["" if is_blank(cell) else str(cell)[:500] for cell in row[:width]]
        for span in (each.columns for each in grid.merged if each.rows.start == number and len(each.columns) > 1):
            if span.start < len(cells) and span.stop <= width and (heading := cells[span.start]):
                cells += [""] * (span.stop - len(cells))
                cells[span.start : span.stop] = [f"{heading} #{count}" for count in range(1, len(span) + 1)]
        yield HeaderRow(grid, number, cells)


@dataclass
class Table:
    header: HeaderRow
    rows: list[int]  # their numbers; empty rows are left out
    columns: dict[int, list[Cell]]

    def drop_first_row(self) -> None:
        del self.rows[0]
        for column in self.columns.values():
            del column[0]

    def fill_down(self, index: int, remarks: Remarks) -> None:
        """A merged cell, or a ditto mark, stands for what is above it."""
        column, title = self.columns[index], self.header.title(index)
        spans = [each.rows for each in self.header.grid.merged if each.columns.start == index and len(each.rows) > 1]
        if not spans and DITTO_MARKS.isdisjoint(column):
            return
        covered = {row for span in spans if span.start >= self.rows[0] for row in span[1 : len(self.rows)]}
        for at in range(1, len(column)):
            if column[at] in DITTO_MARKS:
                remarks.warn_of([self.rows[at]], "the ditto mark is read as the cell above", title)
            if column[at] in DITTO_MARKS or self.rows[at] in covered:
                column[at] = column[at - 1]


def load(header: HeaderRow, wanted: Collection[int], remarks: Remarks, progress: Progress = no_progress) -> Table:
    """Only the wanted columns are kept."""
    table, grid = Table(header, [], {index: [] for index in wanted}), header.grid
    unheaded: set[int] = set()
    shared: dict[int, dict[Cell, Cell]] = {index: {} for index in wanted}
    body = _body(header, remarks, unheaded)
    while chunk := list(islice(body, _CHUNK_ROWS)):
        numbers, rows = zip(*chunk, strict=True)
        table.rows += numbers
        check_size(len(table.rows), len(table.rows) * len(wanted))
        for index, cells in enumerate(zip(*rows, strict=True)):
            if index in table.columns:
                # One object for equal texts saves most of the memory, in the columns that repeat a few.
                is_shared = grid.delimiter and len(shared[index]) < _MOST_SHARED
                table.columns[index] += map(shared[index].setdefault, cells, cells) if is_shared else cells
            if not header.cells[index]:
                if index and not all(map(is_blank, cells)):  # the first is where pandas and R number the rows
                    unheaded.add(index)
            elif grid.delimiter:
                _check_swallowed_rows(header, numbers, cells, remarks)
        progress("reading", len(table.rows), max(grid.expected_rows, len(table.rows)))
    if grid.encoding_is_guessed:
        remarks.warn(f"The file is not Unicode, and was read as {grid.encoding}. If that is wrong, give its encoding.")
    if unheaded := unheaded - set(wanted):
        letters = ", ".join(map(column_letters, sorted(unheaded)[:20]))
        remarks.warn(f"These columns have no heading, so what they hold was left out: {letters}.")
    return table


def _body(header: HeaderRow, remarks: Remarks, unheaded: set[int]) -> Iterator[tuple[int, list[Cell]]]:
    width, delimiter = len(header.cells), header.grid.delimiter
    for number, cells in header.grid.rows():
        # Files that were pasted together repeat their header.
        if number <= header.row or all(map(is_blank, cells)) or cells == header.cells:
            continue
        if len(cells) != width:
            surplus = [index for index in range(width, len(cells)) if not is_blank(cells[index])]
            if surplus and delimiter:
                cause = f"it has {len(cells)} cells, and the header {width}"
                remarks.complain(number, f"{cause}. Put quotes around a cell that holds {show(delimiter)}")
                continue
            unheaded.update(surplus)
            cells = cells[:width] + [None] * (width - len(cells))
        yield number, cells


def _check_swallowed_rows(header: HeaderRow, numbers: Sequence[int], cells: Sequence[Cell], remarks: Remarks) -> None:
    """Two stray quotes make one cell of all that lies between them."""
    if "\n" not in "".join(filter(None, cells)):  # type: ignore[arg-type]
        return
    for number, cell in zip(numbers, cells, strict=True):
        lines = text_of(cell).splitlines()[1:]
        if any(line.count(header.grid.delimiter or ",") >= max(len(header.cells) - 2, 1) for line in lines):
            remarks.warn_of([number], 'a cell has lines that look like rows. If they are, remove its quotes (")')


def name_other_sheets(grids: Sequence[Grid], used: Grid, remarks: Remarks) -> None:
    def has_content(grid: Grid) -> bool:
        return any(not is_blank(cell) for _, row in islice(grid.rows(), HEADER_WITHIN_ROWS) for cell in row)

    others = [grid for grid in grids if grid.sheet is not None and grid is not used and has_content(grid)]
    if names := [show(grid.sheet) + " (hidden)" * grid.hidden for grid in others]:
        remarks.warn(
            f"Only the sheet {show(used.sheet)} was read, and not {', '.join(names[:20])}. "
            "The option sheet chooses another."
        )
