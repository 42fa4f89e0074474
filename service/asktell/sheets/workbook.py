"""Reading Excel's xlsx."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from asktell.problem.errors import InvalidInput, TooLarge, UserError
from asktell.sheets.grid import SAVE_AGAIN, Cell, Grid, Merged, Percent, Rows, Uncalculated, check_size, shows_percent

# A workbook may unpack to the first size, or to so many times its own, up to the second.
LARGEST_UNPACKED, MOST_COMPRESSION, LARGEST_SHEETS = 128 * 2**20, 60, 2**30
LAST_EXCEL_ROW = 2**20

_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_FORMULA = re.compile(
    rb"<(?:\w{1,9}:)?c ([^<>]{0,200})>\s{0,99}<(?:\w{1,9}:)?f\b[^<>]{0,200}(?:/>|>[^<]{0,9999}</(?:\w{1,9}:)?f>)"
    rb"\s{0,99}(?:<(?:\w{1,9}:)?v>([^<]{0,2}))?"
)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
_STRICT = b"http://purl.oclc.org/ooxml/"
_STRICT_NAMESPACES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
    b' conformance="strict"': b"",
    b' dateCompatibility="0"': b"",
}

warnings.filterwarnings("ignore", module=r"openpyxl\.")  # of styles and extensions that it does not keep


@contextmanager
def naming_damage(kind: str) -> Iterator[None]:
    """A damaged file can make a reader raise nearly anything."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        raise InvalidInput(f"The file is damaged, or is no {kind} ({type(error).__name__}). {SAVE_AGAIN}") from None


def unpack(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    # The zip reader stops at the declared size, so a false one gains nothing.
    limit = min(max(LARGEST_UNPACKED, MOST_COMPRESSION * len(content)), LARGEST_SHEETS)
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise TooLarge(f"The workbook unpacks to more than {limit // 2**20} MiB. Save the table as CSV.")
    return archive


def grids(content: bytes, archive: zipfile.ZipFile) -> list[Grid]:
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    file = _from_strict(archive) if _STRICT in settings else io.BytesIO(content)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return [
        _grid(sheet, archive.read(sheet._worksheet_path), b"fullCalcOnLoad" in settings) for sheet in book.worksheets
    ]


def _from_strict(archive: zipfile.ZipFile) -> io.BytesIO:
    """Strict Open XML differs from the usual kind in its namespaces."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as converted:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            for strict, usual in _STRICT_NAMESPACES.items():
                part = part.replace(strict, usual)
            converted.writestr(name, part)
    return file


def _grid(sheet: Any, xml: bytes, is_scripted: bool) -> Grid:
    """Reading row by row, openpyxl shows neither merged cells nor which results belong to formulas."""
    bounds = (range_boundaries(each.decode()) for each in _MERGED.findall(xml))
    return Grid(
        partial(_rows, sheet, _uncalculated(xml, is_scripted)),
        "xlsx",
        xml.count(b"row>"),
        sheet.title,
        hidden=sheet.sheet_state != "visible",
        merged=[Merged(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in bounds],
    )


def _uncalculated(xml: bytes, is_scripted: bool) -> dict[int, list[int]]:
    """By row, the columns. A script that writes formulas stores no result for them, or 0 for every one."""
    formulas = _FORMULA.findall(xml) if b"<f" in xml or b":f" in xml else []
    are_placeholders = is_scripted and all(result in (b"", b"0") for _, result in formulas)
    found: dict[int, list[int]] = {}
    for attributes, result in formulas:
        is_missing = (are_placeholders or not result) and b't="str"' not in attributes
        if is_missing and (place := re.search(rb'\br="([A-Z]+\d+)"', attributes)):
            row, column = coordinate_to_tuple(place[1].decode())
            found.setdefault(row, []).append(column - 1)
    return found


def _rows(sheet: Any, uncalculated: dict[int, list[int]]) -> Rows:
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be dropped
    is_percent, count = cache(shows_percent), 0

    def plain(cell: Any) -> Cell:
        content = cell.value
        if type(content) in (int, float):
            return Percent(content) if cell.has_style and is_percent(cell.number_format) else content
        if isinstance(content, str):
            return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), content) if "_x" in content else content
        return content if content is None or isinstance(content, bool) else str(content)  # dates and times

    with naming_damage("xlsx workbook"):
        for number, row in zip(range(1, LAST_EXCEL_ROW + 1), sheet.iter_rows(), strict=False):
            check_size(0, count := count + len(row))
            if cells := list(map(plain, row)):
                for index in uncalculated.get(number, ()):
                    cells[index] = Uncalculated("=")
                yield number, cells
