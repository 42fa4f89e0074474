"""`auto` and the answer, where trials are stopped early, have a cheap fidelity or differ in cost."""

import numpy as np
import pytest
from scipy.optimize import check_grad

from asktell.analysis.early_stopping import hopeless_prediction
from asktell.problem.curves import condensed
from asktell.problem.fidelities import Fidelities
from asktell.problem.space import Space
from asktell.studies.setup.definition import Definition
from asktell.surrogates.partial import cokriging_kernel
from asktell.surrogates.partial.final_values import predict_final
from benchmarks.harness.bench import Bench, box
from tests.support import X, ok, refused

MESH = {"name": "mesh", "type": "int", "low": 8, "high": 64, "role": "fidelity", "full": 64}


def simulate(study, value, count=1):
    while (asked := study.ask(count=count))["status"] != "finished":
        for trial in asked["trials"]:
            study.tell(trial, value=value(**trial["parameters"]), cost=trial["parameters"]["mesh"] / 64)
    return study.trials()


def test_the_answer_is_for_the_full_fidelity_although_cheap_results_look_better(lite):
    study = lite.create([X, MESH])
    cheap = [{"parameters": {"x": x, "mesh": 8}, "value": (x - 5) ** 2 - 20} for x in range(11)]
    assert ok(study.post("/tell", cheap))["warnings"] == [] and study.read()["best_observed"] is None
    best = study.best()
    assert (best["parameters"]["mesh"], best["trial_id"]) == (64, None) and "0 of at least 3" in best["warnings"][0]
    full = [{"parameters": {"x": x, "mesh": 64}, "value": (x - 6) ** 2} for x in (1, 4, 7, 9)]
    assert ok(study.post("/tell", full))["warnings"] == []
    best = study.best()
    assert best["parameters"] == {"x": pytest.approx(6, abs=0.4), "mesh": 64} and best["warnings"] == []
    assert best["interval"][0] < (best["parameters"]["x"] - 6) ** 2 < best["interval"][1]
    assert best["best_observed"] == study.read()["best_observed"] == {**full[2], "trial_id": 14}
    assert study.predict({"x": 5, "mesh": 8})[0]["value"] == pytest.approx(-20, abs=0.5)
    assert sorted(each["measured"] for each in ok(study.get("/validation"))["points"]) == [1, 4, 9, 25]
    assert "full fidelity" in refused(study.post("/best", {"fixed": {"mesh": 8}}))
    assert study.take()["parameters"]["mesh"] == 64  # as with any solver but auto


@pytest.mark.slow
@pytest.mark.parametrize(
    "definition",
    [
        {},
        {"noise": {"kind": "none"}},
        {"rules": ["x <= 9 or mesh >= 16"], "early_stopping": {"last_step": 5}},
        {"candidates": [{"x": x / 2, "mesh": mesh} for x in range(21) for mesh in (8, 64)]},
    ],
)
@pytest.mark.parametrize("count", [1, 4])
def test_auto_spends_on_both_fidelities_and_every_view_answers(lite, definition, count):
    study = lite.create([X, MESH], "auto", cost_budget=10, **definition)
    trials = simulate(study, lambda x, mesh: (x - 6) ** 2 + (1 - mesh / 64) * (x - 9), count)
    meshes = [each["parameters"]["mesh"] for each in trials]
    assert meshes.count(64) >= 3 and len(meshes) - meshes.count(64) >= 4 and study.read()["cost_spent"] < 13
    assert study.best()["parameters"] == {"x": pytest.approx(6, abs=0.3), "mesh": 64}
    for view in ("slices", "importance", "validation", "stopping", "front"):
        ok(study.get(f"/{view}"))
    assert all(each["parameters"]["mesh"] == 64 for each in ok(study.post("/optima"))["optima"])
    ok(study.patch(cost_budget=30))
    assert study.take(fixed={"mesh": 8})["parameters"]["mesh"] == 8


@pytest.mark.slow
@pytest.mark.parametrize("cheap", [lambda x: float(np.sin(3 * x)), lambda x: None])
def test_a_cheap_fidelity_that_says_nothing_or_fails_is_given_up(cheap):
    def measure(x, mesh):
        return {"value": (x - 6) ** 2 if mesh == 64 else cheap(x), "cost": mesh / 64}

    bench = Bench("auto", [X, MESH], cost_budget=15)
    while bench.cost_spent < 15:
        bench.run(measure, 1)
    assert sum(each.cost for each in bench.told if each.cost < 1) < 2.5
    assert bench.best()[0]["x"] == pytest.approx(6, abs=0.1)


@pytest.mark.slow
def test_of_equally_good_settings_the_cheaper_are_tried():
    def mean_cost(**budget):
        bench = Bench("auto", box("x", "y"), **budget)
        bench.run(bench_function(bench), 22)
        return np.mean([each.cost for each in bench.told[7:]])

    def bench_function(bench):
        return lambda x, y: {"value": (x - 0.3) ** 2 + 0.02 * bench.generator.standard_normal(), "cost": 50**y}

    assert mean_cost(cost_budget=1000) < mean_cost() / 2


@pytest.mark.parametrize(
    ("parameter", "levels"),
    [
        (MESH, [8, 16, 32]),
        ({**MESH, "type": "float", "low": 0, "high": 1, "full": 1}, [0.1, 0.215, 0.464]),
        ({**MESH, "type": "float", "low": 0.01, "high": 0.08, "full": 0.01}, [0.08, 0.04, 0.02]),
        ({"name": "mesh", "type": "discrete", "values": [1, 1000], "role": "fidelity", "full": 1000}, [1]),
        ({"name": "mesh", "type": "categorical", "choices": ["a", "b"], "role": "fidelity", "full": "b"}, ["a"]),
    ],
)
def test_the_cheap_levels(parameter, levels):
    space = Space(Definition.model_validate({"parameters": [X, parameter]}).parameters)
    found = [space.decode(each)["mesh"] for each in Fidelities(space).cheaper(np.full(2, 0.5))]
    assert [round(each, 3) if isinstance(each, float) else each for each in found] == levels


def test_the_gradient_of_the_fidelities_likelihood(monkeypatch):
    generator, errors = np.random.default_rng(0), []

    def check(loss, start, **_):
        errors.append(check_grad(lambda at: loss(at)[0], lambda at: loss(at)[1], start + 0.1))
        raise StopIteration

    monkeypatch.setattr(cokriging_kernel, "minimize", check)
    inputs = np.column_stack([generator.random((12, 2)), np.resize([0, 0.5, 1], 12)])
    with pytest.raises(StopIteration):
        cokriging_kernel.fit(inputs, np.sin(3 * inputs.sum(axis=1)), np.zeros(12), np.zeros(2, bool), related=True)
    assert errors[0] < 1e-3


@pytest.mark.parametrize("early", ["agrees", "misleads", "says nothing"])
def test_what_early_values_mean_is_learned(early):
    bench = Bench("auto", box("x"), early_stopping={"last_step": 10})
    slope, draw = {"agrees": 1, "misleads": -1, "says nothing": 0}[early], bench.generator.random
    for final in draw(14):
        bench.tell({"x": draw()}, final, curve=([1], [5 + slope * final + (0.02 if slope else 1) * draw()]))
    curve = condensed([1], [5 + slope * 0.9], 10)
    found = predict_final(bench.problem.space, bench.history, np.array([[0.5]]), curve[None], 0)
    assert (found.probability_unrelated > 0.2) == (not slope)
    assert not slope or found.as_results[0][0] == pytest.approx(0.9, abs=0.03)


def test_a_stopped_trial_informs_the_answer_but_is_never_given_as_measured():
    bench = Bench("auto", [{"name": "x", "type": "int", "low": 0, "high": 8}], early_stopping={"last_step": 10})
    for x in (0, 1, 2, 7, 8):
        bench.tell({"x": x}, float(x % 8 + 3), curve=([1, 2], [x % 8 + 5, x % 8 + 4]))
    for x in (3, 4, 5):
        bench.tell({"x": x}, None, curve=([1, 2], [abs(x - 4) + 2, abs(x - 4) + 1]), is_stopped=True)
    chosen = bench.recommendation()
    assert (bench.problem.space.decode(chosen.point), chosen.trial_id) == ({"x": 4}, None)
    assert chosen.prediction.interval[0] < 0 < chosen.prediction.interval[1]


@pytest.mark.parametrize(
    ("size", "level", "stops"), [(1, 1.5, True), (0, 100, True), (1e-9, 1e300, True), (1, 1, False)]
)
def test_a_curve_far_above_equal_ones_is_stopped(size, level, stops):
    bench = Bench("auto", box("x"), early_stopping={"last_step": 10})
    for x in np.linspace(0, 1, 5):
        bench.tell({"x": x}, size / 10, curve=([1, 2], [size, size / 2]))
    found = hopeless_prediction(bench.problem, bench.history, np.array([0.3]), condensed([1], [level], 10))
    assert (found is not None) == stops and (not stops or found.interval[1] >= level)


def test_settings_that_are_asked_for_again_are_not_stopped_again():
    bench, curve = Bench("auto", box("x"), early_stopping={"last_step": 10}), condensed([1], [1.9], 10)
    for x in np.linspace(0, 1, 6):
        bench.tell({"x": x}, (x - 0.1) % 1, curve=([1], [(x - 0.1) % 1 + 1]))
    bench.tell({"x": 0.3}, None, curve=([1], [1.9]), is_stopped=True)
    stops = [hopeless_prediction(bench.problem, bench.history, np.array([x]), curve) is not None for x in (0.3, 0.35)]
    assert stops == [False, True]
