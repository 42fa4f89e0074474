"""The manual's ways to move a study from another library. Each runs where that library is installed."""

import re

import pytest

from tests.support import ROOT


def optuna_study():
    optuna = pytest.importorskip("optuna")

    def objective(trial):
        rate, layers = trial.suggest_float("lr", 1e-5, 0.1, log=True), trial.suggest_int("layers", 1, 4)
        trial.suggest_categorical("optimizer", ["adam", "sgd"])
        if trial.number == 2:
            raise optuna.TrialPruned
        return float("nan") if trial.number == 3 else rate * layers

    old = optuna.create_study(sampler=optuna.samplers.RandomSampler(1))
    old.optimize(objective, 6)
    return old, [each.value for each in old.trials if each.number != 2]


def ax_study():
    ax = pytest.importorskip("ax")
    old = ax.Client(random_seed=1)
    temp = ax.RangeParameterConfig("temp", (20, 80), "float")
    old.configure_experiment([temp, ax.ChoiceParameterConfig("solvent", ["water", "thf"], "str", is_ordered=False)])
    old.configure_optimization("yield_pct", ["impurity <= 2"])
    for temp in (30.0, 45.5, 60.0):
        trial = old.attach_trial({"temp": temp, "solvent": "thf"})
        old.complete_trial(trial, {"yield_pct": (temp + 1, 0.5), "impurity": temp / 25})
    old.mark_trial_failed(old.attach_trial({"temp": 79.0, "solvent": "water"}))
    old.attach_trial({"temp": 21.0, "solvent": "water"})
    return old, [31, 46.5, 61, None]


def baybe_study():
    baybe = pytest.importorskip("baybe")
    from baybe import parameters, searchspace, targets

    space = searchspace.SearchSpace.from_product(
        [
            parameters.NumericalDiscreteParameter("Temp", (20, 40, 60)),
            parameters.NumericalContinuousParameter("Time", (1, 8)),
            parameters.CategoricalParameter("Solvent", ("water", "dmf")),
        ]
    )
    old = baybe.Campaign(space, targets.NumericalTarget("Yield").to_objective())
    old.add_measurements(old.recommend(4).assign(Yield=[10.0, 20.0, 30.0, 40.0]))
    return old, [10, 20, 30, 40]


@pytest.mark.slow
@pytest.mark.parametrize(("library", "make"), [("Optuna", optuna_study), ("Ax", ax_study), ("BayBE", baybe_study)])
def test_a_study_moves_over_once(lite, monkeypatch, library, make):
    monkeypatch.setenv("ASKTELL_URL", lite.url)
    page = (ROOT / "docs" / "comparison.md").read_text(encoding="utf-8")
    code, (old, values) = re.search(rf"### From {library}\n\n```py\n(.*?)```", page, re.DOTALL)[1], make()
    for _ in range(2):
        exec(code, scope := {"old": old})
    assert [trial.value for trial in scope["study"].trials()] == values
    assert scope["study"].ask() is not None
