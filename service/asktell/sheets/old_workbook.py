"""Reading the xls of Excel 97 to 2003."""

import io
from functools import partial
from typing import Any

import xlrd

from asktell.sheets.grid import Cell, Grid, Merged, Percent, Rows, check_size, shows_percent
from asktell.sheets.workbook import naming_damage

KIND = "old .xls workbook, or has a password"


def grids(content: bytes) -> list[Grid]:
    found, cells = [], 0
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    percent_styles = {index for index, each in enumerate(formats) if each and shows_percent(each.format_str or "")}
    for sheet in map(book.sheet_by_index, range(book.nsheets)):
        check_size(0, cells := cells + sheet.nrows * sheet.ncols)
        merged = [Merged(range(top + 1, end + 1), range(left, right)) for top, end, left, right in sheet.merged_cells]
        rows = partial(_rows, sheet, percent_styles)
        found.append(Grid(rows, "xls", sheet.nrows, sheet.name, hidden=bool(sheet.visibility), merged=merged))
    return found


def _rows(sheet: Any, percent_styles: set[int]) -> Rows:
    def plain(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            if cell.xf_index in percent_styles:
                return Percent(cell.value)
            return int(cell.value) if cell.value.is_integer() and abs(cell.value) < 2**53 else cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, sheet.book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with naming_damage(KIND):
        for index in range(sheet.nrows):
            yield index + 1, list(map(plain, sheet.row(index)))
