import math
import random

import pytest

from asktell_client import Client

MARKUP = "<b>$a$ & <img src=x onerror=alert(1)>"


@pytest.fixture(scope="package")
def screen(lite, tmp_path_factory):
    """A study with results, a rule, a limit, and markup in its names."""
    parameters = {
        "temp": {"low": 20, "high": 80, "unit": "°C"},
        "dose": {"low": 0.001, "high": 10, "log": True, "unit": "<i>M"},
        "solvent": ["water", "1.10", MARKUP],
        MARKUP: ["2026-01-01", "b"],
    }
    objectives = {"<u>yield": {"goal": "maximize", "unit": "%"}}
    with Client(lite.url, spool=tmp_path_factory.mktemp("spool")) as client:
        study = client.create_study(
            parameters,
            objectives=objectives,
            rules="temp <= 70",
            constraints=[{"metric": "impurity", "upper": 2, "unit": "ppm"}],
            seed=1,
        )
        noise = random.Random(1)
        for trial in study.ask_many(14, rounded=True):
            temp, dose, solvent = list(trial.parameters.values())[:3]
            value = 85 - (temp - 62) ** 2 / 60 - 3 * math.log10(dose) ** 2 - 10 * (solvent == "water")
            study.tell(trial, value + noise.gauss(0, 1), metrics={"impurity": (temp / 45) ** 3}, note=MARKUP)
        study.tell(None, failed=MARKUP, parameters=trial.parameters)
        yield study
