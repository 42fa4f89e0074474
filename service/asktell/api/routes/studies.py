"""Studies."""

from typing import Annotated, Any

from fastapi import Body, Header, Query, Response
from pydantic import BeforeValidator

from asktell.api import examples
from asktell.api.roles import forbidden
from asktell.api.routing import (
    CurrentCaller,
    CurrentService,
    Cursor,
    IdempotencyKey,
    Limit,
    StudyId,
    example,
    make_router,
    on_slow_threads,
)
from asktell.api.schemas import CandidatePage, CandidatesAdded, Study, StudyPage
from asktell.problem.fields import Name, StrictModel
from asktell.studies.setup import lifecycle, redefinition
from asktell.studies.setup.candidates import Candidates
from asktell.studies.setup.definition import Definition

router = make_router("studies")


@router.post(
    "/studies",
    status_code=201,
    responses={**example(examples.STUDY, 201), 200: {"model": Study, "description": "The study existed already."}},
)
def create_study(
    definition: Annotated[Definition, Body(examples=[examples.DEFINITION])],
    service: CurrentService,
    caller: CurrentCaller,
    response: Response,
    key: IdempotencyKey = None,
) -> Study:
    """Create a study. The same name and definition again returns the existing one, so every worker can run one script.

    The same name with another definition is a 409 that names the difference.
    """
    if caller.role != "admin":
        if definition.name is None or not lifecycle.page(service.database, definition.name, None, 1, caller.studies)[0]:
            raise forbidden(caller, "create a study, or join one that it was not issued for")
        key = None  # another study's key would return that study
    study, is_new = lifecycle.create(service.database, definition, key)
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/studies/{study.record.id}"
    return Study.of(study)


@router.get("/studies", responses=example({"studies": [examples.STUDY], "next": None}))
def list_studies(
    service: CurrentService,
    caller: CurrentCaller,
    name: Annotated[Name | None, Query(description="Only the study with exactly this name.")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> StudyPage:
    """List studies, newest first."""
    studies, following = lifecycle.page(service.database, name, cursor, limit, caller.studies)
    return StudyPage(studies=[Study.of(study) for study in studies], next=str(following) if following else None)


@router.get(
    "/studies/{study_id}",
    response_model=Study,
    responses={**example(examples.STUDY), 304: {"description": "Nothing has changed."}},
)
def read_study(
    study_id: StudyId,
    service: CurrentService,
    response: Response,
    if_none_match: Annotated[str, Header(description="The ETag of an earlier answer.")] = "",
) -> Any:
    """Read a study. The answer has an ETag, so an idle poll is a 304."""
    study = lifecycle.get(service.database, study_id)
    # With the time, since a restore from an older backup gives out the same revisions again.
    version = f"{study.record.id}-{study.record.revision}-{study.record.updated_at:.6f}"
    headers = {"ETag": f'"{version}"', "Cache-Control": "no-cache"}
    if {"*", headers["ETag"]} & {tag.strip().removeprefix("W/") for tag in if_none_match.split(",")}:
        return Response(status_code=304, headers=headers)
    response.headers.update(headers)
    return Study.of(study)


@router.patch("/studies/{study_id}", responses=example(examples.STUDY))
def change_study(
    study_id: StudyId,
    change: Annotated[redefinition.Change, Body(examples=[{"budget": 100}, {"status": "paused"}])],
    service: CurrentService,
) -> Study:
    """Pause, resume or finish a study, or change any field of its definition. Every result is kept.

    A larger budget reopens a study that had spent it. A pending trial that is now outside gets a warning, and can
    still be told.
    """
    study = redefinition.change(service.database, study_id, change)
    return Study.of(service.stopping.enforce(study) if change.stopping else study)


class MoreCandidates(StrictModel):
    candidates: Candidates


def _named(given: Any) -> Any:
    return MoreCandidates.model_validate({"candidates": given} if isinstance(given, list) else given)


@router.post("/studies/{study_id}/candidates", responses=example({"added": 1, "candidate_count": 97}))
@on_slow_threads
def add_candidates(
    study_id: StudyId,
    more: Annotated[MoreCandidates | Candidates, BeforeValidator(_named), Body(examples=[[examples.SETTINGS]])],
    service: CurrentService,
) -> CandidatesAdded:
    """Add to a study's candidates. Those that it has already are skipped, so a retry adds nothing."""
    rows = more.candidates if isinstance(more, MoreCandidates) else more
    study, added = redefinition.add_candidates(service.database, study_id, rows)
    return CandidatesAdded(added=added, candidate_count=len(study.record.candidates or ()))


@router.get("/studies/{study_id}/candidates", responses=example({"candidates": [examples.SETTINGS], "next": None}))
def list_candidates(
    study_id: StudyId, service: CurrentService, limit: Limit = 100, cursor: Cursor = None
) -> CandidatePage:
    """List a study's candidates in the order in which they were given."""
    study, start = lifecycle.get(service.database, study_id), cursor or 0
    if (table := study.record.candidates) is None:
        return CandidatePage(candidates=[], next=None)
    following = str(start + limit) if start + limit < len(table) else None
    return CandidatePage(candidates=table.rows(study.problem.space, slice(start, start + limit)), next=following)


@router.delete("/studies/{study_id}", status_code=204)
def delete_study(study_id: StudyId, service: CurrentService) -> None:
    """Remove a study and all its trials, for good."""
    lifecycle.delete(service.database, study_id)
