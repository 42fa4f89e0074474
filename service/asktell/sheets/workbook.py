"""Excel's xlsx."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font

from asktell.problem.errors import InvalidInput, TooLarge
from asktell.sheets.grid import MOST_COLUMNS, Cell, Grid, column_letters

LARGEST_UNPACKED = 128 * 2**20
LAST_EXCEL_ROW = 2**20
LONGEST_CELL = 32_767
SAVE_AGAIN = "Save it as an Excel workbook (.xlsx) or as CSV."

# XML cannot hold control characters, so the format writes them as _x0007_, and escapes text that looks so.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_UNCALCULATED = re.compile(rb"(?:</f>|<f [^>]{0,200}/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")

warnings.filterwarnings("ignore", module=r"openpyxl\.")  # of styles and extensions that it does not keep


def grids(content: bytes) -> list[Grid]:
    """One for each visible sheet."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # The zip reader stops at the declared size, so a false one gains nothing.
            if sum(member.file_size for member in archive.infolist()) > LARGEST_UNPACKED:
                raise TooLarge(f"The workbook unpacks to more than {LARGEST_UNPACKED // 2**20} MiB. Split it.")
            _check_calculated(archive)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    except (TooLarge, InvalidInput):
        raise
    except Exception as error:  # a damaged file can make openpyxl raise nearly anything
        raise _damaged(error) from None
    return [Grid(partial(_rows, sheet), sheet.title) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _damaged(error: Exception) -> InvalidInput:
    return InvalidInput(f"The file is damaged, or is no xlsx workbook ({type(error).__name__}). {SAVE_AGAIN}")


def _check_calculated(archive: zipfile.ZipFile) -> None:
    """A script that writes formulas stores no results for them, and they would read as blanks."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and b"<f" in (sheet := archive.read(name)):
            for found in _UNCALCULATED.finditer(sheet):
                tag = sheet[sheet.rfind(b"<c ", max(found.start() - 10_000, 0), found.start()) : found.start()]
                if b't="str"' not in tag and (place := re.search(rb'r="([A-Z]+)(\d+)"', tag)):
                    raise InvalidInput(
                        f"Row {place[2].decode()}, column {place[1].decode()} has a formula that was never calculated. "
                        "Open the workbook in Excel or LibreOffice, and save it again."
                    )


def _rows(sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be dropped
    try:
        for number, row in zip(range(1, LAST_EXCEL_ROW + 1), sheet.iter_rows(values_only=True), strict=False):
            if len(row) > MOST_COLUMNS:
                raise TooLarge(f"Row {number} reaches past column {MOST_COLUMNS:,}. Copy the table to a new workbook.")
            if row:
                yield number, [_plain(cell) for cell in row]
    except TooLarge:
        raise
    except Exception as error:
        raise _damaged(error) from None


def _plain(cell: Any) -> Cell:
    if isinstance(cell, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), cell) if "_x" in cell else cell
    return cell if cell is None or isinstance(cell, int | float) else str(cell)  # dates and times


def write(rows: Iterable[Sequence[Cell]]) -> bytes:
    """The first row is the header."""
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("trials")
    sheet.freeze_panes = "B2"

    def typed(content: Cell) -> Any:
        if content is None or isinstance(content, int):
            return content
        cell = WriteOnlyCell(sheet, "")
        if isinstance(content, float):
            cell.value, cell.data_type = repr(content), "n"  # openpyxl would round it to 16 digits
        else:
            cell.value = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", content)
            cell.data_type = "s"  # or text that starts with = would become a formula
        return cell

    for number, row in enumerate(rows):
        if any(isinstance(content, str) and len(content) > LONGEST_CELL for content in row):
            raise InvalidInput(
                f"format: trial {row[0]} has more replicates than a cell of Excel holds. Use csv or json."
            )
        cells = [typed(content) for content in row]
        if number == 0:
            for index, cell in enumerate(cells):
                cell.font = Font(bold=True)
                sheet.column_dimensions[column_letters(index)].width = min(max(len(cell.value) + 3, 13), 40)
        sheet.append(cells)
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()
