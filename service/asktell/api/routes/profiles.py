"""The models around any settings, and whether repeats agreed with them."""

from typing import Annotated

from fastapi import Body, Query
from pydantic import Field

from asktell.api import examples, schemas
from asktell.api.routing import CurrentService, StudyId, example, make_router, on_slow_threads
from asktell.api.schemas import ModelView, Prediction
from asktell.problem.fields import LARGEST_INTEGER, Name, Setting, SettingField, Settings, StrictModel
from asktell.studies.answers import confirming, profiling

router = make_router("answers")

MOST_TRACES = 24
MOST_REPEATS = 100


class Around(StrictModel):
    parameters: Annotated[dict[str, SettingField], Field(max_length=200)] = Field(default_factory=dict)
    """Those left out are the recommended ones."""


class ProfileRequest(Around):
    moved: Name | None = None
    """The parameter that was just changed. The other parts of its mixture make up the sum, in their proportions."""
    along: Annotated[list[Name], Field(max_length=MOST_TRACES)] = Field(default_factory=list)
    """The parameters to give a trace for."""
    rounded: bool = False
    """Round the settings as an ask with `rounded` does."""


class SurfaceRequest(Around):
    axes: Annotated[list[Name], Field(min_length=2, max_length=3)]
    """Two parameters, or three parts of a mixture."""


class Trace(schemas.Body):
    parameter: str
    settings: list[Setting]
    allowed: list[bool]
    metrics: dict[str, list[Prediction]]


class Profile(ModelView):
    parameters: Settings
    """The settings that all of this is for, with their context."""
    metrics: dict[str, Prediction]
    """Each objective and each constrained metric that has results."""
    breaches: list[str]
    """Why these settings are not allowed, if they are not."""
    nearest: Settings | None
    """With breaches: allowed settings close by."""
    traces: list[Trace]
    mixtures: list[list[str]]
    """The parts of each sum that is fixed, by a linear constraint or by a rule."""


class Surface(ModelView):
    settings: list[list[Setting]]
    """For each axis."""
    allowed: list[list[bool]]
    """A row for each setting of the last axis, a column for each of the one before. A mixture's rows grow shorter."""
    metrics: dict[str, list[list[float]]]
    """Each objective and each constrained metric, laid out as `allowed` is."""


class Agreement(schemas.Body):
    predicted: Prediction
    """By the results that came before the repeats."""
    expected: tuple[float, float]
    """Where the mean of this many repeats falls with 95% probability, if that prediction is right."""
    mean: float
    count: int
    agrees: bool


class Confirmation(schemas.Body):
    metrics: dict[str, Agreement]


_PROFILE = {
    "parameters": examples.SETTINGS,
    "metrics": {"value": examples.PREDICTION},
    "traces": [
        {"parameter": "temp", "settings": [43.5], "allowed": [True], "metrics": {"value": [examples.PREDICTION]}}
    ],
    **{"breaches": [], "nearest": None, "mixtures": [], "warnings": []},
}
_SURFACE = {
    "settings": [[20, 80], ["water"]],
    "allowed": [[True, True]],
    "metrics": {"value": [[0.41, 0.62]]},
    "warnings": [],
}
_AGREEMENT = {"predicted": examples.PREDICTION, "expected": [0.8, 0.88], "mean": 0.85, "count": 3, "agrees": True}


@router.post("/studies/{study_id}/profile", responses=example(_PROFILE))
@on_slow_threads
def profile(
    study_id: StudyId,
    service: CurrentService,
    request: Annotated[ProfileRequest | None, Body(examples=[{"parameters": {"temp": 50}, "along": ["temp"]}])] = None,
) -> Profile:
    """Every objective and constrained metric at any settings, and along parameters from there. It changes nothing."""
    wanted, snapshot = request or ProfileRequest(), service.answers.whole_snapshot(study_id)
    found = profiling.profile(snapshot, wanted.parameters, wanted.moved, wanted.along, rounds=wanted.rounded)
    return Profile.model_validate(found, from_attributes=True)


@router.post("/studies/{study_id}/surface", responses=example(_SURFACE))
@on_slow_threads
def surface(
    study_id: StudyId,
    service: CurrentService,
    request: Annotated[SurfaceRequest, Body(examples=[{"axes": ["temp", "solvent"]}])],
) -> Surface:
    """Every objective and constrained metric over two parameters, or three parts of a mixture. It changes nothing."""
    snapshot = service.answers.whole_snapshot(study_id)
    found = profiling.surface(snapshot, request.parameters, request.axes)
    return Surface(**vars(found), warnings=snapshot.view_warnings)


@router.get("/studies/{study_id}/confirmation", responses=example({"metrics": {"value": _AGREEMENT}}))
@on_slow_threads
def confirmation(
    study_id: StudyId,
    service: CurrentService,
    trial: Annotated[
        list[Annotated[int, Field(ge=0, le=LARGEST_INTEGER)]],
        Query(min_length=1, max_length=MOST_REPEATS, description="Each repeat.", examples=[[17, 18, 19]]),
    ],
) -> Confirmation:
    """Whether the mean of these trials agrees with what the results before them predicted."""
    found = confirming.confirmation(service.database, study_id, service.answers.whole_snapshot(study_id), trial)
    return Confirmation.model_validate({"metrics": found}, from_attributes=True)
