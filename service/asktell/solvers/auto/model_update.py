"""Keeping the model up to date cheaply: warm starts, and a comparison of forms now and then."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel, omitted
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.solvers.auto.trust_region import TrustRegion
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.gaussian_process.hyperparameters import FULL_EFFORT
from asktell.surrogates.outcome.data import MOST_FITTED, OutcomeData
from asktell.surrogates.outcome.features import Features, usual_context
from asktell.surrogates.outcome.forms import FORMS, suited_forms
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.model_selection import contenders, leading, prefers_drift, prefers_logarithms
from asktell.surrogates.outcome.noise_pattern import EVEN, NoisePattern, weigh_by_noise

# Each is due once the results have grown by this share: the hundredth result changes a fit less than the tenth.
REFIT_GROWTH = 0.05
COMPARE_GROWTH = 0.2
RESTART_GROWTH = 0.7
WARM_EFFORT = 12


class AutoState(StrictModel):
    version: Literal[1] = 1
    designed: Annotated[int, Field(ge=0)] = 0  # how much of the initial design has gone out
    form: str = ""
    hyperparameters: dict[str, list[float]] = {}  # noqa: RUF012  (pydantic copies defaults)
    contenders: list[str] = Field(default_factory=list)  # the forms that are worth comparing
    noise_pattern: NoisePattern = EVEN
    logarithmic: bool = False
    drifts: bool = False
    metric_forms: list[str] = Field(default_factory=list)  # for each constraint
    metric_hyperparameters: list[list[float]] = Field(default_factory=list)
    results: int = 0  # how many the last fit saw
    region: TrustRegion | None = None  # while the local search is active
    reviewed: int = 0  # how many results there were when the two searches were last compared
    settled: list[list[float]] = Field(default_factory=list)  # where the local search has converged
    objectives: dict[str, "AutoState"] = omitted({})  # in a trade-off, the fit of each


def _has_grown(state: AutoState, results: int, growth: float) -> bool:
    before, now = (int(math.log(max(count, 1)) / math.log1p(growth)) for count in (state.results, results))
    return before != now


def update_feasibility(problem: Problem, history: History, state: AutoState) -> tuple[Feasibility, AutoState]:
    """Call it before `update_model`, which notes that the results have been seen."""
    earlier = {
        index: (form, np.array(logarithms))
        for index, (form, logarithms) in enumerate(zip(state.metric_forms, state.metric_hyperparameters, strict=False))
        if form in FORMS
    }
    is_due = _has_grown(state, len(history), COMPARE_GROWTH)
    feasibility = Feasibility(problem, history, None if is_due else earlier, usual_context(problem.space, history))
    fitted = [feasibility.metrics.get(index) for index in range(len(problem.constraints))]
    forms = [each.form if each else "" for each in fitted]
    fits: list[list[float]] = [each.model.hyperparameters.tolist() if each else [] for each in fitted]
    return feasibility, state.model_copy(update={"metric_forms": forms, "metric_hyperparameters": fits})


def update_model(linear: OutcomeData, features: Features, results: int, state: AutoState) -> tuple[Model, AutoState]:
    is_due = not state.form or _has_grown(state, results, COMPARE_GROWTH)
    # Another scale or a drift changes what the hyperparameters mean, so every form then starts afresh.
    afresh = {"hyperparameters": {}, "noise_pattern": EVEN}
    if is_due and prefers_logarithms(linear, features) != state.logarithmic:
        state = state.model_copy(update={"logarithmic": not state.logarithmic, **afresh})
    model, state = _update_forms(linear, features, results, state)
    if is_due and prefers_drift(model) != state.drifts:
        return _update_forms(linear, features, results, state.model_copy(update={"drifts": not state.drifts, **afresh}))
    return model, state


def _update_forms(linear: OutcomeData, features: Features, results: int, state: AutoState) -> tuple[Model, AutoState]:
    data = (linear.in_logarithms() if state.logarithmic else None) or linear
    forms = suited_forms(data, features.categorical)
    saved = {
        name: np.array(logarithms)
        for name, logarithms in state.hyperparameters.items()
        if name in forms and len(logarithms) == forms[name].size(features.categorical)
    }
    # Past the most that a fit sees, new results only replace old ones, and it has no new shape to find.
    restart = state.form not in saved or (
        _has_grown(state, results, RESTART_GROWTH) and state.results < 2 * MOST_FITTED
    )
    compare = restart or _has_grown(state, results, COMPARE_GROWTH)
    refit = compare or _has_grown(state, results, REFIT_GROWTH)

    def fit(name: str, data: OutcomeData, start: Array | None = None, effort: int = FULL_EFFORT) -> Model:
        return Model(data, features, forms[name], start, effort, drifts=state.drifts)

    weighted, pattern = data, state.noise_pattern
    if state.form in saved and (compare or pattern != EVEN):
        weighted, pattern = weigh_by_noise(fit(state.form, data, saved[state.form], 0), None if compare else pattern)

    names = [name for name in forms if restart or name == state.form or (compare and name in state.contenders)]
    models = {}
    for name in names:
        fits = [fit(name, weighted, saved[name], WARM_EFFORT * refit)] if name in saved else []
        if not fits or restart:  # a warm start can hold on to a poor local optimum
            fits.append(fit(name, weighted))
        models[name] = max(fits, key=lambda model: model.evidence)
        saved[name] = models[name].hyperparameters

    form = leading(models)
    update = {
        "form": form,
        "hyperparameters": {name: logarithms.tolist() for name, logarithms in saved.items()},
        "contenders": contenders(models) if compare else state.contenders,
        "noise_pattern": pattern,
        "logarithmic": data is not linear,
        "results": results,
    }
    return models[form], state.model_copy(update=update)
