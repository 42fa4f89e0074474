"""Spreadsheets in and out, and whole studies between servers."""

import re
from collections import Counter
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response
from pydantic import ValidationError

from asktell.api import examples, routing
from asktell.api.routing import CurrentService, IdempotencyKey, StudyId, example, make_router, on_slow_threads
from asktell.api.schemas import Imported, ImportedRow, Reading, Study
from asktell.problem.errors import InvalidInput
from asktell.problem.fields import Name
from asktell.problem.validation import explain
from asktell.sheets import delimited, workbook
from asktell.sheets.columns import RECORD_FIELDS
from asktell.sheets.numbers import Decimal
from asktell.sheets.reading import Hints, Sheet
from asktell.storage.records import TrialState
from asktell.studies.files import archive, exporting, importing

router = make_router("files")

LARGEST_FILE = 32 * 2**20
# A study cannot be restored in parts, so its file may be much larger than any other body.
LARGEST_ARCHIVE = 512 * 2**20
PREVIEW_ROWS = 20
MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "json": "application/json",
}
_CONTENT: dict[str, Any] = {
    MEDIA_TYPES["csv"]: {"schema": {"type": "string"}, "example": examples.CSV},
    MEDIA_TYPES["xlsx"]: {"schema": {"type": "string", "format": "binary"}, "example": "(a workbook)"},
}
_ARCHIVE: dict[str, Any] = {MEDIA_TYPES["json"]: {"schema": {"type": "object"}, "example": examples.ARCHIVE}}


async def _file(request: Request) -> bytes:
    return await routing.read_body(request, LARGEST_FILE)


async def _archive_file(request: Request) -> bytes:
    return await routing.read_body(request, LARGEST_ARCHIVE)


@router.post(
    "/studies/{study_id}/import",
    responses=example(examples.IMPORTED),
    openapi_extra={"requestBody": {"required": True, "content": _CONTENT}},
)
@on_slow_threads
def import_file(
    study_id: StudyId,
    content: Annotated[bytes, Depends(_file)],
    service: CurrentService,
    dry_run: Annotated[bool, Query(description="Only show how the file would be read.")] = False,
    decimal: Annotated[Decimal | None, Query(description="Settles a number such as 1,234.")] = None,
    encoding: Annotated[Name | None, Query(description="Such as cp1251, where the file is not Unicode.")] = None,
    sheet: Annotated[Name | None, Query(description="Where several sheets hold results.")] = None,
    value_column: Annotated[Name | None, Query(description="Where the value's column has another name.")] = None,
    duplicates: Annotated[importing.Duplicates, Query(description="For rows that were imported before.")] = "skip",
    key: IdempotencyKey = None,
) -> Imported:
    """Import results from a CSV, TSV or xlsx file, which is the body: a column for each parameter, and `value`.

    A row with a `trial_id` completes that trial. All rows are stored or none, and a second import adds nothing.
    """
    hints = Hints(decimal, encoding, sheet, value_column)
    plan = importing.import_file(service.database, study_id, content, hints, duplicates, dry_run=dry_run, key=key)
    reviewed = zip(plan.stored, service.follow_up(plan.study, plan.stored), strict=True)
    slips = [f"Trial {new.id}: {new.warnings[-1]}" for old, new in reviewed if new.warnings != old.warnings]
    counts = Counter(step.action for step in plan.steps)
    return Imported(
        dry_run=dry_run,
        added=counts["add"],
        completed=counts["complete"],
        unchanged=counts["unchanged"],
        blank=counts["blank"],
        read=_reading(plan.sheet),
        preview=[_previewed(step) for step in plan.steps[:PREVIEW_ROWS]],
        warnings=plan.warnings + slips,
    )


def _reading(sheet: Sheet) -> Reading:
    header, grid = sheet.header, sheet.header.grid
    roles = {indices[0]: role for role, indices in header.roles.items()}
    return Reading(
        format="csv" if grid.sheet is None else "xlsx",
        **{name: getattr(grid, name) for name in ("sheet", "encoding", "delimiter")},
        decimal=sheet.decimal,
        header_row=header.row,
        columns={header.cells[index].strip(): role for index, role in roles.items() if role not in RECORD_FIELDS},
        ignored_columns=[cell.strip() for index, cell in enumerate(header.cells) if cell and index not in roles],
    )


def _previewed(step: importing.Step) -> ImportedRow:
    fields = step.result.stored_fields() if step.result else {}
    return ImportedRow(
        row=step.row.number,
        action=step.action,
        trial_id=step.trial.id if step.trial else None,
        parameters=step.settings,
        **{name: fields.get(name) for name in ("value", "failed", "note")},
    )


@router.get("/studies/{study_id}/export", response_class=Response, responses={200: {"content": _CONTENT | _ARCHIVE}})
@on_slow_threads
def export(
    study_id: StudyId,
    service: CurrentService,
    format: Literal["csv", "xlsx", "json"] = "csv",
    state: Annotated[TrialState | None, Query(description="`pending` gives a worksheet to fill in.")] = None,
) -> Response:
    """Export the trials as CSV or xlsx, which import back unchanged, or the whole study as JSON, to restore."""
    if format != "json":
        study, rows = exporting.table(service.database, study_id, state)
        content = (delimited if format == "csv" else workbook).write(rows)
    elif state is None:
        study, content = archive.export(service.database, study_id)
    else:
        raise InvalidInput("state: a JSON export holds the whole study; leave state out, or use csv or xlsx.")
    name = re.sub(r"[^A-Za-z0-9]+", "-", f"{study.record.name or ''} {state or ''}").strip("-")[:80] or study_id
    headers = {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    return Response(content, media_type=MEDIA_TYPES[format], headers=headers)


@router.post(
    "/studies/restore",
    status_code=201,
    responses=example(examples.STUDY, 201),
    openapi_extra={"requestBody": {"required": True, "content": _ARCHIVE}},
)
@on_slow_threads
def restore(
    content: Annotated[bytes, Depends(_archive_file)],
    service: CurrentService,
    name: Annotated[Name | None, Query(description="Restore a copy under this name, with a new id.")] = None,
) -> Study:
    """Restore a study from its JSON export, with its id, trials, corrections and idempotency keys."""
    try:
        document = archive.Archive.model_validate(routing.parse_json(content))
    except ValidationError as error:
        raise InvalidInput(explain(error.errors())) from None
    return Study.of(archive.restore(service.database, document, name))
