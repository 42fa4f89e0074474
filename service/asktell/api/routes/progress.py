"""Routes for long trials: reporting progress, and reading the curves."""

from typing import Annotated, Self

from fastapi import Body, Query
from pydantic import Field

from asktell.api import schemas
from asktell.api.routing import CurrentService, StudyId, TrialId, example, make_router
from asktell.problem.fields import LARGEST_INTEGER
from asktell.storage import reports
from asktell.storage.records import TrialRecord, TrialState
from asktell.studies.trials import listing
from asktell.studies.trials.progress import ProgressReport

router = make_router("trials")

_CURVE = {"trial_id": 17, "state": "pending", "steps": [1, 2, 3], "values": [0.72, 0.53, 0.41]}


class Reported(schemas.Body):
    stop: bool
    """The trial is hopeless, and closed. The worker need tell nothing more."""
    warnings: list[str] = Field([], exclude_if=lambda warnings: not warnings)


class Curve(schemas.Body):
    trial_id: int
    state: TrialState
    steps: list[int]
    """Ascending."""
    values: list[float]

    @classmethod
    def of(cls, trial: TrialRecord, curve: reports.Curve) -> Self:
        return cls(trial_id=trial.id, state=trial.state, steps=curve.steps, values=curve.values)


class Curves(schemas.Body):
    curves: list[Curve]
    """In the order of their trials."""
    revision: int
    """Pass it as `since` in the next poll."""


@router.post("/studies/{study_id}/trials/{trial_id}/progress", responses=example({"stop": False}))
def report_progress(
    study_id: StudyId,
    trial_id: TrialId,
    report: Annotated[ProgressReport, Body(examples=[{"step": 3, "value": 0.41}])],
    service: CurrentService,
) -> Reported:
    """Record a partial result, and renew the lease. Steps may come twice, in any order, and after the tell.

    With `early_stopping`, a hopeless trial is closed as `stopped`, and every report of it answers `stop`.
    If it is told all the same, it is completed as usual.
    """
    recorded = service.progress.report(study_id, trial_id, report)
    return Reported(stop=recorded.trial.state == "stopped", warnings=[recorded.warning] if recorded.warning else [])


@router.get("/studies/{study_id}/trials/{trial_id}/progress", responses=example(_CURVE))
def read_progress(study_id: StudyId, trial_id: TrialId, service: CurrentService) -> Curve:
    """Read all the progress reports of one trial."""
    return Curve.of(*listing.curve(service.database, study_id, trial_id))


@router.get("/studies/{study_id}/curves", responses=example({"curves": [_CURVE], "revision": 35}))
def list_curves(
    study_id: StudyId,
    service: CurrentService,
    limit: Annotated[int, Query(ge=1, le=500, description="The most trials.")] = 100,
    points: Annotated[int, Query(ge=1, le=500, description="The most reports of each. The last is kept.")] = 100,
    since: Annotated[int, Query(ge=0, le=LARGEST_INTEGER, description="Only what changed after this revision.")] = 0,
) -> Curves:
    """The curves of the latest trials that have progress reports, thinned for a plot."""
    found, revision = listing.latest_curves(service.database, study_id, limit, points, since)
    return Curves(curves=[Curve.of(*each) for each in found], revision=revision)
