"""Keeping the model up to date cheaply: warm starts, and a comparison of forms now and then."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from asktell.problem.fields import StrictModel
from asktell.problem.space import Space
from asktell.surrogates.objective import FORMS, Model, fit_model
from asktell.surrogates.observations import Observations

# In results.
COMPARE_EVERY = 5
RESTART_EVERY = 20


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

    def due(period: int) -> bool:
        return state.form not in saved or results // period != state.results // period

    models = {}
    for name in FORMS if due(COMPARE_EVERY) else [state.form]:
        fits = [fit_model(observations, space, FORMS[name], saved.get(name))]
        if name in saved and due(RESTART_EVERY):  # a warm start can hold on to a poor local optimum
            fits.append(fit_model(observations, space, FORMS[name]))
        models[name] = max(fits, key=lambda model: model.evidence)
        saved[name] = models[name].hyperparameters
    form = max(models, key=lambda name: models[name].evidence)
    hyperparameters = {name: logarithms.tolist() for name, logarithms in saved.items()}
    return models[form], state.model_copy(update={"form": form, "hyperparameters": hyperparameters, "results": results})
