"""Reading LibreOffice's ods. It stores runs of equal cells and rows once, so each run is counted before it is made."""

import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from asktell.sheets.grid import Cell, Grid, Merged, Percent, Uncalculated, check_size

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def grids(archive: zipfile.ZipFile) -> list[Grid]:
    found, hidden_styles = [], set()
    rows: list[tuple[int, list[Cell]]] = []
    merged: list[Merged] = []
    number, cell_count = 1, 0
    for _, element in iterparse(archive.open("content.xml")):
        if element.tag == f"{_TABLE}table-row":
            repeats = _count(element, "number-rows-repeated")
            if cells := _row(element, number, merged):
                check_size(len(rows) + repeats - 100, cell_count := cell_count + repeats * len(cells))
                rows += [(number + each, cells) for each in range(repeats)]
            number += repeats
            element.clear()
        elif element.tag == f"{_TABLE}table":
            hidden, name = element.get(f"{_TABLE}style-name", "") in hidden_styles, element.get(f"{_TABLE}name", "")
            found.append(Grid(partial(iter, rows), "ods", len(rows), name, hidden=hidden, merged=merged))
            rows, merged, number = [], [], 1
            element.clear()
        elif element.tag == f"{_STYLE}style" and any(each.get(f"{_TABLE}display") == "false" for each in element):
            hidden_styles.add(element.get(f"{_STYLE}name"))
    return found


def _count(element: Element, name: str) -> int:
    return max(int(element.get(_TABLE + name, 1)), 1)


def _row(row: Element, number: int, merged: list[Merged]) -> list[Cell]:
    """Without the blanks at its end, which may run to the sheet's last column."""
    cells: list[Cell] = []
    index = 0
    for element in row:
        repeats = _count(element, "number-columns-repeated")
        height, width = _count(element, "number-rows-spanned"), _count(element, "number-columns-spanned")
        if height > 1 or width > 1:
            merged.append(Merged(range(number, number + height), range(index, index + width)))
        if (cell := _cell(element)) is not None:
            check_size(0, index + repeats)
            cells += [None] * (index - len(cells)) + [cell] * repeats
        index += repeats
    return cells


def _cell(element: Element) -> Cell:
    kind = None if element.get(f"{_CALC}value-type") == "error" else element.get(f"{_OFFICE}value-type")
    if kind in ("float", "currency", "percentage") and (stored := element.get(f"{_OFFICE}value")):
        number = float(stored)
        return Percent(number) if kind == "percentage" else int(number) if stored.lstrip("-").isdigit() else number
    if kind == "boolean":
        return element.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind == "date":
        return element.get(f"{_OFFICE}date-value", "").replace("T", " ")
    paragraphs = element.findall(f"{_TEXT}p")  # not those of a comment
    if not paragraphs and element.get(f"{_TABLE}formula") and kind != "string":
        return Uncalculated("=")
    return "\n".join("".join(_text(each)) for each in paragraphs) or element.get(f"{_OFFICE}string-value") or None


def _text(element: Element) -> Iterator[str]:
    if element.tag == f"{_TEXT}s":
        yield " " * min(int(element.get(f"{_TEXT}c", 1)), 100)
    yield {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    for child in element:
        yield from _text(child)
        yield child.tail or ""
