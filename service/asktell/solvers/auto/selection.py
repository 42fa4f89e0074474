"""Keeping the model up to date cheaply: warm starts, and a comparison of forms now and then."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from asktell.problem.fields import StrictModel
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.solvers.auto.region import Region
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.objective import FORMS, Model, fit_model
from asktell.surrogates.observations import Observations

# Each is due once the results have grown by this share: the hundredth result changes a fit less than the tenth.
REFIT_GROWTH = 0.02
COMPARE_GROWTH = 0.08
RESTART_GROWTH = 0.3
WARM_EFFORT = 15


class AutoState(StrictModel):
    version: Literal[1] = 1
    designed: Annotated[int, Field(ge=0)] = 0  # how much of the initial design has gone out
    form: str = ""
    hyperparameters: dict[str, list[float]] = {}  # noqa: RUF012  (pydantic copies defaults)
    metric_forms: list[str] = Field(default_factory=list)  # for each constraint
    metric_hyperparameters: list[list[float]] = Field(default_factory=list)
    results: int = 0  # how many the last fit saw
    region: Region | None = None  # while the local search has its turn
    reviewed: int = 0  # how many results there were when the two searches were last compared
    settled: list[list[float]] = Field(default_factory=list)  # where the local search has converged


def _has_grown(state: AutoState, results: int, growth: float) -> bool:
    before, now = (int(math.log(max(count, 1)) / math.log1p(growth)) for count in (state.results, results))
    return before != now


def update_feasibility(problem: Problem, history: History, state: AutoState) -> tuple[Feasibility, AutoState]:
    """Call it before `update_model`, which notes that the results have been seen."""
    earlier = {
        index: (form, np.array(logarithms))
        for index, (form, logarithms) in enumerate(zip(state.metric_forms, state.metric_hyperparameters, strict=False))
        if form in FORMS and len(logarithms) == problem.space.dimension + 3
    }
    feasibility = Feasibility(
        problem, history, None if _has_grown(state, len(history), 3 * COMPARE_GROWTH) else earlier
    )
    forms, fits = (
        [each.form for each in feasibility.metrics],
        [each.model.hyperparameters.tolist() for each in feasibility.metrics],
    )
    return feasibility, state.model_copy(update={"metric_forms": forms, "metric_hyperparameters": fits})


def update_model(observations: Observations, space: Space, results: int, state: AutoState) -> tuple[Model, AutoState]:
    saved = {
        name: np.array(logarithms)
        for name, logarithms in state.hyperparameters.items()
        if name in FORMS and len(logarithms) == space.dimension + 3
    }

    def due(growth: float) -> bool:
        return state.form not in saved or _has_grown(state, results, growth)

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
