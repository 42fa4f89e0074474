"""Answers that respect fixed settings, context, rules, conditions and mixtures."""

import numpy as np
import pytest

from benchmarks.harness.bench import box
from tests.support import ok, refused

LOT = {"name": "lot", "type": "categorical", "choices": ["first"], "role": "context"}


def told(study, function, points, sd=0.01):
    noise = np.random.default_rng(0).normal(0, sd, len(points))
    results = [
        {"parameters": each, "value": function(**each) + error} for each, error in zip(points, noise, strict=True)
    ]
    ok(study.post("/tell", results))
    return study


def survey(names, count):
    return [dict(zip(names, row, strict=True)) for row in np.random.default_rng(1).random((count, len(names))).tolist()]


@pytest.mark.parametrize("noise", ["stochastic", "none"])
def test_the_answer_under_fixed_settings_has_them_and_the_best_others(lite, noise):
    study = lite.create(box("a", "b"), noise={"kind": noise})
    told(study, lambda a, b: (a - 0.5) ** 2 + (b - a) ** 2, survey("ab", 30), 0.003 * (noise != "none"))
    best = ok(study.post("/best", {"fixed": {"a": 0.2}}))
    assert best["parameters"] == {"a": 0.2, "b": pytest.approx(0.2, abs=0.03)} and best["trial_id"] is None
    assert best["value"] == pytest.approx(0.09, abs=0.01) and ok(study.post("/best")) == study.best()
    assert "outside the bounds" in refused(study.post("/best", {"fixed": {"a": 2}}))
    assert "no parameter" in refused(study.post("/best", {"fixed": {"c": 1}}))


def test_the_answer_allows_for_the_context_and_says_which_it_is_for(lite):
    shifts, study = {"first": 0, "second": 3, "third": -2}, lite.create([*box("a"), LOT])
    points = [{**point, "lot": list(shifts)[index // 6]} for index, point in enumerate(survey("a", 18))]
    told(study, lambda a, lot: 4 * (a - 0.3) ** 2 + shifts[lot], points)
    latest, second, unseen = (
        ok(study.post("/best", {"fixed": each})) for each in ({}, {"lot": "second"}, {"lot": "new"})
    )
    assert latest["parameters"] == {"a": pytest.approx(0.3, abs=0.03)} and latest["context"] == {"lot": "third"}
    assert [latest["value"], second["value"]] == pytest.approx([-2, 3], abs=0.1) and latest["warnings"] == []
    assert second["parameters"]["lot"] == "second" and second["best_observed"]["parameters"]["lot"] == "second"
    assert np.ptp(unseen["interval"]) > 3 and unseen["context"] == {"lot": "new"}
    assert ok(study.post("/optima"))["optima"][0]["value"] == pytest.approx(-2, abs=0.2)
    found = study.predict({"a": 0.3}, {"a": 0.3, "lot": "first"})
    assert [each["value"] for each in found] == pytest.approx([-2, 0], abs=0.1)
    assert ok(study.get("/importance"))["importance"]["lot"] > 0.8 and ok(study.get("/stopping"))["forecast"]


def test_views_mark_what_a_rule_forbids(lite):
    study = lite.create(box("a", "b"), rules=["a * b <= 0.25"])
    best = told(study, lambda a, b: (a - 0.7) ** 2 + (b - 0.7) ** 2, survey("ab", 30)).best()["parameters"]
    assert 0.245 < best["a"] * best["b"] <= 0.25
    along = ok(study.get("/slices"))["slices"][0]
    clear = [
        (a, allowed)
        for a, allowed in zip(along["settings"], along["allowed"], strict=True)
        if abs(a - best["a"]) > 0.01
    ]
    assert all(allowed == (a < best["a"]) for a, allowed in clear)
    allowed = ok(study.get("/contour", x="a", y="b"))["allowed"]
    assert allowed[0][-1] and allowed[10][10] and not allowed[-1][-1]
    assert "the rule" in ok(study.post("/predict", {"points": [{"a": 1, "b": 1}]}))["warnings"][0]


def test_a_slice_through_a_mixture_keeps_its_sum(lite):
    study = lite.create(box(*"abc"), linear_constraints=[{"weights": dict.fromkeys("abc", 1), "equals": 1}])
    recipes = [dict(zip("abc", row, strict=True)) for row in np.random.default_rng(0).dirichlet([1] * 3, 30).tolist()]
    told(study, lambda a, b, c: (a - 0.4) ** 2 + (b - 0.3) ** 2 + (c - 0.3) ** 2, recipes, 0.001)
    along = ok(study.get("/slices"))["slices"][0]
    expected = [1.5 * (a - 0.4) ** 2 for a in along["settings"]]
    assert all(along["allowed"]) and [each["value"] for each in along["predictions"]] == pytest.approx(
        expected, abs=0.02
    )


def test_views_leave_out_a_retired_choice_and_mark_a_parameter_that_does_not_exist(lite):
    kind = {"name": "kind", "type": "categorical", "choices": ["wet", "dry", "old"]}
    study = lite.create([kind, *box("x"), *box("ph", when="kind == 'wet'")])
    points = [{"kind": "wet", **each} for each in survey(("x", "ph"), 8)]
    points += [{"kind": name, **each} for each in survey("x", 6) for name in ("dry", "old")]
    told(study, lambda kind, x, ph=0: (x - 0.5) ** 2 + ph + {"wet": 1, "dry": 0, "old": -1}[kind], points)
    ok(study.patch(parameters=[{**kind, "choices": ["wet", "dry"]}]))
    assert study.best()["parameters"] == {"kind": "dry", "x": pytest.approx(0.5, abs=0.1)}
    kinds, _, ph = ok(study.get("/slices"))["slices"]
    assert kinds["settings"] == ["wet", "dry"] and all(kinds["allowed"]) and not any(ph["allowed"])
