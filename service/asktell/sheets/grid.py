"""A file as rows of cells, before anything is known of what they mean."""

import decimal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from asktell.problem.errors import TooLarge

LARGEST_FILE = 2**30
MOST_ROWS = 500_000
MOST_COLUMNS = 16_384
MOST_CELLS = 30_000_000
SAVE_AGAIN = "Save it as an Excel workbook (.xlsx) or as CSV."

Cell = str | int | float | bool | None
Format = Literal["csv", "xlsx", "xls", "ods"]
Rows = Iterator[tuple[int, list[Cell]]]  # with their numbers, as a spreadsheet shows them


class Percent(float):
    """A workbook's number that is shown as a percentage: 0.85 for 85%."""

    @property
    def shown(self) -> float:
        return float(decimal.Decimal(repr(float(self))).scaleb(2))  # 0.07 * 100 is not 7


class Uncalculated(str):
    """A formula whose result the workbook does not hold."""


class Merged(NamedTuple):
    """Cells that are shown as one. Rows are numbered from 1, and columns from 0."""

    rows: range
    columns: range


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a sheet of a workbook, or a text file split at one delimiter."""

    rows: Callable[[], Rows]
    format: Format
    expected_rows: int  # only to show progress
    sheet: str | None = None
    hidden: bool = False
    merged: Sequence[Merged] = ()
    delimiter: str | None = None
    encoding: str | None = None
    encoding_is_guessed: bool = False


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def text_of(cell: Cell) -> str:
    return "" if cell is None else str(cell).strip()


def shows_percent(number_format: str) -> bool:
    """A sign in quotes or after a backslash is only a label, and does not multiply by 100."""
    return "%" in "".join(number_format.replace("\\%", "").replace("_%", "").split('"')[::2])


def check_size(rows: int, cells: int) -> None:
    if rows > MOST_ROWS:
        raise TooLarge(f"The file has more than {MOST_ROWS:,} rows, which is the most that a study holds.")
    if cells > MOST_CELLS:
        raise TooLarge(f"The file has more than {MOST_CELLS:,} cells. Remove the columns that are not needed.")


def column_letters(index: int) -> str:
    """0 is A, and 26 is AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
