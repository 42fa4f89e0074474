"""CSV and TSV."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from functools import cache, partial

from asktell.problem.errors import InvalidInput
from asktell.sheets.grid import Cell, Grid, Rows
from asktell_client.decoding import UndecodableText, read_text

DELIMITERS = ",;\t|"
# Excel runs a cell that starts with one of these, even after spaces. An apostrophe before it makes it text.
_DANGEROUS = r"['\s]*[=+\-@＝＋－＠\t\r\n]"  # noqa: RUF001
_NEEDS_APOSTROPHE, _HAS_APOSTROPHE = re.compile(_DANGEROUS), re.compile("'" + _DANGEROUS)
_NEEDS_QUOTES = re.compile(r'^\s|[,;\t"\r\n]')

csv.field_size_limit(2**22)  # room for a cell of 100,000 replicates


def grids(content: bytes, encoding: str | None, known_words: Collection[str]) -> list[Grid]:
    """The file split at each delimiter. The header decides which is right."""
    try:
        text, encoding, guessed = read_text(content, encoding, known_words)
    except UndecodableText as error:
        raise InvalidInput(f"The file cannot be read: {error}. Save it as CSV UTF-8, or give its encoding.") from None
    # Kept as UTF-8, since a StringIO takes four bytes for each character.
    data = (content.removeprefix(b"\xef\xbb\xbf") if encoding == "utf-8" else text.encode()).rstrip(b"\x1a")
    # The end mark shows up an unclosed quote, which would otherwise swallow the rows after it.
    data += b'\n"\0"'
    present = [each for each in DELIMITERS if each.encode() in data]
    prepared = cache(partial(_with_ditto_marks_quoted, data))

    def rows(delimiter: str) -> Rows:
        return _rows(prepared(delimiter), delimiter)

    found = partial(Grid, format="csv", expected_rows=data.count(b"\n"), encoding=encoding, encoding_is_guessed=guessed)
    return [found(partial(rows, each), delimiter=each) for each in present or DELIMITERS[0]]


def _rows(data: bytes, delimiter: str) -> Rows:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8-sig", newline="")
    rows: Iterable[list[Cell]] = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)  # type: ignore[assignment]
    has_apostrophes, number = b"'" in data, 0
    try:
        for number, row in enumerate(rows, 1):
            if row and "\0" in (last := str(row[-1])):
                if row == ["\0"]:
                    return
                if last.endswith('\n\0"'):
                    raise InvalidInput(f'Row {number} has a quote (") that is never closed. Close it or remove it.')
            yield number, list(map(_without_apostrophe, row)) if has_apostrophes else row
    except csv.Error as error:
        raise InvalidInput(f"Row {number + 1} cannot be read ({error}). Look for an unclosed quote.") from None


def _without_apostrophe(cell: Cell) -> Cell:
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _HAS_APOSTROPHE.match(cell) else cell


def _with_ditto_marks_quoted(data: bytes, delimiter: str) -> bytes:
    """A cell that is one quote opens a text, and swallows all up to the next. Where that was rows, it is a ditto."""
    end = re.escape(delimiter).encode() + rb"\r\n"
    quoted, marks = re.subn(rb'"(?<![^%b]")(?=[%b])' % (end, end), b'""""', data)
    if not marks:
        return data
    as_dittos, as_written = _widths(quoted, delimiter), _widths(data, delimiter)
    is_regular = bool(as_dittos) and len(set(as_dittos[as_dittos.index(max(as_dittos)) :])) == 1
    return quoted if is_regular and len(as_dittos) > len(as_written) else data


def _widths(data: bytes, delimiter: str) -> list[int]:
    try:
        return [len(row) for _, row in _rows(data, delimiter) if row]
    except InvalidInput:
        return []


def write(rows: Iterable[Sequence[Cell]]) -> bytes:
    output = io.BytesIO()
    output.write(b"\xef\xbb\xbf")  # without the mark, Excel assumes a local code page
    for row in rows:
        output.write((",".join(map(_shown, row)) + "\r\n").encode())
    return output.getvalue()


def _shown(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell).upper() if isinstance(cell, bool) else repr(cell)
    if _NEEDS_APOSTROPHE.match(cell):
        cell = "'" + cell
    # Python's writer leaves a leading space or a semicolon bare, and a reader may drop the one or split at the other.
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
