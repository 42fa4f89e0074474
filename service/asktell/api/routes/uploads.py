"""What the routes that take a file share."""

from typing import Annotated, Any

from fastapi import Depends, Query, Request

from asktell.api import examples, routing
from asktell.problem.fields import Name
from asktell.sheets.grid import LARGEST_FILE
from asktell.sheets.numbers import Decimal, PercentScale

MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
}
TABLE_CONTENT: dict[str, Any] = {
    MEDIA_TYPES["csv"]: {"schema": {"type": "string"}, "example": examples.CSV},
    MEDIA_TYPES["xlsx"]: {"schema": {"type": "string", "format": "binary"}, "example": "(a workbook)"},
}
SPREADSHEET = {"requestBody": {"required": True, "content": TABLE_CONTENT}}


async def _file(request: Request) -> bytes:
    return await routing.read_body(request, LARGEST_FILE, "That is more than a study holds; check the file.")


File = Annotated[bytes, Depends(_file)]
DecimalMark = Annotated[Decimal | None, Query(description="Settles a number such as 1,234.")]
Encoding = Annotated[Name | None, Query(description="Such as cp1251, where the file is not Unicode.")]
SheetName = Annotated[Name | None, Query(description="Where several sheets hold results.")]
Percent = Annotated[PercentScale | None, Query(description="Whether 85% is 85 (`shown`) or 0.85 (`fraction`).")]
