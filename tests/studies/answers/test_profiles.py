"""The models around any settings, and repeats against their prediction."""

import numpy as np
import pytest

from tests.support import X, ok, refused

PARTS = [{"name": name, "type": "float", "low": 0, "high": 100} for name in "abcd"]


def truth(a, b, c, d):
    return {"gloss": a + 2 * b + 0.5 * d, "impurity": c / 10}


@pytest.fixture(scope="module")
def mixture(lite):
    study = lite.create(
        PARTS,
        rules=["a + b + c + d == 100", "a * b <= 900"],
        objectives=[{"metric": "gloss", "goal": "maximize"}],
        constraints=[{"metric": "impurity", "upper": 2}],
    )
    recipes = (100 * np.random.default_rng(0).dirichlet([1] * 4, 20)).tolist()
    ok(
        study.post(
            "/tell", [{"parameters": dict(zip("abcd", each, strict=True)), "metrics": truth(*each)} for each in recipes]
        )
    )
    return study


def test_a_moved_part_keeps_the_proportions_of_the_others_and_shows_every_outcome(mixture):
    given = {"parameters": {"a": 10, "b": 20, "c": 60, "d": 50}, "moved": "c", "along": ["c"], "rounded": True}
    found = ok(mixture.post("/profile", given))
    assert found["parameters"] == {"a": 5, "b": 10, "c": 60, "d": 25} and not found["breaches"]
    assert {name: each["value"] for name, each in found["metrics"].items()} == pytest.approx(
        truth(5, 10, 60, 25), rel=0.05
    )
    (trace,) = found["traces"]
    assert [each["value"] for each in trace["metrics"]["impurity"]][:20] == pytest.approx(
        np.array(trace["settings"][:20]) / 10, abs=0.3
    )
    assert found["mixtures"] == [list("abcd")]


def test_settings_that_break_a_rule_say_so_and_offer_allowed_ones(mixture):
    found = ok(mixture.post("/profile", {"parameters": {"a": 40, "b": 40, "c": 10, "d": 10}}))
    nearest = found["nearest"]
    assert "a * b <= 900" in found["breaches"][0]
    assert nearest["a"] * nearest["b"] <= 900 and sum(nearest.values()) == pytest.approx(100)
    assert 'no parameter "e"' in refused(mixture.post("/profile", {"along": ["e"]}))
    assert "too far" in refused(mixture.post("/profile", {"parameters": {"a": 1e9}}))


def test_a_triangle_shares_what_the_other_parts_leave(mixture):
    found = ok(mixture.post("/surface", {"parameters": {"a": 30, "b": 30, "c": 20, "d": 20}, "axes": list("abc")}))
    (first, second, third), checked = found["settings"], 0
    assert first[-1] == pytest.approx(80)
    for row, c in enumerate(third):
        for column, b in enumerate(second[: len(third) - row]):
            a = 80 - b - c
            assert found["metrics"]["gloss"][row][column] == pytest.approx(a + 2 * b + 10, abs=8)
            if abs(a * b - 900) > 20:
                assert found["allowed"][row][column] == (a * b < 900)
                checked += 1
    assert checked > 800


def test_repeats_are_compared_with_what_was_predicted_before_them(lite):
    study, generator = lite.create([X]), np.random.default_rng(0)
    study.tell_at([(x, (x - 4) ** 2 + generator.normal(0, 0.3)) for x in np.linspace(0, 10, 15).tolist()])
    study.tell_at([(4, 0.2), (4, -0.1), (4, 0.1)])
    study.tell_at([(4, 6.0), (4, 6.2), (4, 5.9)])
    good, bad = (ok(study.get("/confirmation", trial=ids))["metrics"]["value"] for ids in ([16, 17, 18], [19, 20, 21]))
    assert good["agrees"] and good["count"] == 3 and not bad["agrees"]
    assert abs(bad["predicted"]["value"]) < 0.5
    refused(study.get("/confirmation", trial=[1]), 409)
    refused(study.get("/confirmation", trial=[99]), 404)
    assert "listed twice" in refused(study.post("/surface", {"axes": ["x", "x"]}))


def test_the_other_parts_keep_their_ratio_whatever_their_lower_bounds(lite):
    ranges = {"resin": (40, 80), "hardener": (10, 40), "solvent": (0, 30)}
    parts = [{**X, "name": name, "low": low, "high": high} for name, (low, high) in ranges.items()]
    study = lite.create(parts, rules=["resin + hardener + solvent == 100"])
    study.tell(study.take(), value=1)
    for resin, expected in ((70, [12, 18]), (80, [10, 10])):  # in the second, the hardener is at its bound
        given = {"parameters": {"resin": resin, "hardener": 20, "solvent": 30}, "moved": "resin", "rounded": True}
        assert list(ok(study.post("/profile", given))["parameters"].values()) == [resin, *expected]


def test_importance_is_that_at_the_full_fidelity(lite):
    study = lite.create([X, {"name": "mesh", "type": "int", "low": 1, "high": 8, "role": "fidelity", "full": 8}])
    points = [{"x": x, "mesh": mesh} for x in range(0, 11, 2) for mesh in (1, 8)]
    ok(study.post("/tell", [{"parameters": each, "value": each["x"] ** 2 + 9 / each["mesh"]} for each in points]))
    assert ok(study.get("/importance"))["importance"] == {"x": 1, "mesh": 0}
