"""Spreadsheets in and out, and whole studies between servers."""

import re
from typing import Annotated, Any, Literal

from fastapi import Query, Response

from asktell.api import examples, routing
from asktell.api.routes.uploads import (
    MEDIA_TYPES,
    SPREADSHEET,
    TABLE_CONTENT,
    DecimalMark,
    Encoding,
    File,
    Percent,
    SheetName,
)
from asktell.api.routing import CurrentService, IdempotencyKey, StudyId, example, make_router, on_slow_threads
from asktell.api.schemas import Imported, ImportedRow, ImportProgress, Reading, Study
from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import Name, Text
from asktell.sheets.columns import METRIC, MOST_HEADINGS, PARAMETER, RECORD_FIELDS
from asktell.sheets.formats import Hints
from asktell.sheets.reading import Sheet
from asktell.storage.records import TrialState
from asktell.studies.files import archive, exporting, importing, progress
from asktell.studies.files.planning import Step

router = make_router("files")

_ARCHIVE: dict[str, Any] = {MEDIA_TYPES["json"]: {"schema": {"type": "object"}, "example": examples.ARCHIVE}}


@router.post("/studies/{study_id}/import", responses=example(examples.IMPORTED), openapi_extra=SPREADSHEET)
@on_slow_threads
def import_file(
    study_id: StudyId,
    content: File,
    service: CurrentService,
    column: Annotated[
        list[Text],
        Query(
            default_factory=list,
            max_length=MOST_HEADINGS,
            description="HEADING=ROLE, where the role is parameter:NAME, metric:NAME, value, note, ignore, and so on.",
        ),
    ],
    dry_run: Annotated[bool, Query(description="Only show how the file would be read.")] = False,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    value_column: Annotated[Name | None, Query(description="Where the value's column has another name.")] = None,
    duplicates: Annotated[
        importing.Duplicates,
        Query(description="skip: rows that were imported before; skip-told: also rows that were told."),
    ] = "skip",
    percent: Percent = None,
    trial_ids: Annotated[Literal["use", "ignore"] | None, Query(description="Whether they are this study's.")] = None,
    unreadable: Annotated[Literal["refuse", "skip"] | None, Query(description="For a row with a fault.")] = None,
    key: IdempotencyKey = None,
) -> Imported:
    """Import results from a CSV, TSV, xlsx, xls or ods file, which is the body.

    It has a column for each parameter, and for each objective or `value`. A row with a `trial_id` completes that
    trial. All rows are stored or none, and a second import adds nothing.
    """
    hints = Hints(
        decimal, encoding, sheet, value_column, percent, trial_ids, unreadable, dict(map(_picked, column)) or None
    )
    with progress.tracking(study_id, key) as note:
        done = importing.import_file(
            service.database, study_id, content, hints, duplicates, dry_run=dry_run, key=key, progress=note
        )
    reviewed = zip(done.latest, service.follow_up(done.study, done.latest), strict=True)
    slips = [f"Trial {new.id}: {new.warnings[-1]}" for old, new in reviewed if new.warnings != old.warnings]
    plan = done.plan
    return Imported(
        dry_run=dry_run,
        added=plan.counts["add"],
        completed=plan.counts["complete"],
        unchanged=plan.counts["unchanged"],
        blank=plan.counts["blank"],
        read=_reading(plan.sheet),
        preview=list(map(_previewed, plan.preview)),
        warnings=plan.warnings + slips,
    )


def _picked(text: str) -> tuple[str, str]:
    """A heading and a name may both hold an equals sign."""
    if not (parts := re.fullmatch(rf"(.+?)=((?:{PARAMETER}|{METRIC}).+|\w+)", text, re.DOTALL)):
        raise InvalidInput(f"column: got {show(text)}; write HEADING=ROLE, as in T=parameter:temp")
    return parts[1].strip(), parts[2]


@router.get("/studies/{study_id}/import", responses=example({"stage": "reading", "share": 0.2}))
def import_progress(
    study_id: StudyId, key: Annotated[str, Query(description="The import's Idempotency-Key.", examples=["a1"])]
) -> ImportProgress:
    """How far an import that is under way has come."""
    stage, share = progress.of(study_id, key)
    return ImportProgress(stage=stage, share=share)


def _reading(sheet: Sheet) -> Reading:
    header = sheet.header
    roles = {index: role for role, indices in header.roles.items() for index in indices}
    used = {index: role for index, role in roles.items() if role not in RECORD_FIELDS or role in sheet.fields}
    known = roles if "study_id" in header.roles else used  # an export's own records need no mention
    return Reading(
        **{name: getattr(header.grid, name) for name in ("format", "sheet", "encoding", "delimiter")},
        decimal=sheet.decimal,
        header_row=header.row,
        columns={header.cells[index].strip(): role for index, role in used.items()},
        ignored_columns=[cell.strip() for index, cell in enumerate(header.cells) if cell and index not in known],
    )


def _previewed(step: Step) -> ImportedRow:
    return ImportedRow(
        row=step.row,
        action=step.action,
        trial_id=step.trial_id,
        parameters=step.settings,
        metrics=step.fields.get("metrics", {}),
        **{name: step.fields.get(name) for name in ("value", "failed", "note")},
    )


@router.get(
    "/studies/{study_id}/export", response_class=Response, responses={200: {"content": TABLE_CONTENT | _ARCHIVE}}
)
@on_slow_threads
def export(
    study_id: StudyId,
    service: CurrentService,
    format: Literal["csv", "xlsx", "json"] = "csv",
    state: Annotated[TrialState | None, Query(description="`pending` gives a worksheet to fill in.")] = None,
    brief: Annotated[bool, Query(description="For a worksheet: only the columns that a person needs.")] = False,
) -> Response:
    """Export the trials as CSV or xlsx, which import back unchanged, or the whole study as JSON, to restore."""
    if brief and state != "pending":
        raise InvalidInput("brief: it is for a worksheet, and would drop parts of results; add state=pending.")
    if format != "json":
        study, content = exporting.export(service.database, study_id, format, state, brief=brief)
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
    content: File,
    service: CurrentService,
    name: Annotated[Name | None, Query(description="Restore a copy under this name, with a new id.")] = None,
) -> Study:
    """Restore a study from its JSON export, with its id, trials, corrections and idempotency keys."""
    return Study.of(archive.restore(service.database, routing.parse_json(content), name))
