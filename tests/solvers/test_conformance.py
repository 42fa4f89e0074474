"""What every solver in the registry must do. A fallback fails any of these tests."""

import json
import math
from decimal import Decimal

import numpy as np
import pytest

from asktell.solvers.registry import SOLVERS
from benchmarks.harness.bench import Bench, box

PARAMETERS = [
    {"name": "plain", "type": "float", "low": -3, "high": 7},
    {"name": "stepped", "type": "float", "low": 0.1, "high": 2.05, "step": 0.1},
    {"name": "logged", "type": "float", "low": 1e-6, "high": 1e-2, "log": True},
    {"name": "whole", "type": "int", "low": -4, "high": 9, "step": 3},
    {"name": "choice", "type": "categorical", "choices": ["a", 2, True]},
]


@pytest.fixture(params=list(SOLVERS))
def solver(request):
    return request.param


@pytest.fixture
def parameters(solver):
    return [each for each in PARAMETERS if each["type"] in SOLVERS[solver].parameter_types][
        : SOLVERS[solver].most_parameters
    ]


def bowl(plain, stepped=1, logged=1e-4, whole=2, choice="a"):
    return (plain - 1) ** 2 + (stepped - 1) ** 2 + math.log10(logged / 1e-4) ** 2 + abs(whole - 2) + (choice != "a")


def points(bench):
    return [each.settings for each in bench.asked]


def test_points_are_in_bounds_on_steps_and_typed(solver, parameters):
    bench = Bench(solver, parameters, budget=30)
    bench.run(bench.noisy(bowl, 0.1), 30, workers=3)
    assert len(bench.told) == 30 or bench.finished
    for suggestion in bench.asked:
        assert suggestion.origin and suggestion.replicates == 1
        for parameter in parameters:
            value = suggestion.settings[parameter["name"]]
            if parameter["type"] == "categorical":
                assert any(value is choice for choice in parameter["choices"])
                continue
            assert type(value).__name__ == parameter["type"] and parameter["low"] <= value <= parameter["high"]
            if "step" in parameter:
                assert (Decimal(str(value)) - Decimal(str(parameter["low"]))) % Decimal(str(parameter["step"])) == 0


def test_the_seed_decides_the_points(solver, parameters):
    first, again = (points(Bench(solver, parameters, 5).run(bowl, 18)) for _ in range(2))
    assert first == again


def test_state_is_small_versioned_json_that_loads_again(solver, parameters):
    bench = Bench(solver, parameters).run(bowl, 20)
    assert bench.state["version"] and len(json.dumps(bench.state)) < 20_000
    assert SOLVERS[solver].state.model_validate(bench.state).model_dump(mode="json") == bench.state


@pytest.mark.parametrize("state", [None, "text", [1], {"version": 10**6}, {"version": 1, "unknown": []}])
def test_a_lost_or_unreadable_state_restarts_from_the_trials(solver, parameters, state):
    bench = Bench(solver, parameters, noise={"kind": "none"}).run(bowl, 15)
    bench.state = state
    bench.run(bowl, 4)
    assert len({json.dumps(each) for each in points(bench)}) == len(bench.told)
    assert len(bench.told) == 19 or bench.finished


def test_results_may_come_in_any_order_and_no_point_goes_out_twice(solver, parameters):
    bench = Bench(solver, parameters, noise={"kind": "none"}).run(bowl, 30, workers=8)
    assert len({json.dumps(each) for each in points(bench)}) == len(bench.told)
    assert len(bench.told) == 30 or bench.finished


def test_a_call_changes_none_of_its_input(solver, parameters, monkeypatch):
    bench = Bench(solver, parameters).run(bowl, 16)
    history = bench.history
    for array in vars(history).values():
        array.flags.writeable = False
    monkeypatch.setattr(Bench, "history", history)
    assert 1 <= len(bench.ask(3)) <= 3


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_failures_do_not_stop_it(solver, parameters, share):
    bench = Bench(solver, parameters)
    bench.run(lambda **settings: None if bench.generator.random() < share else bowl(**settings), 24, workers=2)
    assert len(bench.told) == 24 or bench.finished


def test_maximizing_mirrors_minimizing(solver, parameters):
    down = Bench(solver, parameters).run(bowl, 18)
    up = Bench(solver, parameters, direction="maximize").run(lambda **settings: -bowl(**settings), 18)
    assert points(up) == points(down)
    (low_settings, low), (high_settings, high) = down.best(), up.best()
    assert (high_settings, high.value, high.interval[1]) == (low_settings, -low.value, -low.interval[0])


def test_a_start_is_measured_first(solver):
    assert Bench(solver, box("x", high=7, start=1.1)).ask(3)[0].settings == {"x": 1.1}


def test_it_builds_on_results_that_it_did_not_ask_for(solver):
    bench = Bench(solver, box("x"))
    for x in [0.2] * 5 + [0.7, 1.5, -1e300]:
        bench.tell({"x": x}, 1.0)
    assert len(bench.run(lambda x: x, 6).told) == 14 or bench.finished


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x: 0.0, id="zero"),
        pytest.param(lambda x: 7.5, id="constant"),
        pytest.param(lambda x: 1.7e308 * math.cos(9 * x), id="huge"),
        pytest.param(lambda x: 1e-320 * round(100 * x), id="subnormal"),
        pytest.param(lambda x: 1e300 if x > 0.6 else 1e-30 * x, id="penalty"),
    ],
)
@pytest.mark.parametrize("noise", [{}, {"kind": "none"}, {"sd": 1e-200}, {"relative": 0.1}])
@pytest.mark.slow
def test_it_survives_any_values(solver, function, noise):
    bench = Bench(solver, box("x"), noise=noise, budget=10).run(function, 10)
    settings, prediction = bench.best()
    assert 0 <= settings["x"] <= 1 and np.isfinite(prediction.interval).all()
    assert prediction.interval[0] <= prediction.value <= prediction.interval[1]
