"""What the service says about odd results, and about going on."""

import numpy as np
import pytest

from benchmarks.harness.bench import box
from tests.support import X, ok

YIELDS = [(1, 22), (2, 35), (3, 51), (4, 68), (6, 62), (7, 49), (8, 40), (9, 27)]


@pytest.mark.parametrize("direction", ["maximize", "minimize"])
@pytest.mark.parametrize("told", [4, 8])
def test_a_slip_among_the_first_results_is_named_on_the_tell_and_on_the_answer(lite, direction, told):
    study = lite.create([X, *box("a", "b", "c")], direction=direction)
    generator = np.random.default_rng(0)

    def tell(x, value):
        return study.tell(parameters={"x": x, **dict(zip("abc", generator.random(3), strict=True))}, value=value)

    assert not any(tell(*each)["warnings"] for each in YIELDS[:told])
    assert f"Trial {told + 1}: The value 475 " in tell(5, 475)["warnings"][0]
    assert any(each.startswith(f"Trial {told + 1}: ") and "slip" in each for each in study.best()["warnings"])
    ok(study.patch(f"/trials/{told + 1}", value=47.5))
    assert not any("slip" in each for each in study.best()["warnings"])


def test_a_slip_in_the_very_first_result_is_named_on_the_answer(lite):
    study = lite.create(direction="maximize")
    for result in [(5, 475), *YIELDS]:
        study.tell_at([result])
    assert study.best()["warnings"][0].startswith("Trial 1: The value 475 ")


def test_exact_results_that_miss_in_a_late_digit_are_no_slip(lite):
    study = lite.create(noise={"kind": "none"})
    study.tell_at([(x, 2e6 + 1e4 * x) for x in (0, 10, *np.linspace(5, 5.001, 12).tolist())])
    assert study.tell_at([(5.0005, 2e6 + 50005 + 80)])["warnings"] == [] and study.best()["warnings"] == []


@pytest.mark.parametrize("noise", ["stochastic", "none"])
def test_a_sentinel_is_named_and_never_recommended(lite, noise):
    study = lite.create(noise={"kind": noise})
    study.tell_at([(x, 100 - value) for x, value in YIELDS])
    assert "code for no result" in study.tell_at([(9.9, -999)])["warnings"][0]
    best = study.best()
    assert 3 < best["parameters"]["x"] < 6 and best["best_observed"]["value"] == 32
    assert best["warnings"][0].startswith("Trial 9: a value such as -999")


@pytest.mark.parametrize("step", [0.0, 0.5])
def test_a_drift_is_named_and_steady_results_are_not(lite, step):
    study, generator = lite.create(), np.random.default_rng(0)
    for day in range(5):
        study.tell_at(
            [(x, (x - 4) ** 2 / 10 + step * day + generator.normal(0, 0.1)) for x in generator.uniform(0, 10, 6)]
        )
    best = study.best()
    assert ["drift" in each and "higher" in each for each in best["warnings"]] == [True] * bool(step)
    assert best["interval"][0] < 4 * step < best["interval"][1]


def test_with_two_results_it_says_so_in_place_of_importances_peaks_and_certainty(lite):
    study = lite.create(box("a", "b"), constraints=[{"metric": "cost", "upper": 100}])
    for a, value in ((0.2, 3.0), (0.7, 5.0)):
        study.tell(parameters={"a": a, "b": a}, value=value, metrics={"cost": 10 + value})
    best, importance, optima = study.best(), ok(study.get("/importance")), ok(study.post("/optima"))
    assert best["too_few_results"] and best["probability_feasible"] <= 0.75
    assert set(importance["importance"].values()) == {0} and optima["optima"] == []
    for view in (best, importance, optima, ok(study.get("/slices")), ok(study.get("/contour", x="a", y="b"))):
        assert "too few results" in view["warnings"][0]
    assert ok(study.get("/stopping"))["forecast"] is None


@pytest.mark.parametrize("noise", ["stochastic", "none"])
def test_results_from_before_the_bounds_were_narrowed_still_give_the_answer(lite, noise):
    study = lite.create([{**X, "name": "temp", "low": 20, "high": 100}, X], solver="auto", noise={"kind": noise})
    points = np.random.default_rng(0).uniform([20, 0], [100, 10], (30, 2)).tolist()
    results = [
        {"parameters": {"temp": t, "x": x}, "value": ((t - 60) / 20) ** 2 + (x - 3) ** 2 / 10} for t, x in points
    ]
    ok(study.post("/tell", results))
    ok(study.patch(parameters=[{**X, "name": "temp", "low": 49.99, "high": 50.01}]))
    best = study.best()
    assert best["parameters"] == pytest.approx({"temp": 50, "x": 3}, abs=0.1)
    assert best["value"] == pytest.approx(0.25, abs=0.02)
    assert study.take()["origin"] not in ("design", "space-filling")


def test_recipes_that_miss_their_sum_inform_an_answer_that_meets_it(lite):
    weights = dict.fromkeys("abc", 1)
    study = lite.create(box(*"abc", high=100), "auto", linear_constraints=[{"weights": weights, "equals": 100}])
    generator = np.random.default_rng(0)
    recipes = generator.dirichlet([1, 1, 1], 25) * (100 + generator.choice([-0.8, 0.6], (25, 1)))
    values = ((recipes - [50, 30, 20]) ** 2).sum(axis=1) / 100 + generator.normal(0, 0.1, 25)
    told = zip(recipes.tolist(), values.tolist(), strict=True)
    ok(
        study.post(
            "/tell", [{"parameters": dict(zip("abc", recipe, strict=True)), "value": value} for recipe, value in told]
        )
    )
    best = study.best()["parameters"]
    assert sum(best.values()) == pytest.approx(100) and best == pytest.approx({"a": 50, "b": 30, "c": 20}, abs=2)
    assert study.take()["origin"] not in ("design", "space-filling")


def test_the_forecast_is_large_just_after_a_jump_and_small_once_the_peak_is_known(lite):
    def told(study, points):
        generator = np.random.default_rng(0)
        study.tell_at([(x, 60 + x / 2 + 35 * np.exp(-((x - 8) ** 2)) + generator.normal(0, 0.5)) for x in points])
        return ok(study.get("/stopping"))

    early = told(lite.create(direction="maximize"), [0, 1, 2, 3, 4, 5, 6, 10, 7.3])
    late = told(
        lite.create(direction="maximize"), np.random.default_rng(1).permutation(np.linspace(0, 10, 80)).tolist()
    )
    assert early["forecast"]["gain"] > 10 * late["forecast"]["gain"] and early["forecast"]["gain"] > 0.5
    assert "10 more measurements would probably improve" in early["advice"] and "little" not in early["advice"]
    assert "little beside the noise" in late["advice"] and late["forecast"]["distance_limit"] < 1


def test_advice_agrees_with_a_solver_that_has_finished(lite):
    study = lite.create(solver="gridmom", noise={"kind": "none"})
    while (reply := study.ask())["status"] == "ready":
        study.tell(reply["trials"][0], value=(reply["trials"][0]["parameters"]["x"] - 3) ** 2)
    advice = ok(study.get("/stopping"))
    assert advice["stop"] and advice["forecast"] is None and reply["reason"] in advice["advice"]


def test_a_rule_waits_for_the_search_to_begin(lite):
    study = lite.create(box("a", "b"), "auto", noise={"sd": 1}, stopping=[{"rule": "stalled", "window": 3}])
    origins = []
    while (reply := study.ask())["status"] == "ready":
        origins.append(reply["trials"][0]["origin"])
        study.tell(reply["trials"][0], value=5.0 + len(origins))
    assert origins.count("design") == 7 and len(origins) == 10 and "stalled" in reply["reason"]


@pytest.mark.parametrize("slip", [0, 300])
def test_neither_a_peak_nor_a_slip_passes_for_noise_and_finishes_the_study(lite, slip):
    study = lite.create(box("a", "b"), direction="maximize", stopping=[{"rule": "within-noise"}])
    generator = np.random.default_rng(0)
    points = generator.random((30, 2))
    values = 85 * np.exp(-(((points - 0.5) / 0.3) ** 2).sum(axis=1)) + generator.normal(0, 1, 30)
    values[7] += slip
    told = zip(points.tolist(), values.tolist(), strict=True)
    ok(study.post("/tell", [{"parameters": {"a": a, "b": b}, "value": value} for (a, b), value in told]))
    advice = ok(study.get("/stopping"))
    assert 0.3 < advice["noise"] < 5 and not advice["stop"]
    assert study.ask()["status"] == "ready"


def test_a_limit_that_covers_all_results_is_said_to_mean_little(lite):
    study = lite.create(noise={"sd": 10})
    study.tell_at(YIELDS * 2)
    assert "Even the worst result is that near" in ok(study.get("/stopping"))["advice"]


def test_equal_results_get_a_warning_and_no_forecast(lite):
    study = lite.create(direction="maximize")
    study.tell_at([(x, 0) for x in range(10)])
    best, advice = study.best(), ok(study.get("/stopping"))
    assert best["warnings"][0].startswith("All 10 results are 0,") and str(best["value"]) != "-0.0"
    assert advice["forecast"] is None and "All results are equal" in advice["advice"]


def test_an_added_parameter_is_named_until_it_has_varied(lite):
    study = lite.create()
    study.tell_at(YIELDS)
    ok(study.patch(parameters=[{**X, "name": "stir", "was": 3}]))
    assert ok(study.get("/importance"))["warnings"][0].startswith('Only one setting of "stir"')
    study.tell(parameters={"x": 3, "stir": 8}, value=50)
    assert study.best()["warnings"] == []


def test_a_best_trial_that_is_no_longer_allowed_is_said_to_be(lite):
    study = lite.create(direction="maximize")
    study.tell_at(YIELDS)
    ok(study.patch(parameters=[{**X, "low": 4.5, "high": 5.5}]))
    assert "trial 4, x = 4.0 is outside the bounds" in study.best()["warnings"][0]


def test_a_conditional_parameter_is_never_asked_a_hair_off_its_middle(lite):
    solvent = {"name": "solvent", "type": "categorical", "choices": ["water", "ethanol", "thf"]}
    study = lite.create([solvent, {**X, "when": "solvent == 'water'"}, *box("a")], "auto")
    asked = [each["parameters"].get("x") for each in ok(study.post("/ask", {"count": 9}))["trials"]]
    assert 5 in asked and not any(0 < abs(each - 5) < 1e-6 for each in asked if each is not None)
