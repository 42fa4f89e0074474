"""Keeping the model up to date cheaply: warm starts, and a comparison of forms now and then."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from asktell.problem.fields import StrictModel
from asktell.problem.space import Space
from asktell.surrogates.objective import FORMS, Model, fit_model
from asktell.surrogates.observations import Observations

# Each is due once the results have grown by this share: the hundredth result changes a fit less than the tenth.
REFIT_GROWTH = 0.04
COMPARE_GROWTH = 0.12
RESTART_GROWTH = 0.5
WARM_EFFORT = 10


class AutoState(StrictModel):
    version: Literal[1] = 1
    designed: Annotated[int, Field(ge=0)] = 0  # how much of the initial design has gone out
    form: str = ""
    hyperparameters: dict[str, list[float]] = {}  # noqa: RUF012  (pydantic copies defaults)
    results: int = 0  # how many the last fit saw


def update_model(observations: Observations, space: Space, results: int, state: AutoState) -> tuple[Model, AutoState]:
    saved = {
        name: np.array(logarithms)
        for name, logarithms in state.hyperparameters.items()
        if name in FORMS and len(logarithms) == space.dimension + 3
    }

    def due(growth: float) -> bool:
        stages = [int(math.log(max(count, 1)) / math.log1p(growth)) for count in (results, state.results)]
        return state.form not in saved or stages[0] != stages[1]

    compare = due(COMPARE_GROWTH) or due(RESTART_GROWTH)
    effort = WARM_EFFORT if compare or due(REFIT_GROWTH) else 0
    models = {}
    for name in FORMS if compare else [state.form]:
        fits = [fit_model(observations, space, FORMS[name], saved[name], effort)] if name in saved else []
        if not fits or due(RESTART_GROWTH):  # a warm start can hold on to a poor local optimum
            fits.append(fit_model(observations, space, FORMS[name]))
        models[name] = max(fits, key=lambda model: model.evidence)
        saved[name] = models[name].hyperparameters
    form = max(models, key=lambda name: models[name].evidence)
    hyperparameters = {name: logarithms.tolist() for name, logarithms in saved.items()}
    return models[form], state.model_copy(update={"form": form, "hyperparameters": hyperparameters, "results": results})
