"""What the results say."""

from typing import Annotated

from fastapi import Body, Query
from pydantic import Field

from asktell.analysis.optima import Preferences
from asktell.api import examples
from asktell.api.routing import CurrentService, IdempotencyKey, StudyId, example, make_router, on_slow_threads
from asktell.api.schemas import (
    Best,
    Contour,
    Front,
    Importance,
    Observed,
    Optima,
    Prediction,
    Predictions,
    Slices,
    Stopping,
    Trial,
    Trials,
    Validation,
)
from asktell.problem.fields import SettingField, StrictModel
from asktell.studies.answers import answering
from asktell.studies.edit import Retry
from asktell.studies.trials import queueing

router = make_router("answers")

Which = Annotated[str | None, Query(max_length=200, description="An objective's metric. Left out: the first.")]
Preferred = Annotated[Preferences | None, Body(examples=[examples.PREFERENCES])]


class Fixed(StrictModel):
    fixed: Annotated[dict[str, SettingField], Field(max_length=200)] = Field(default_factory=dict)
    """Settings to hold, or the context to answer for."""


class Points(StrictModel):
    points: Annotated[list[dict[str, SettingField]], Field(min_length=1, max_length=10_000)]


@router.get("/studies/{study_id}/best", responses=example(examples.BEST))
@on_slow_threads
def best(study_id: StudyId, service: CurrentService) -> Best:
    """The recommended settings, with a de-noised estimate of their true mean and its 95% interval.

    With `noise.kind` `none` it is the best trial. Before the first completed trial it is a 409.
    """
    return _best(service.answers.best(study_id, {}))


@router.post("/studies/{study_id}/best", responses=example(examples.BEST))
@on_slow_threads
def best_with_fixed(
    study_id: StudyId,
    service: CurrentService,
    request: Annotated[Fixed | None, Body(examples=[{"fixed": {"solvent": "water"}}])] = None,
) -> Best:
    """The recommended settings among those that have the `fixed` ones. It changes nothing."""
    return _best(service.answers.best(study_id, request.fixed if request else {}))


def _best(found: answering.Best) -> Best:
    return Best(
        parameters=found.settings,
        **vars(found.chosen.prediction),
        trial_id=found.chosen.trial_id,
        feasible=found.chosen.feasible,
        probability_feasible=found.chosen.probability_feasible,
        metrics={name: Prediction(**vars(each)) for name, each in found.chosen.metrics.items()},
        best_observed=Observed(**found.observed),
        gives_up=found.gives_up,
        warnings=found.warnings,
        context=found.context,
        too_few_results=found.too_few_results,
    )


@router.get("/studies/{study_id}/front", responses=example(examples.FRONT))
@on_slow_threads
def front(study_id: StudyId, service: CurrentService) -> Front:
    """The de-noised trade-off: settings that no others beat in every objective, each with estimates and intervals.

    With one objective it is the one point of `best`.
    """
    return _front(service.answers.front(study_id, {}))


@router.post("/studies/{study_id}/front", responses=example(examples.FRONT))
@on_slow_threads
def front_with_fixed(
    study_id: StudyId,
    service: CurrentService,
    request: Annotated[Fixed | None, Body(examples=[{"fixed": {"solvent": "water"}}])] = None,
) -> Front:
    """The trade-off among the settings that have the `fixed` ones. It changes nothing."""
    return _front(service.answers.front(study_id, request.fixed if request else {}))


def _front(found: answering.StoredFront) -> Front:
    points = [
        {**vars(each), "parameters": settings, "compromise": index == found.compromise}
        for index, (settings, each) in enumerate(found.points)
    ]
    return Front.model_validate({**vars(found), "points": points}, from_attributes=True)


@router.post("/studies/{study_id}/predict", responses=example({"predictions": [examples.PREDICTION], "warnings": []}))
@on_slow_threads
def predict(
    study_id: StudyId,
    request: Annotated[Points, Body(examples=[{"points": [examples.SETTINGS]}])],
    service: CurrentService,
) -> Predictions:
    """Estimate the true mean at any settings, each with a 95% interval."""
    predictions, warnings, problem = service.answers.predict(study_id, request.points)
    first = problem.first_objective.metric
    rows = [{**vars(each[first]), "metrics": each if problem.objectives else {}} for each in predictions]
    return Predictions.model_validate({"predictions": rows, "warnings": warnings}, from_attributes=True)


@router.get(
    "/studies/{study_id}/slices",
    responses=example(
        {
            "slices": [
                {"parameter": "temp", "settings": [43.5], "predictions": [examples.PREDICTION], "allowed": [True]}
            ],
            "warnings": [],
        }
    ),
)
@on_slow_threads
def slices(study_id: StudyId, service: CurrentService, objective: Which = None) -> Slices:
    """The model along each parameter, with the others at their recommended settings."""
    snapshot = service.answers.snapshot(study_id, objective)
    return Slices.model_validate(
        {"slices": snapshot.slices(), "warnings": snapshot.view_warnings}, from_attributes=True
    )


@router.get(
    "/studies/{study_id}/contour",
    responses=example(
        {"x": [20, 80], "y": ["water"], "values": [[0.41, 0.62]], "allowed": [[True, True]], "warnings": []}
    ),
)
@on_slow_threads
def contour(study_id: StudyId, x: str, y: str, service: CurrentService, objective: Which = None) -> Contour:
    """The model on a grid over the parameters `x` and `y`, with the others at their recommended settings."""
    snapshot = service.answers.snapshot(study_id, objective)
    return Contour(**vars(snapshot.contour(x, y)), warnings=snapshot.view_warnings)


@router.get(
    "/studies/{study_id}/importance", responses=example({"importance": {"temp": 0.8, "solvent": 0.2}, "warnings": []})
)
@on_slow_threads
def importance(study_id: StudyId, service: CurrentService, objective: Which = None) -> Importance:
    """How much of the model's variation over the whole space involves each parameter."""
    snapshot = service.answers.snapshot(study_id, objective)
    return Importance(importance=snapshot.importance(), warnings=snapshot.view_warnings)


@router.get("/studies/{study_id}/stopping", responses=example(examples.STOPPING))
@on_slow_threads
def stopping(study_id: StudyId, service: CurrentService) -> Stopping:
    """Whether going on is worth it: what more measurements would probably gain, and what each stopping rule says."""
    return Stopping.model_validate(service.stopping.advice(study_id), from_attributes=True)


@router.get(
    "/studies/{study_id}/validation",
    responses=example({"points": [{"measured": 0.83, "predicted": 0.8, "residual": 1.1}]}),
)
@on_slow_threads
def validation(study_id: StudyId, service: CurrentService, objective: Which = None) -> Validation:
    """Each measured point as the model predicts it from all the others. Residuals should lie within about ±3."""
    return Validation.model_validate(
        {"points": service.answers.snapshot(study_id, objective).validation()}, from_attributes=True
    )


@router.post("/studies/{study_id}/optima", responses=example({"optima": [examples.OPTIMUM], "warnings": []}))
@on_slow_threads
def optima(
    study_id: StudyId, service: CurrentService, preferences: Preferred = None, objective: Which = None
) -> Optima:
    """The distinct local optima, each judged within your tolerances, highest utility first. It works on any study."""
    snapshot = service.answers.snapshot(study_id, objective)
    found = snapshot.optima(preferences or Preferences())  # also with too few results, to check the preferences
    return Optima.model_validate(
        {"optima": [] if snapshot.too_few_results else found, "warnings": snapshot.view_warnings}, from_attributes=True
    )


@router.post(
    "/studies/{study_id}/optima/settle", status_code=201, responses=example({"trials": [examples.QUEUED]}, 201)
)
@on_slow_threads
def settle_optima(
    study_id: StudyId,
    service: CurrentService,
    preferences: Preferred = None,
    key: IdempotencyKey = None,
    objective: Which = None,
) -> Trials:
    """Queue measurements in the tolerance box of each optimum whose data is too thin to judge."""
    preferences = preferences or Preferences()
    points = [
        each
        for optimum in service.answers.snapshot(study_id, objective).optima(preferences)
        for each in optimum.to_measure
    ]
    queued = queueing.enqueue(service.database, study_id, points, Retry.of("settle", key, preferences.model_dump()))
    return Trials(trials=[Trial.of(trial) for trial in queued])
