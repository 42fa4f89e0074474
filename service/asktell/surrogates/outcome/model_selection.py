"""Every suited form fitted afresh, under the noise pattern that the best of them shows."""

from asktell.problem.space import Space
from asktell.surrogates.outcome.model import FORMS, Model, fit_model, suited_forms
from asktell.surrogates.outcome.noise_pattern import weigh_by_noise
from asktell.surrogates.outcome.observations import Observations

# The form that assumes least. It is never given up.
PLAINEST = "kinked"
FIRST_EFFORT, REFIT_EFFORT = 16, 30
# A form that trails by this much log evidence is given up; after the first effort, by this much more for each row.
HOPELESS, HOPELESS_PER_ROW = 20.0, 0.2


def leading(models: dict[str, Model]) -> str:
    return max(models, key=lambda name: models[name].evidence)


def contenders(models: dict[str, Model], rows: int = 0) -> list[str]:
    """With `rows`, it allows for fits that have not converged."""
    lowest = models[leading(models)].evidence - HOPELESS - HOPELESS_PER_ROW * rows
    return [name for name, model in models.items() if not model.evidence < lowest]


def fit_forms(rows: Observations, space: Space) -> dict[str, Model]:
    def refit(models: dict[str, Model], rows: Observations) -> dict[str, Model]:
        starts = {name: models[name].hyperparameters for name in sorted({PLAINEST, *contenders(models, len(rows))})}
        return {name: fit_model(rows, space, FORMS[name], start, REFIT_EFFORT) for name, start in starts.items()}

    first = {
        name: fit_model(rows, space, form, effort=FIRST_EFFORT + space.dimension)
        for name, form in suited_forms(space, len(rows)).items()
    }
    models = refit(first, rows)
    name = leading(models)
    if (weighted := weigh_by_noise(rows, models[name])[0]) is rows:
        return models
    # Outliers misled the first fit, and so the pattern too.
    return refit(models, weigh_by_noise(rows, fit_model(weighted, space, FORMS[name], effort=REFIT_EFFORT))[0])
