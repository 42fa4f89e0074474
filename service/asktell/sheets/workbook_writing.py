"""Writing one table as xlsx. openpyxl would take minutes for a large study, and round numbers to 16 digits."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from xml.sax.saxutils import escape

from asktell.problem.errors import InvalidInput
from asktell.sheets.grid import Cell, column_letters

LONGEST_CELL = 32_767

# XML cannot hold control characters, so the format writes them as _x0007_, and escapes text that looks so.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'


def _relationships(**targets: str) -> str:
    each = (f'<Relationship Id="{kind}" Type="{_RELATIONS}/{kind}" Target="{to}"/>' for kind, to in targets.items())
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(each)}</Relationships>'


_FIXED_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="xml" ContentType="application/xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
    f'<Override PartName="/xl/styles.xml" ContentType="{_TYPE}.styles+xml"/>'
    f'<Override PartName="/xl/worksheets/sheet1.xml" ContentType="{_TYPE}.worksheet+xml"/></Types>',
    "_rels/.rels": _relationships(officeDocument="xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _relationships(worksheet="worksheets/sheet1.xml", styles="styles.xml"),
    "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
    '<sheets><sheet name="trials" sheetId="1" r:id="worksheet"/></sheets></workbook>',
    # Style 0 is plain, and style 1 is bold.
    "xl/styles.xml": f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    '</fills><borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="2"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>',
}


def write(rows: Iterable[Sequence[Cell]]) -> bytes:
    """The first row is the header."""
    with zipfile.ZipFile(output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, xml in _FIXED_PARTS.items():
            archive.writestr(name, _DECLARATION + xml)
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            for piece in _sheet(iter(rows)):
                sheet.write(piece.encode())
    return output.getvalue()


def _sheet(rows: Iterator[Sequence[Cell]]) -> Iterator[str]:
    header = next(rows)
    letters = [column_letters(index) for index in range(len(header))]
    yield (
        f'{_DECLARATION}<worksheet {_MAIN}><dimension ref="A1"/><sheetViews><sheetView workbookViewId="0">'
        '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
        "</sheetView></sheetViews><cols>"
    )
    for number, heading in enumerate(header, 1):
        yield f'<col min="{number}" max="{number}" width="{min(max(len(str(heading)) + 3, 13), 40)}" customWidth="1"/>'
    yield "</cols><sheetData>"
    for number, row in enumerate(chain([header], rows), 1):
        style = ' s="1"' if number == 1 else ""
        cells = (
            f'<c r="{letter}{number}"{style}{_typed(cell, row)}</c>'
            for letter, cell in zip(letters, row, strict=True)
            if cell is not None
        )
        yield f'<row r="{number}">{"".join(cells)}</row>'
    yield "</sheetData></worksheet>"


def _typed(cell: Cell, row: Sequence[Cell]) -> str:
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v>'
    if not isinstance(cell, str):
        return f"><v>{cell!r}</v>"
    if len(cell) > LONGEST_CELL:
        raise InvalidInput(f"format: trial {row[0]} has more replicates than a cell of Excel holds. Use csv or json.")
    text = escape(_NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", cell))
    return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is>'
