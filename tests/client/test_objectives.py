"""Several objectives through the client, its spool, the commands and gest."""

import math
import sys

import pytest
from gest_api.vocs import VOCS

from asktell_client import Prediction
from asktell_client.gest import StudyGenerator

GOALS = {"yield": "maximize", "cost": "minimize"}


def test_a_function_returns_its_objectives_by_name(client):
    study = client.create_study({"x": (0, 10)}, objectives={**GOALS, "ph": (6.8, 7.2)}, budget=4, seed=1)
    returned = iter([(1, 2), (math.nan, 3), (math.nan, math.nan), ([4, 6], None)])
    best = study.optimize(lambda x: dict(zip(GOALS, next(returned), strict=True), heat=x), progress=False)
    told = [({name: each for name, each in one.metrics.items() if name in GOALS}, one.state) for one in study.trials()]
    assert told == [
        ({"yield": 1, "cost": 2}, "completed"),
        ({"cost": 3}, "completed"),
        ({}, "failed"),
        ({"yield": 5}, "completed"),
    ]
    assert best.gives_up in str(best)
    assert [each.metrics for each in study.front() if each.compromise] == [best.metrics]
    assert set(study.predict([{"x": 1}])[0].metrics) == set(GOALS)


def test_a_slow_assay_counts_once_through_the_spool_and_a_restore(client, network, impatient, spooled, back_up):
    study = client.create_study({"x": (0, 10)}, objectives=GOALS)
    restore, trial = back_up(study), study.ask()
    network.lose_reply = lambda request: request.url.path.endswith("/tell")
    assert study.tell(trial.id, {"cost": 3}) is None
    network.lose_reply = lambda request: False
    assert client.deliver() == 1
    restore()
    network.down = True
    for _ in range(2):
        assert study.tell(trial.id, {"yield": 80}) is None
    network.down = False
    client.deliver()
    assert study.tell(trial, {"cost": 3}).metrics == {"yield": 80, "cost": 3}
    assert ([each.parameters for each in study.trials()], spooled()) == ([trial.parameters], [])


@pytest.mark.slow
def test_the_commands(client, command):
    study = client.create_study({"x": (0, 10)}, objectives={**GOALS, "ph": 7}, budget=3, seed=1)
    command("ask", study.id)
    assert "stored: cost = 3" in command("tell", study.id, 1, "cost=3")
    command("tell", study.id, 1, "yield=8", "--metric", "ph=6")
    assert command("correct", study.id, 1, "--metric", "yield=80", "--json")["metrics"] == {
        "cost": 3,
        "yield": 80,
        "ph": 6,
    }
    program = 'print(\'{{"yield": {x}, "cost": {x}, "ph": 7}}\'[1:-1])'
    assert "Compromise" in command("work", study.id, "--", sys.executable, "-S", "-c", program)
    assert "compromise" in command("front", study.id)
    assert "ph: target 7" in command("status", study.id)


def test_gest_takes_several_objectives(client):
    vocs = VOCS(variables={"x": [0, 10]}, objectives={"yield": "MAXIMIZE", "cost": "MINIMIZE"})
    generator = StudyGenerator(vocs, client)
    first, second = generator.suggest(2)
    generator.ingest([{**first, "yield": 80, "cost": 3}, {**second, "yield": math.nan, "cost": math.nan}])
    assert [(each.state, each.metrics) for each in generator.study.trials()] == [
        ("completed", {"yield": 80, "cost": 3}),
        ("failed", {}),
    ]
    assert generator.study.front()[0].metrics["cost"].value == pytest.approx(3)


def test_an_estimate_in_the_thousands_is_written_without_an_exponent():
    assert str(Prediction(value=1107.2, interval=(951.3, 1203.4))) == "1107 (95% interval 951.3 to 1203)"
