"""Correcting results, and changing a study in mid-course."""

import numpy as np
import pytest

from tests.support import MIXED, X, ok, refused

PARABOLA = [(x / 2, (x / 2 - 3) ** 2 + 0.05 * (-1) ** x) for x in range(21)]


@pytest.mark.parametrize("mend", [{"value": 25.1}, {"excluded": True}, {"failed": "tube leaked"}])
def test_a_bogus_best_is_mended_through_one_replica_for_all(api, replica, mend):
    study = api.create(solver="auto")
    study.tell_at(PARABOLA)
    assert "slip" in study.tell_at([(8.01, -251)])["warnings"][0]
    other = study.through(replica)
    assert other.best()["best_observed"]["value"] == other.read()["best_observed"]["value"] == -251
    ok(study.patch("/trials/22", **mend, reason="typo"))
    assert other.best() == study.best() and other.best()["parameters"]["x"] == pytest.approx(3, abs=0.2)
    assert other.read()["best_observed"] == other.best()["best_observed"]
    (correction,) = other.trials()[-1]["corrections"]
    assert (correction["previous"]["value"], correction["reason"]) == (-251, "typo")
    assert other.read()["warnings"] == [] and abs(other.take()["parameters"]["x"] - 8) > 0.5


def test_a_retry_of_the_first_result_does_not_undo_its_correction(api):
    study = api.create()
    trial = study.take()
    study.tell(trial, value=83)
    for _ in range(2):
        ok(study.patch("/trials/1", value=0.83, parameters={"x": 4}))
    study.tell(trial, value=83)
    study.tell(trial, value=0.83, parameters={"x": 4})
    (stored,) = study.trials()
    assert (stored["value"], stored["asked_parameters"], len(stored["corrections"])) == (0.83, trial["parameters"], 1)


def test_each_field_can_be_corrected(api):
    study = api.create()
    study.tell(parameters={"x": 1}, values=[1, 3], metrics={"a": 1, "b": 2})
    steps = [
        ({"metrics": {"b": 5}, "note": "n"}, {"metrics": {"a": 1, "b": 5}, "values": [1, 3], "note": "n"}),
        ({"value": 7}, {"value": 7, "values": None, "stderr": None, "count": 2}),
        ({"stderr": 0.5}, {"value": 7, "stderr": 0.5}),
        ({"failed": "leak"}, {"state": "failed", "value": None, "stderr": None}),
        ({"value": 2}, {"state": "completed", "failed": None, "count": 1}),
        ({"values": [2, 4]}, {"value": 3, "count": 2}),
    ]
    for change, expected in steps:
        trial = ok(study.patch("/trials/1", **change))
        assert {name: trial[name] for name in expected} == expected
    assert len(trial["corrections"]) == 6 and study.counts() == {"completed": 1}


def test_only_a_result_can_be_corrected_and_only_to_a_result(api):
    study = api.create()
    trial = study.take()
    assert "pending" in refused(study.patch("/trials/1", value=1), 409)
    study.tell(trial, value=1)
    assert "excluded" in refused(study.patch("/trials/1", value=None))
    assert "nothing is changed" in refused(study.patch("/trials/1"))
    ok(study.patch("/trials/1", excluded=True))
    assert "excluded" in refused(study.get("/best"), 409) and study.read()["best_observed"] is None
    ok(study.patch("/trials/1", excluded=False))
    assert study.best()["trial_id"] == 1


def test_ordinary_noise_draws_no_warning_and_a_slip_within_the_overall_range_does(lite):
    study, generator = lite.create(), np.random.default_rng(0)
    for x in generator.uniform(0, 10, 80).tolist():
        study.tell_at([(x, (x - 3) ** 2 + 2 + generator.normal(0, 0.3))])
    assert study.read()["warnings"] == []
    assert "slip" in study.tell_at([(3, 20.5)])["warnings"][0]
    assert "Trial 81" in study.read()["warnings"][0] and study.counts() == {"completed": 81}


@pytest.mark.parametrize("solver", ["auto", "sobol"])
def test_the_bounds_move_while_a_trial_is_out(api, replica, solver):
    study = api.create([{**X, "high": 1}], solver=solver)
    other = study.through(replica)
    study.tell_at([(x / 8, x) for x in range(8)])
    out, released, returned = other.ask(count=3)["trials"]
    ok(study.post(f"/trials/{returned['id']}/release"))
    ok(study.post("/trials", [{"parameters": {"x": 0.5}}]), 201)
    ok(study.patch(parameters=[{**X, "low": 2, "high": 3, "step": 0.25}]))
    ok(study.post(f"/trials/{released['id']}/release"))
    assert "withdrawn" in study.read()["warnings"][0] and study.read()["best_observed"] is None
    for way in (other, study, other):
        trial = way.take()
        assert trial["parameters"]["x"] in (2, 2.25, 2.5, 2.75, 3)
        way.tell(trial, value=9)
    other.tell(out, value=-100)
    assert 2 <= other.best()["parameters"]["x"] <= 3


def test_added_choices_reopen_a_study_that_ran_out_and_old_results_keep_their_meaning(api, replica):
    choice = {"name": "c", "type": "categorical", "choices": ["a", "b"]}
    study = api.create([choice], noise={"kind": "none"}, solver="auto")
    while trials := study.through(replica).ask()["trials"]:
        study.tell(trials[0], value="ab".index(trials[0]["parameters"]["c"]))
    assert ok(study.patch(parameters=[{**choice, "choices": ["new", "b", "a"]}]))["status"] == "running"
    assert study.through(replica).take()["parameters"] == {"c": "new"}
    assert study.through(replica).best()["parameters"] == {"c": "a"}


def test_the_solver_can_be_switched(api, replica):
    study = api.create(solver="sobol")
    study.tell_at(PARABOLA)
    assert study.through(replica).take()["origin"] == "sobol"
    ok(study.patch(solver={"name": "auto"}))
    assert study.through(replica).take()["origin"] in ("expected-improvement", "knowledge-gradient", "exploration")


@pytest.mark.parametrize(
    ("parameter", "words"),
    [
        ({**X, "name": "tmep"}, 'did you mean "temp"?'),
        ({**X, "name": "washes"}, "must stay int"),
        ({**X, "name": "stirring"}, 'trial 1 has no setting for "stirring"'),
        ({**MIXED[3], "name": "gas", "was": "argon"}, '"argon" is not a choice'),
    ],
)
def test_a_change_that_would_orphan_trials_is_refused(lite, parameter, words):
    study = lite.create(MIXED)
    study.take()
    assert words in refused(study.patch(parameters=[parameter], budget=5))
    assert study.read()["revision"] == 2
