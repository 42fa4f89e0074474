"""What the results say."""

from typing import Annotated

from fastapi import Body
from pydantic import Field

from asktell.api import examples
from asktell.api.routing import CurrentService, StudyId, example, make_router
from asktell.api.schemas import Best, Observed, Prediction, Predictions
from asktell.problem.fields import SettingField, StrictModel

router = make_router("answers")


class Points(StrictModel):
    points: Annotated[list[dict[str, SettingField]], Field(min_length=1, max_length=10_000)]


@router.get("/studies/{study_id}/best", responses=example(examples.BEST))
def best(study_id: StudyId, service: CurrentService) -> Best:
    """The recommended settings, with a de-noised estimate of their true mean and its 95% interval.

    With `noise.kind` `none` it is the best trial. Before the first completed trial it is a 409.
    """
    found = service.answers.best(study_id)
    return Best(
        parameters=found.settings,
        **vars(found.prediction),
        trial_id=found.trial_id,
        feasible=True,  # only points inside the bounds are recommended
        best_observed=Observed.model_validate({**vars(found.observed), "trial_id": found.observed.id}),
        warnings=found.warnings,
    )


@router.post("/studies/{study_id}/predict", responses=example({"predictions": [examples.PREDICTION]}))
def predict(
    study_id: StudyId,
    request: Annotated[Points, Body(examples=[{"points": [examples.SETTINGS]}])],
    service: CurrentService,
) -> Predictions:
    """Estimate the true mean at any settings, each with a 95% interval."""
    predictions = service.answers.predict(study_id, request.points)
    return Predictions(predictions=[Prediction(**vars(each)) for each in predictions])
