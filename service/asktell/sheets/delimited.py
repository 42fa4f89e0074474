"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial

from asktell.problem.errors import InvalidInput
from asktell.sheets.grid import MOST_ROWS, Cell, Grid, too_many_rows
from asktell_client.decoding import UndecodableText, read_text

DELIMITERS = ",;\t|"
# Excel runs a cell that starts with one of these, even after spaces. An apostrophe before it makes it text.
_DANGEROUS = r"['\s]*[=+\-@＝＋－＠\t\r\n]"  # noqa: RUF001
_NEEDS_APOSTROPHE, _HAS_APOSTROPHE = re.compile(_DANGEROUS), re.compile("'" + _DANGEROUS)

csv.field_size_limit(2**22)  # room for a cell of 100,000 replicates


def grids(content: bytes, encoding: str | None, known_words: Collection[str]) -> list[Grid]:
    """The file split at each delimiter. The header decides which is right."""
    try:
        text, encoding, guessed = read_text(content, encoding, known_words)
    except UndecodableText as error:
        raise InvalidInput(f"The file cannot be read: {error}. Save it as CSV UTF-8, or give its encoding.") from None
    if text.count("\n") > 2 * MOST_ROWS:  # twice, since some programs leave a blank line after each row
        raise too_many_rows()
    return [Grid(partial(_rows, text, each), None, each, encoding, guessed) for each in DELIMITERS]


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[Cell]]]:
    # The end mark shows up an unclosed quote, which would otherwise swallow the rows after it.
    lines = io.StringIO(text.rstrip("\x1a") + '\n"\0"', newline="")
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(rows, 1):
            if row == ["\0"]:
                return
            if row and row[-1].endswith('\n\0"'):
                raise InvalidInput(f'Row {number} has a quote (") that is never closed. Close it or remove it.')
            yield number, [cell[1:] if cell[:1] == "'" and _HAS_APOSTROPHE.match(cell) else cell for cell in row]
    except csv.Error as error:
        raise InvalidInput(f"Row {number + 1} cannot be read ({error}). Look for an unclosed quote.") from None


def write(rows: Iterable[Sequence[Cell]]) -> bytes:
    text = "".join(",".join(map(_shown, row)) + "\r\n" for row in rows)
    return text.encode("utf-8-sig")  # without the mark, Excel assumes a local code page


def _shown(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell).upper() if isinstance(cell, bool) else repr(cell)
    if _NEEDS_APOSTROPHE.match(cell):
        cell = "'" + cell
    # Python's writer leaves a leading space or a semicolon bare, and a reader may drop the one or split at the other.
    return '"' + cell.replace('"', '""') + '"' if re.search(r'^\s|[,;\t"\r\n]', cell) else cell
