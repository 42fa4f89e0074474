"""Changing any field of a running study keeps every result."""

import json

import pytest

from tests.support import MIXED, X, ok, refused, unique_name

GRADE = {"name": "grade", "type": "categorical", "choices": ["low", "medium", "high"], "ordered": True}


def test_an_added_parameter_has_its_former_setting_and_retries_still_match(api, replica):
    study = api.create()
    told, corrected, pending = study.ask(count=3)["trials"]
    study.tell(told, value=1)
    study.tell(corrected, value=2, parameters={"x": 5})
    ok(study.patch("/trials/2", value=3))
    ok(study.patch(parameters=[{**X, "name": "stirring", "was": 4}]))
    study = study.through(replica)
    study.tell(told, value=1)
    study.tell(corrected, value=2, parameters={"x": 5})
    refused(study.post("/tell", {"trial_id": 1, "value": 9}), 409)
    study.tell(pending, value=0, asked_parameters=pending["parameters"])
    assert [(each["parameters"]["stirring"], each["value"]) for each in study.trials()] == [(4, 1), (4, 3), (4, 0)]
    assert study.read()["best_observed"]["parameters"]["stirring"] == 4 != study.take()["parameters"]["stirring"]


def test_a_retired_choice_keeps_its_results_and_its_rank_and_can_return(lite):
    study = lite.create([X, GRADE])
    pending = study.take(fixed={"grade": "medium"})
    study.tell(parameters={"x": 1, "grade": "medium"}, value=0)
    changed = ok(study.patch(parameters=[{**GRADE, "choices": ["low", "high"]}]))
    assert (changed["parameters"][1]["retired"], changed["parameters"][1]["retired_ranks"]) == (["medium"], [1])
    assert changed["best_observed"] is None and "retired" in study.trials()[0]["warnings"][0]
    assert ok(study.patch(parameters=changed["parameters"]))["revision"] == changed["revision"]
    assert {each["parameters"]["grade"] for each in study.ask(count=20)["trials"]} == {"low", "high"}
    (warning,) = study.tell(pending, value=1)["trials"][0]["warnings"]
    assert "never recommended" in warning
    restored = ok(study.patch(parameters=[{**changed["parameters"][1], "choices": GRADE["choices"]}]))
    assert "retired" not in restored["parameters"][1] and restored["best_observed"]["trial_id"] == 2


def test_a_held_parameter_is_asked_at_its_one_value(lite):
    study = lite.create(MIXED, "auto")
    for trial in study.ask(count=6)["trials"]:
        study.tell(trial, value=trial["parameters"]["temp"])
    held = [{**each, "low": value, "high": value} for each, value in zip(MIXED, (50, 1e-3, 2), strict=False)]
    ok(study.patch(parameters=held))
    for trial in study.ask(count=2)["trials"]:
        assert list(trial["parameters"].values())[:3] == [50, 1e-3, 2]
    assert "former_range" not in ok(study.patch(parameters=MIXED))["parameters"][0]


def test_a_new_rule_flags_pending_trials_until_it_is_dropped(lite):
    study = lite.create()
    study.take(fixed={"x": 9})
    assert 'break the rule "x < 5"' in ok(study.patch(rules=["x < 5"]))["warnings"][0]
    assert all(each["parameters"]["x"] < 5 for each in study.ask(count=9)["trials"])
    assert '"x > 11"' in refused(study.patch(rules=["x > 11"]))
    assert ok(study.patch(rules=[]))["warnings"] == study.trials()[0]["warnings"] == []


def test_the_other_fields_change(api):
    study, other = api.create(lease_seconds=5), api.create(name=unique_name())
    ok(study.post("/tell", [{"parameters": {"x": x}, "value": x, "metrics": {"cost": x}} for x in (1, 2, 3)]))
    fields = {"name": unique_name(), "direction": "maximize", "max_replicates": 3, "lease_seconds": None, "seed": 9}
    changed = ok(study.patch(**fields, noise={"kind": "none"}, constraints=[{"metric": "cost", "upper": 2}]))
    assert changed.items() >= fields.items() and changed["best_observed"]["value"] == study.best()["value"] == 2
    assert [each["feasible"] for each in study.trials()] == [True, True, False]
    assert ok(api.get("/studies", params={"name": fields["name"]}))["studies"][0]["id"] == study.id
    assert "another study" in refused(study.patch(name=other.read()["name"]), 409)


def test_a_condition_can_be_added_and_widened(lite):
    study = lite.create([X, GRADE])
    ok(study.post("/tell", [{"parameters": {"x": 1, "grade": each}, "value": 1} for each in GRADE["choices"][:2]]))
    polish = {**X, "name": "polish", "when": "grade == 'high'"}
    ok(study.patch(parameters=[polish]))
    assert '"was"' in refused(study.patch(parameters=[{**polish, "when": "grade >= 'medium'"}]))
    ok(study.patch(parameters=[{**polish, "when": "grade >= 'medium'", "was": 0}]))
    assert [each["parameters"].get("polish") for each in study.trials()] == [None, 0]


@pytest.mark.parametrize("has_trials", [False, True])
def test_a_type_changes_only_before_the_first_trial(lite, has_trials):
    study = lite.create()
    if has_trials:
        study.ask()
    reply = study.patch(parameters=[{"name": "x", "type": "discrete", "values": [1, 2]}])
    assert reply.status_code == (422 if has_trials else 200)


def test_a_much_changed_study_restores_whole(api):
    rows = [{"x": x / 2, "grade": each} for x in range(9) for each in GRADE["choices"]]
    study = api.create([X, GRADE, {"name": "lot", "type": "categorical", "role": "context"}], candidates=rows)
    for trial in study.ask(count=9, fixed={"lot": "A"})["trials"][2:]:
        study.tell(trial, value=1)
    ok(study.post("/trials/1/decline"))
    narrower = [{**X, "low": 2, "high": 2}, {**GRADE, "choices": ["high"]}, {**X, "name": "stirring", "was": 0}]
    ok(study.patch(parameters=narrower))
    archive = study.export("json")
    copy = type(study)(
        api, ok(api.post("/studies/restore", content=archive, params={"name": unique_name()}), 201)["id"]
    )
    for field in ("trials", "candidates"):
        assert json.loads(copy.export("json"))[field] == json.loads(archive)[field]
    assert copy.take()["parameters"] == {"x": 2, "grade": "high", "stirring": 0}


def test_a_limit_on_a_metric_that_was_not_measured_before(lite):
    study = lite.create(solver="auto")
    study.tell_at([(x, x) for x in range(6)])
    assert ok(study.patch(constraints=[{"metric": "cost", "upper": 5}]))["best_observed"] is None
    assert ok(study.patch("/trials/1", note="before the limit"))["feasible"] is None
    assert ok(study.patch("/trials/3", metrics={"cost": 1}))["feasible"] is True
    assert study.read()["best_observed"]["trial_id"] == 3 and study.best()["parameters"]
    assert '"cost" is missing' in refused(study.post("/tell", {"trial_id": study.take()["id"], "value": 1}))
    ok(lite.post("/studies/restore", content=study.export("json"), params={"name": unique_name()}), 201)
