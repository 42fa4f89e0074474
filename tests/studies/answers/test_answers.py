import math

import numpy as np
import pytest

from tests.support import MIXED, X, ok, refused


def width(answer):
    return answer["interval"][1] - answer["interval"][0]


def test_there_is_no_answer_before_the_first_result(api):
    study = api.create()
    study.tell(study.take(), failed="no")
    assert "no completed trial" in refused(study.get("/best"), 409)
    refused(study.post("/predict", {"points": [{"x": 1}]}), 409)


def test_one_result_is_an_answer_that_admits_its_ignorance(api):
    study = api.create(MIXED)
    trial = study.take()
    study.tell(trial, value=3)
    best = study.best()
    assert (best["parameters"], best["trial_id"], best["value"]) == (trial["parameters"], 1, pytest.approx(3))
    assert width(best) > 1 and "too few results" in best["warnings"][0]


@pytest.mark.parametrize("noise", [{}, {"sd": 0.5}, {"relative": 0.05}])
def test_the_interval_narrows_with_the_root_of_the_repeats(api, noise):
    study, widths = api.create(noise=noise), []
    for repeats in (16, 48):
        study.tell_at([(5, 10 + 0.5 * (-1) ** index) for index in range(repeats)])
        widths.append(width(study.best()))
    assert study.counts() == {"completed": 64}
    assert widths == pytest.approx([4 * 0.5 / math.sqrt(16), 4 * 0.5 / math.sqrt(64)], rel=0.25)
    assert study.best()["value"] == pytest.approx(10, abs=0.06)


def test_the_order_of_results_does_not_matter(api):
    generator = np.random.default_rng(0)
    results = [{"parameters": {"x": x}, "failed": "no"} for x in (9, 9.5)]
    for index, x in enumerate([1, 1, 1, 2, 3, 3, 4, 4, 5, 6, 7, 7, 8]):
        value = (x - 4) ** 2 + generator.normal(0, 0.5)
        forms = [{"value": value}, {"value": value, "stderr": 0.4}, {"values": [value, value + 0.3]}]
        results.append({"parameters": {"x": x}, **forms[index % 3]})
    answers = []
    for _ in range(3):
        study = api.create()
        for index in generator.permutation(len(results)):
            study.tell(**results[index])
        answers.append([study.best()[field] for field in ("parameters", "value", "interval")])
    assert answers[0] == answers[1] == answers[2]


def test_the_answer_can_lie_between_the_measurements(api):
    study = api.create([{**X, "low": -3, "high": 3}])
    noise = np.random.default_rng(1).normal(0, 0.01, 6)
    study.tell_at([(x, x * x + 1 + error) for x, error in zip([-2, -1, -0.5, 0.5, 1, 2], noise, strict=True)])
    best = study.best()
    assert abs(best["parameters"]["x"]) < 0.1 and best["trial_id"] is None
    assert best["interval"][0] < 1 < best["interval"][1]


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_lucky_trial_is_shown_beside_the_estimate_and_is_the_answer_only_without_noise(api, direction, sign):
    generator = np.random.default_rng(2)
    told = [(x, sign * (0.2 * (x - 3) ** 2 + generator.normal(0, 0.5))) for x in np.linspace(0, 10, 41).tolist()]
    told.append((5.1, sign * -1.5))
    noisy, exact = api.create(direction=direction), api.create(direction=direction, noise={"kind": "none"})
    noisy.tell_at(told)
    exact.tell_at(told)
    lucky = {"trial_id": 42, "parameters": {"x": 5.1}, "value": sign * -1.5}
    best = noisy.best()
    assert best["best_observed"] == lucky and abs(best["parameters"]["x"] - 3) < 1.2
    assert best["interval"][0] < 0 < best["interval"][1]
    assert {name: exact.best()[name] for name in lucky} == lucky


def test_a_precise_result_outweighs_a_vague_one(lite):
    study = lite.create()
    study.tell(parameters={"x": 5}, value=1, stderr=0.01)
    study.tell(parameters={"x": 5}, value=9, stderr=5)
    study.tell(parameters={"x": 8}, value=-1, stderr=50)
    (prediction,) = study.predict({"x": 5})
    assert prediction["value"] == pytest.approx(1, abs=0.01) and width(prediction) < 0.3


@pytest.mark.parametrize("noise", ["stochastic", "none"])
def test_a_result_outside_the_bounds_informs_the_model_and_is_never_recommended(api, noise):
    study = api.create(noise={"kind": noise})
    study.tell_at([(0, 9), (2, 8), (4, 7), (6, 6)])
    (before,) = study.predict({"x": 10})
    assert "outside the bounds" in study.tell_at([(12, -20)])["warnings"][0]
    assert study.predict({"x": 10})[0]["value"] < before["value"] - 2
    best = study.best()
    assert best["parameters"]["x"] <= 10 and best["best_observed"]["parameters"] == {"x": 6}


def test_the_answer_avoids_where_trials_fail(lite):
    study = lite.create()
    study.tell_at([(x, 10 - x + 0.01 * (-1) ** x) for x in range(7)])
    ok(study.post("/tell", [{"parameters": {"x": x}, "failed": "boiled"} for x in (7, 7.5, 8, 9, 10)]))
    assert 5.5 < study.best()["parameters"]["x"] < 6.9


def test_predictions_follow_the_function_and_widen_away_from_the_data(lite):
    study = lite.create(direction="maximize")
    study.tell_at([(x / 4, math.sin(x / 4) + 0.02 * (-1) ** x) for x in range(25)])
    near, far = study.predict({"x": 2.1}, {"x": 10})
    assert near["interval"][0] < math.sin(2.1) < near["interval"][1] and width(near) < 0.1 < width(far)
    assert "points[1]" in refused(study.post("/predict", {"points": [{"x": 1}, {"x": 1e9}]}))


def test_many_predictions_at_once_are_those_made_one_by_one(lite):
    study = lite.create()
    study.tell_at([(x, math.sin(x)) for x in range(10)])
    points = [{"x": index / 120} for index in range(1100)]
    many = study.predict(*points)
    assert len(many) == 1100 and many[1050]["interval"] == pytest.approx(study.predict(points[1050])[0]["interval"])
