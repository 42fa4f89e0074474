"""A file as rows of cells, before anything is known of what they mean."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from asktell.problem.errors import TooLarge

MOST_ROWS = 200_000
MOST_COLUMNS = 1000

Cell = str | int | float | bool | None


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a sheet of a workbook, or a text file split at one delimiter."""

    rows: Callable[[], Iterator[tuple[int, list[Cell]]]]  # with their numbers, as a spreadsheet shows them
    sheet: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    encoding_is_guessed: bool = False


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def too_many_rows() -> TooLarge:
    return TooLarge(f"The file has more than {MOST_ROWS:,} rows. Split it, and import each part.")


def column_letters(index: int) -> str:
    """0 is A, and 26 is AA."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
