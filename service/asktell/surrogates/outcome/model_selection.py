"""Choosing by the evidence: the form, the scale, whether the baseline drifts, and the pattern of the noise."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.surrogates.coverage import farthest_points
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features
from asktell.surrogates.outcome.forms import FORMS, Form, suited_forms
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.noise_pattern import MUTED, weigh_by_noise

# The form that assumes least. It is never given up.
PLAINEST = "kinked"
FIRST_EFFORT, REFIT_EFFORT = 16, 30
# A form that trails by this much log evidence is given up; after the first effort, by this much more for each row.
HOPELESS, HOPELESS_PER_ROW = 20.0, 0.2
# The log evidence that logarithms, and a drift, must gain: most outcomes need neither.
LOGARITHM_COST, DRIFT_COST = 3.0, 4.0
FEWEST_FOR_DRIFT = 12
# In standard deviations of the values. Nearly exact results show a smaller one wherever the model is slightly off.
SMALLEST_DRIFT = 0.03
# The scale is judged on so many results, at least this share of the ranges apart.
FEWEST_FOR_SCALE, MOST_FOR_SCALE, LEAST_SPACING = 5, 60, 0.02


def leading(models: dict[str, Model]) -> str:
    return max(models, key=lambda name: models[name].evidence)


def contenders(models: dict[str, Model], rows: int = 0) -> list[str]:
    """With `rows`, it allows for fits that have not converged."""
    lowest = models[leading(models)].evidence - HOPELESS - HOPELESS_PER_ROW * rows
    return [name for name, model in models.items() if not model.evidence < lowest]


def prefers_logarithms(data: OutcomeData, features: Features) -> bool:
    """Judged on results that lie apart. Where a search converges on 0, logarithms would win by resolution alone."""
    if data.in_logarithms() is None:
        return False
    if data.declares_log:
        return True
    inputs = features(data.points[data.fitted_rows])
    spread = farthest_points(inputs, inputs[:0], min(len(inputs), MOST_FOR_SCALE))
    is_apart = ~np.tril(cdist(inputs[spread], inputs[spread]) < LEAST_SPACING, -1).any(axis=1)
    linear = data.rows(np.sort(data.fitted_rows[spread[is_apart]]))
    if len(linear) < FEWEST_FOR_SCALE or (logarithmic := linear.in_logarithms()) is None:
        return False
    as_told, in_logarithms = (
        max(Model(each, features, FORMS[name], effort=REFIT_EFFORT).evidence for name in names)
        for each, names in ((linear, ("bowl", "smooth")), (logarithmic, ("bowl", PLAINEST)))
    )
    return in_logarithms > as_told + LOGARITHM_COST


def prefers_drift(model: Model) -> bool:
    """Whether the baseline moves with time, by more than the noise. `model` is the best so far, with or without."""
    data, features, rows = model.data, model.features, model.data.fitted_rows
    if len(data) < FEWEST_FOR_DRIFT or data.is_exact or data.is_binary:
        return False

    def best(data: OutcomeData, drifts: bool, starts: dict[Form, Array | None]) -> Model:
        models = (Model(data, features, form, start, REFIT_EFFORT, drifts=drifts) for form, start in starts.items())
        return max(models, key=lambda each: each.evidence)

    # A drift can hide as roughness, so a smooth form is tried too.
    rival = best(data, not model.drifts, {FORMS["bowl"]: None, model.form: model.hyperparameters})
    steady, drifting = (rival, model) if model.drifts else (model, rival)
    size = np.ptp(drifting.over_time(data.points[0]))
    if drifting.evidence < steady.evidence + DRIFT_COST or size < max(math.sqrt(drifting.next_noise), SMALLEST_DRIFT):
        return False
    # A few outliers are no drift.
    means, variances = steady.predicted_from_others(rows)
    inflation = data.inflation.copy()
    misfits = (steady.warped[rows] - means) ** 2 / (variances + steady.even_noise[rows])
    inflation[rows[np.argsort(-misfits)[: 1 + len(rows) // 25]]] = MUTED
    steady, drifting = (
        best(data.inflated(inflation), each.drifts, {each.form: each.hyperparameters}) for each in (steady, drifting)
    )
    return drifting.evidence > steady.evidence + DRIFT_COST / 2


def _compete(data: OutcomeData, features: Features, *, drifts: bool = False) -> dict[str, Model]:
    effort = FIRST_EFFORT + len(features)
    forms = suited_forms(data, features.categorical)
    return _refit({name: Model(data, features, forms[name], effort=effort, drifts=drifts) for name in forms}, data)


def _refit(models: dict[str, Model], data: OutcomeData) -> dict[str, Model]:
    kept = {name: models[name] for name in sorted({PLAINEST, *contenders(models, len(data.fitted_rows))})}
    return {
        name: Model(data, old.features, old.form, old.hyperparameters, REFIT_EFFORT, drifts=old.drifts)
        for name, old in kept.items()
    }


def fit_forms(data: OutcomeData, features: Features) -> dict[str, Model]:
    """The forms that contend, fitted afresh, on the scale and under the noise that the best of them shows."""
    models = _compete(data, features)
    if prefers_logarithms(data, features):
        models = _compete(data := data.in_logarithms() or data, features)
    if drifts := prefers_drift(models[leading(models)]):
        models = _compete(data, features, drifts=True)
    leader = models[leading(models)]
    if (weighted := weigh_by_noise(leader)[0]) is data:
        return models
    # Outliers misled the first fit, and so the pattern too.
    leader = Model(weighted, features, leader.form, effort=REFIT_EFFORT, drifts=drifts)
    return _refit(models, weigh_by_noise(leader)[0])
