"""Files from which a study is made. Nothing here stores anything."""

from typing import Annotated, Any

from fastapi import Depends, Query, Request

from asktell.api.routes.uploads import SPREADSHEET, DecimalMark, Encoding, File, Percent, SheetName
from asktell.api.routing import example, make_router, on_slow_threads, read_body
from asktell.api.schemas import Body
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Name
from asktell.sheets.drafting.draft import OVERRULINGS, Overruling, Wishes
from asktell.sheets.drafting.survey import survey
from asktell.sheets.drafting.uses import Use
from asktell.sheets.formats import Hints
from asktell.studies.files import drafts
from asktell.studies.setup.definition import MOST_OBJECTIVES

router = make_router("files")

LARGEST_TABLE = 128 * 2**20

_DRAFT = {
    "definition": {
        "parameters": [{"name": "temp", "type": "float", "low": 20, "high": 80, "unit": "°C"}],
        "objectives": [{"metric": "yield", "goal": "maximize"}],
    },
    "columns": [
        {"heading": "temp (°C)", "name": "temp", "unit": "°C", "use": "setting", "reason": "It runs from 20 to 80."},
        {"heading": "yield", "name": "yield", "unit": None, "use": "outcome", "reason": "It is the objective."},
    ],
    **{"warnings": [], "results": 12, "import_options": {}},
}
_TABLE = {
    "columns": [{"heading": "temp (°C)", "name": "temp", "unit": "°C", "texts": ["20,5"], "numbers": [20.5]}],
    **{"rows": [2], "warnings": []},
}


class DraftColumn(Body):
    heading: str
    name: str
    unit: str | None
    use: Use
    reason: str


class Draft(Body):
    definition: dict[str, Any]
    """`POST /studies` takes it as it is."""
    columns: list[DraftColumn]
    warnings: list[str]
    results: int
    """How many rows an import of this file would store."""
    import_options: dict[str, str]
    """What that import needs, if anything."""


class TableColumn(Body):
    heading: str
    name: str
    unit: str | None
    texts: list[str]
    numbers: list[float | None] | None
    """Null where most cells are no numbers."""


class Table(Body):
    rows: list[int]
    """Their numbers in the file."""
    columns: list[TableColumn]
    warnings: list[str]


@router.post("/studies/draft", responses=example(_DRAFT), openapi_extra=SPREADSHEET)
@on_slow_threads
def draft_study(
    content: File,
    objective: Annotated[
        list[Name], Query(default_factory=list, max_length=MOST_OBJECTIVES, description="A column to optimize.")
    ],
    goal: Annotated[
        list[Name], Query(default_factory=list, description="For each objective: maximize, minimize or target:7.")
    ],
    column: Annotated[
        list[str], Query(default_factory=list, description=f"Overrules: HEADING={'|'.join(OVERRULINGS)}.")
    ],
    candidates: Annotated[bool, Query(description="The rows are the only settings that exist.")] = False,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    percent: Percent = None,
) -> Draft:
    """Draft a study from a spreadsheet, which is the body, and say what each column is taken for, and why.

    Nothing is stored. Create the study from the definition, and then import the same file.
    """
    wishes = Wishes(objective, goal, dict(map(_overruling, column)), candidates)
    drafted = drafts.draft_study(content, Hints(decimal, encoding, sheet, percent=percent), wishes)
    return Draft.model_validate({**vars(drafted), "columns": [vars(each) for each in drafted.columns]})


def _overruling(text: str) -> tuple[str, Overruling]:
    heading, _, word = text.rpartition("=")
    for use in (each for each in OVERRULINGS if heading and each == word.strip().lower()):
        return heading, use
    raise InvalidInput(f"column: got {show(text)}; write HEADING=USE, and for the use, {suggest(word, OVERRULINGS)}")


async def _table_file(request: Request) -> bytes:
    return await read_body(request, LARGEST_TABLE)


@router.post("/tables", responses=example(_TABLE), openapi_extra=SPREADSHEET)
@on_slow_threads
def read_table(
    content: Annotated[bytes, Depends(_table_file)],
    limit: Annotated[int, Query(ge=0, description="The most rows in the answer.")] = 10**6,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    percent: Percent = None,
) -> Table:
    """Read any spreadsheet as an import would, such as one of candidates or descriptors, and give back its columns."""
    found = survey(content, Hints(decimal, encoding, sheet, percent=percent))
    found.keep_rows([at < limit for at in range(len(found.table.rows))])
    columns = [
        TableColumn(
            **{name: getattr(each, name) for name in ("heading", "name", "unit", "texts")},
            numbers=found.numbers(each) if each.numeric_share >= 0.5 else None,
        )
        for each in found.columns
    ]
    return Table(rows=found.table.rows, columns=columns, warnings=found.remarks.warnings)
