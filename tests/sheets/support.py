import io
import zipfile
from pathlib import Path

import openpyxl

FILES = Path(__file__).parent / "files"


def xlsx(rows, *, percent=(), merged=(), **other_sheets):
    book = openpyxl.Workbook()
    for sheet, content in [(book.active, rows), *((book.create_sheet(name), x) for name, x in other_sheets.items())]:
        for row in content:
            sheet.append(row)
    for place in percent:
        book.active[place].number_format = "0%"
    for span in merged:
        book.active.merge_cells(span)
    book.save(content := io.BytesIO())
    return content.getvalue()


def rezipped(content, *replacements):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(output := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for before, after in replacements:
                part = part.replace(before, after)
            new.writestr(name, part)
    return output.getvalue()
