"""Telling a file's format from its content."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal

from asktell.problem.errors import InvalidInput, show, suggest
from asktell.sheets import delimited, old_workbook, open_document, workbook
from asktell.sheets.grid import SAVE_AGAIN, Grid, check_size
from asktell.sheets.numbers import Decimal, PercentScale

_OTHER_FORMATS = {
    rb"%PDF-": "a PDF document",
    rb"\x1f\x8b": "packed with gzip",
    rb"PAR1": "a Parquet file",
    rb"SQLite format": "an SQLite database",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or a web page, whatever its name says",
}
_OTHER_ARCHIVES = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "Index/Document.iwa": "from Apple's Numbers",
    "word/document.xml": "a Word document",
}


@dataclass(frozen=True)
class Hints:
    """What a user can say where the file does not."""

    decimal: Decimal | None = None
    encoding: str | None = None
    sheet: str | None = None
    value_column: str | None = None
    percent: PercentScale | None = None
    trial_ids: Literal["use", "ignore"] | None = None
    unreadable: Literal["refuse", "skip"] | None = None
    columns: dict[str, str] | None = None  # by heading: its role, or "ignore"


def grids(content: bytes, hints: Hints, known_words: Collection[str] = ()) -> list[Grid]:
    """Each way to read the file. A sheet that is hidden, and not asked for, is there only to be named."""
    if re.match(rb"--\S+\r\ncontent-", content[:200], re.IGNORECASE):
        raise InvalidInput("The body is a form upload. Send the file itself: curl --data-binary @FILE.")
    for name in (name for start, name in _OTHER_FORMATS.items() if re.match(start, content[:200])):
        raise InvalidInput(f"The file is {name}. {SAVE_AGAIN}")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        with workbook.naming_damage(old_workbook.KIND):
            sheets = old_workbook.grids(content)
    elif content.startswith(b"PK\x03\x04"):
        with workbook.naming_damage("workbook"):
            sheets = _zipped(content)
    else:
        return delimited.grids(content, hints.encoding, known_words)
    check_size(0, sum(len(each.rows) * len(each.columns) for grid in sheets for each in grid.merged))
    if hints.sheet is None:
        return sheets
    names = [grid.sheet for grid in sheets]
    if hints.sheet not in names:
        raise InvalidInput(f"sheet: the workbook has no sheet {show(hints.sheet)}; {suggest(hints.sheet, names)}")
    return [replace(sheets[names.index(hints.sheet)], hidden=False)]


def _zipped(content: bytes) -> list[Grid]:
    archive = workbook.unpack(content)
    names = archive.namelist()
    if "mimetype" in names and archive.read("mimetype").startswith(open_document.MEDIA_TYPE):
        return open_document.grids(archive)
    for name in (name for part, name in _OTHER_ARCHIVES.items() if part in names):
        raise InvalidInput(f"The file is {name}. {SAVE_AGAIN}")
    if "[Content_Types].xml" not in names:
        raise InvalidInput("The file is a zip archive, and no workbook. Unpack it, and send the table itself.")
    return workbook.grids(content, archive)
