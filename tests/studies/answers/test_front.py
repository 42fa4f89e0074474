"""The front, the compromise, and the other answers of a study with named objectives."""

import numpy as np
import pytest

from tests.support import X, ok, refused

# Between x = 3 and x = 7, one is bought with the other.
YIELD, COST = {"metric": "yield", "goal": "maximize", "unit": "%"}, {"metric": "cost", "goal": "minimize"}


def truth(x):
    return {"yield": 90 - (x - 7) ** 2, "cost": 5 + (x - 3) ** 2, "ph": 4 + x / 2}


def measured(api, objectives=(YIELD, COST), without=(), **definition):
    study, generator = api.create(solver="auto", objectives=list(objectives), **definition), np.random.default_rng(1)
    results = []
    for x in np.linspace(0, 10, 16).tolist():
        noisy = {name: each + generator.normal(0, 0.05 if name == "ph" else 0.5) for name, each in truth(x).items()}
        results.append(
            {"parameters": {"x": x}, "metrics": {name: noisy[name] for name in noisy if name not in without}}
        )
    ok(study.post("/tell", results))
    return study


def settings(study):
    return np.array([each["parameters"]["x"] for each in ok(study.get("/front"))["points"]])


@pytest.fixture(scope="module")
def study(lite):
    return measured(lite)


def test_the_front_is_de_noised_and_even(study):
    points, xs = ok(study.get("/front"))["points"], settings(study)
    assert 20 <= len(points) <= 50
    assert (xs[0], xs[-1]) == (pytest.approx(7, abs=0.4), pytest.approx(3, abs=0.4))
    assert np.abs(np.diff(xs)).max() < 0.4
    for name in ("yield", "cost"):
        assert (np.diff([each["metrics"][name]["value"] for each in points]) < 0).all()
        low, high = np.array([each["metrics"][name]["interval"] for each in points]).T
        assert ((low <= truth(xs)[name]) & (truth(xs)[name] <= high) & (high - low < 3)).all()
    told = {trial["id"]: trial["parameters"] for trial in study.trials()}
    assert all(
        told.get(each["trial_id"]) == each["parameters"] or each["parameters"] not in told.values() for each in points
    )


def test_best_is_a_point_of_the_front_and_says_what_it_gives_up(study):
    best = study.best()
    (point,) = (each for each in ok(study.get("/front"))["points"] if each["compromise"])
    assert (best["parameters"], best["metrics"]) == (point["parameters"], point["metrics"])
    assert best["parameters"]["x"] == pytest.approx(5, abs=0.4)
    assert best["value"] == pytest.approx(best["metrics"]["yield"]["value"])
    assert "on yield (8" in best["gives_up"] and "on cost (" in best["gives_up"]


def test_each_objective_has_its_views(study):
    (predicted,) = study.predict({"x": 3})
    assert predicted["value"] == predicted["metrics"]["yield"]["value"] == pytest.approx(74, abs=1)
    assert predicted["metrics"]["cost"]["value"] == pytest.approx(5, abs=1)
    (cost,) = ok(study.get("/slices", objective="cost"))["slices"]
    assert cost["predictions"][-1]["value"] == pytest.approx(54, abs=2)
    assert ok(study.get("/importance", objective="cost"))["importance"] == {"x": 1}
    assert '"cost"' in refused(study.get("/slices", objective="cots"))
    advice = ok(study.get("/stopping"))
    assert 0 <= advice["forecast"]["gain"] <= advice["forecast"]["distance"] < 0.05
    assert [each["rule"] for each in advice["rules"]] == ["stalled", "budget"]
    assert len(ok(study.post("/front", {"fixed": {"x": 4}}))["points"]) == 1


@pytest.mark.slow
def test_weights_worst_and_goals_change_the_answer_without_a_measurement(lite):
    study = measured(lite)
    ok(study.patch(objectives=[{**YIELD, "weight": 10}, COST]))
    assert study.best()["parameters"]["x"] > 5.8
    ok(study.patch(objectives=[{**YIELD, "worst": 86}, COST]))
    assert settings(study).min() == pytest.approx(5, abs=0.2)
    ok(study.patch(objectives=[{**YIELD, "worst": 88}, {**COST, "worst": 6}]))
    assert "nearest miss" in study.best()["warnings"][0]
    ok(study.patch(objectives=[YIELD, COST], constraints=[{"metric": "ph", "upper": 6.5}]))
    assert 4.7 < settings(study).max() <= 5
    ok(study.patch(objectives=[{"metric": "ph", "goal": "target", "target": 8}], constraints=[]))
    assert (settings(study), study.best()["value"]) == (pytest.approx([8], abs=0.1), pytest.approx(8, abs=0.01))
    ok(study.patch(objectives=[{"metric": "ph", "goal": "target", "target": 12}]))
    assert "to its target" in study.best()["warnings"][0]


def test_an_objective_without_results_has_no_say(lite):
    study = measured(lite, without=["cost"])
    assert study.best()["parameters"]["x"] == pytest.approx(7, abs=0.3)
    assert 'No result has "cost"' in ok(study.get("/front"))["warnings"][0]
    assert 'No result has "cost"' in refused(study.get("/slices", objective="cost"), 409)
    assert study.take()["origin"] == "hypervolume-improvement"


def test_a_named_objective_is_the_same_as_a_direction(lite):
    named, plain = lite.create(solver="auto", objectives=[YIELD]), lite.create(solver="auto", direction="maximize")
    for each in (named, plain):
        each.tell_at((x, truth(x)["yield"] + (-1) ** x) for x in range(10))
    assert named.take()["parameters"] == plain.take()["parameters"]
    assert named.best() == {
        **plain.best(),
        "metrics": {"yield": ok(plain.get("/front"))["points"][0]["metrics"]["value"]},
    }


@pytest.mark.parametrize("others", [[], [COST]])
def test_estimates_stay_within_what_is_possible(lite, others):
    study = lite.create([X], "auto", objectives=[{**YIELD, "possible": [0, 100]}, *others])
    told = [(0, 3), (1, 35), (2, 66), (3, 91), (4, 101), (5, 99), (6, 102)]
    ok(study.post("/tell", [{"parameters": {"x": x}, "metrics": {"yield": each, "cost": x}} for x, each in told]))
    found = [study.best(), *study.predict(*({"x": x} for x in range(11)))]
    assert all(0 <= each["interval"][0] <= each["value"] <= each["interval"][1] <= 100 for each in found)


def test_declared_logarithms_keep_an_interval_positive(lite):
    study = lite.create([X], "auto", objectives=[{**COST, "log": True}])
    study.tell_at([(0, 9), (1, 5), (2, 2.4), (3, 1.3)])
    (far,) = study.predict({"x": 9})
    assert far["interval"][0] > 0


def test_a_high_price_is_no_code_for_a_failure(lite):
    catalyst = {"name": "catalyst", "type": "categorical", "choices": ["iron", "copper", "iridium"]}
    study = lite.create([X, catalyst], "auto", objectives=[YIELD, COST])
    told = [
        {"parameters": {"x": x, "catalyst": name}, "metrics": {"yield": top - (x - 5) ** 2, "cost": price}}
        for name, top, price in (("iron", 50, 5), ("copper", 70, 8), ("iridium", 90, 1000))
        for x in (1, 4, 6, 9)
    ]
    told.append({"parameters": {"x": 10, "catalyst": "iron"}, "metrics": {"yield": -999, "cost": 5}})
    ok(study.post("/tell", told))
    front = ok(study.get("/front"))
    assert list(dict.fromkeys(each["parameters"]["catalyst"] for each in front["points"])) == catalyst["choices"][::-1]
    assert any(each.startswith("yield: Trial 13:") and "code for no result" in each for each in front["warnings"])


@pytest.mark.slow
def test_plates_and_context(lite):
    lot, dose = {"name": "lot", "type": "categorical", "choices": [], "role": "context"}, {**X, "name": "dose"}
    study = lite.create([X, dose, lot], "auto", objectives=[YIELD, COST])
    for name, shift in (("a", 0), ("a", 0), ("b", -10), ("b", -10)):
        plate = study.ask(count=5, same=["dose"], fixed={"lot": name})["trials"]
        assert len({each["parameters"]["dose"] for each in plate}) == 1
        for trial in plate:
            metrics = truth(trial["parameters"]["x"])
            study.tell(trial, metrics={"cost": metrics["cost"]})
            study.tell(trial, metrics={"yield": metrics["yield"] + shift})
    latest, earlier = ok(study.get("/front")), ok(study.post("/front", {"fixed": {"lot": "a"}}))
    assert (latest["context"], "lot" in latest["points"][0]["parameters"]) == ({"lot": "b"}, False)
    tops = [each["points"][0]["metrics"]["yield"]["value"] for each in (latest, earlier)]
    assert tops == pytest.approx([80, 90], abs=2)
    assert study.take()["origin"] == "hypervolume-improvement"


def test_stalled_looks_at_the_whole_front(lite):
    study = measured(lite, noise={"sd": 0.5}, stopping=[{"rule": "stalled", "window": 14}])
    assert study.read()["status"] == "running"
    ok(study.post("/tell", [{"parameters": {"x": 9.5}, "metrics": truth(9.5)}] * 14))
    assert "the trade-off improved by 0 " in study.read()["reason"]


def test_exact_results_are_shown_as_they_were_told(lite):
    study = lite.create([{**X, "type": "int", "high": 5}], "auto", objectives=[YIELD, COST], noise={"kind": "none"})
    told = [(10, 0), (30, 0), (5, 2), (40, 1), (40, 3), (20, 1)]
    ok(
        study.post(
            "/tell", [{"parameters": {"x": x}, "metrics": {"yield": a, "cost": b}} for x, (a, b) in enumerate(told)]
        )
    )
    found = [(each["trial_id"], each["metrics"]["yield"]["interval"]) for each in ok(study.get("/front"))["points"]]
    assert found == [(4, [40, 40]), (2, [30, 30])]


def test_a_target_far_beyond_the_results_has_an_answer(lite):
    study = measured(lite, [YIELD, {"metric": "ph", "goal": "target", "target": 1e300}])
    assert "to its target" in study.best()["warnings"][0]
