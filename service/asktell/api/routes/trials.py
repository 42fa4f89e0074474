"""Routes for trials: ask, tell, queue, correct, heartbeat, release and decline."""

import asyncio
from typing import Annotated, Any

from fastapi import Body, Query
from pydantic import BeforeValidator, Field, TypeAdapter

from asktell.api import examples
from asktell.api.routing import (
    CurrentService,
    Cursor,
    IdempotencyKey,
    Limit,
    StudyId,
    TrialId,
    example,
    make_router,
)
from asktell.api.schemas import Asked, Told, Trial, TrialPage, Trials
from asktell.problem.fields import LARGEST_INTEGER
from asktell.storage.records import TrialState
from asktell.studies.edit import Retry
from asktell.studies.trials import corrections, declining, leases, listing, queueing, telling
from asktell.studies.trials.asking import Ask
from asktell.studies.trials.identity import AskedAt, TrialIdentity
from asktell.studies.trials.outcomes import lacking_objectives
from asktell.studies.trials.results import Result

router = make_router("trials")

MOST_IN_A_LIST = 10_000
Results = Annotated[list[Result], Field(min_length=1, max_length=MOST_IN_A_LIST)]
TrialsAskedAt = Annotated[AskedAt | None, Query(description="The trial's. Another trial of this number is a 409.")]
_results = TypeAdapter(Results)


def _one_or_many(given: Any) -> Result | list[Result]:
    """Validate as one result or as a list, whichever was sent, so that an error names only that form."""
    return _results.validate_python(given) if isinstance(given, list) else Result.model_validate(given)


@router.post(
    "/studies/{study_id}/ask",
    responses=example({"status": "ready", "trials": [examples.PENDING], "reason": None, "retry_after": None}),
)
async def ask(
    study_id: StudyId,
    service: CurrentService,
    request: Annotated[Ask | None, Body(examples=[{"count": 1, "worker": "rig-2", "lease_seconds": 600}])] = None,
    key: IdempotencyKey = None,
) -> Asked:
    """Get the next settings to measure.

    `status` is `ready` (1 to `count` trials), `wait` (ask again after `retry_after` seconds) or `finished`.
    """
    reply = await asyncio.wrap_future(service.asks.submit(study_id, request or Ask(), key))
    handed_out = [Trial.of(trial) for trial in reply.trials]
    return Asked(**{**vars(reply), "trials": handed_out})


@router.post(
    "/studies/{study_id}/tell",
    responses=example({"trials": [examples.COMPLETED], "warnings": [], "idempotency_key": None}),
)
def tell(
    study_id: StudyId,
    told: Annotated[Result | Results, BeforeValidator(_one_or_many), Body(openapi_examples=examples.RESULTS)],
    service: CurrentService,
    key: IdempotencyKey = None,
) -> Told:
    """Store one result, or a list of them, all or none. The answer comes after the commit.

    The same result again changes nothing; another result for a told trial is a 409. But where the study has
    `objectives`, metrics that a completed trial lacks are added to it.
    A result is accepted late: after expiry, a pause, or the study's end.
    With `asked_parameters` and `asked_at`, it is stored at those settings even where a restore has dropped its trial.
    """
    study, stored = telling.tell(service.edits, study_id, told, key)
    stored = service.follow_up(study, stored)
    warnings = [f"Trial {trial.id}: {warning}" for trial in stored for warning in trial.warnings]
    incomplete = [trial.id for trial in stored if lacking_objectives(study.problem, trial)]
    return Told(
        trials=[Trial.of(trial) for trial in stored], warnings=warnings, incomplete=incomplete, idempotency_key=key
    )


@router.get(
    "/studies/{study_id}/trials", responses=example({"trials": [examples.COMPLETED], "next": None, "revision": 35})
)
def list_trials(
    study_id: StudyId,
    service: CurrentService,
    state: TrialState | None = None,
    since: Annotated[int, Query(ge=0, le=LARGEST_INTEGER, description="Only what changed after this revision.")] = 0,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> TrialPage:
    """List a study's trials in the order of their ids."""
    page = listing.page(service.database, study_id, cursor or 0, limit, state, since)
    following = str(page.next) if page.next else None
    return TrialPage(trials=[Trial.of(trial) for trial in page.trials], next=following, revision=page.revision)


@router.post("/studies/{study_id}/trials", status_code=201, responses=example({"trials": [examples.QUEUED]}, 201))
def queue_trials(
    study_id: StudyId,
    points: Annotated[
        list[queueing.QueuedPoint],
        Body(min_length=1, max_length=MOST_IN_A_LIST, examples=[[{"parameters": examples.SETTINGS}]]),
    ],
    service: CurrentService,
    key: IdempotencyKey = None,
) -> Trials:
    """Queue settings of your own. Asks hand them out before the solver's, each once."""
    settings = [point.parameters for point in points]
    queued = queueing.enqueue(service.database, study_id, settings, Retry.of("queue", key, settings))
    return Trials(trials=[Trial.of(trial) for trial in queued])


@router.get("/studies/{study_id}/trials/{trial_id}", responses=example(examples.COMPLETED))
def read_trial(study_id: StudyId, trial_id: TrialId, service: CurrentService) -> Trial:
    """Read one trial."""
    return Trial.of(listing.get(service.database, study_id, trial_id))


@router.patch("/studies/{study_id}/trials/{trial_id}", responses=example(examples.CORRECTED))
def correct_trial(
    study_id: StudyId,
    trial_id: TrialId,
    correction: Annotated[
        corrections.Correction, Body(examples=[{"value": 0.83, "reason": "typo"}, {"excluded": True}])
    ],
    service: CurrentService,
    told_at: Annotated[
        AskedAt | None, Query(description="The trial's. Another result of this number is a 409.")
    ] = None,
) -> Trial:
    """Correct a told result, or exclude it from the models. What it said before stays in `corrections`."""
    corrected = corrections.correct(service.database, study_id, trial_id, correction, told_at)
    service.slip_checker.forget(study_id)
    return Trial.of(corrected)


@router.post("/studies/{study_id}/trials/{trial_id}/heartbeat", responses=example(examples.PENDING))
def heartbeat(
    study_id: StudyId,
    trial_id: TrialId,
    service: CurrentService,
    renewal: Annotated[leases.Renewal | None, Body(examples=[{"lease_seconds": 600}])] = None,
) -> Trial:
    """Renew a pending trial's lease. A 409 says that it is no longer pending; a late result is still accepted."""
    return Trial.of(leases.heartbeat(service.database, study_id, trial_id, renewal or leases.Renewal()))


@router.post(
    "/studies/{study_id}/trials/{trial_id}/release", responses=example({**examples.PENDING, "state": "expired"})
)
def release(
    study_id: StudyId,
    trial_id: TrialId,
    service: CurrentService,
    asked_at: TrialsAskedAt = None,
    interrupted: Annotated[bool, Query(description="The worker was stopped, so reissues are not used up.")] = False,
) -> Trial:
    """Give a point back unmeasured. The trial expires, its budget returns, and the next ask reissues the point."""
    identity = TrialIdentity(asked_at=asked_at)
    return Trial.of(leases.release(service.database, study_id, trial_id, identity, interrupted=interrupted))


@router.post(
    "/studies/{study_id}/trials/{trial_id}/decline",
    responses=example({**examples.PENDING, "state": "expired", "declined": True, "expires_at": None}),
)
def decline(
    study_id: StudyId,
    trial_id: TrialId,
    service: CurrentService,
    asked_at: TrialsAskedAt = None,
) -> Trial:
    """Drop a suggestion. It is not reissued, costs nothing, and says nothing of the point to any model."""
    return Trial.of(declining.decline(service.database, study_id, trial_id, TrialIdentity(asked_at=asked_at)))
