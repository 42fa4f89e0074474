"""Progress reports, stopped trials and costs: what is stored, whatever order the requests come in."""

import json
import time

import pytest

from asktell.studies.trials import progress
from tests.support import X, at_once, ok, refused, unique_name

STOPPING = {"early_stopping": {"last_step": 10}}
MESH = {"name": "mesh", "type": "discrete", "values": [8, 16, 64], "role": "fidelity", "full": 64}


def report(study, trial, step, value, **more):
    return study.post(f"/trials/{trial['id']}/progress", {"step": step, "value": value, **more})


def read(study, trial, path=""):
    return ok(study.get(f"/trials/{trial['id']}{path}"))


def with_completed_curves(api, sign=1, **definition):
    """Five trials that end at 1 to 5. All are handed out first, so that no ask lies between them and the next."""
    study = api.create(**STOPPING, direction="minimize" if sign > 0 else "maximize", **definition)
    *trials, last = study.ask(count=6)["trials"]
    for final, trial in zip((3, 5, 4, 2, 1), trials, strict=True):
        for step in (1, 2, 3, 5):
            assert ok(report(study, trial, step, sign * (final + 1 / step))) == {"stop": False}
        study.tell(trial, value=sign * final, cost=10)
    return study, last


def stop(study, trial, sign=1):
    return next(step for step in range(1, 10) if ok(report(study, trial, step, sign * (9 + 1 / step)))["stop"])


def test_reports_count_once_in_any_order_and_through_any_server(api, replica):
    study = api.create()
    trial, steps = study.take(), [3, 1, 2, 3, 0, 1, 2, 3]
    through = (study, study.through(replica))
    assert all(at_once(8, lambda at: ok(report(through[at % 2], trial, steps[at], steps[at] / 10)) == {"stop": False}))
    assert "has the value 0.2 already" in ok(report(study, trial, 2, 7.0))["warnings"][0]
    assert read(study, trial)["progress"] == {"step": 3, "value": 0.3, "reports": 4}
    told = study.tell(trial, value=0.5)["trials"][0]
    assert ok(report(study, trial, 4, 0.4, cost=9)) == {"stop": False}
    assert read(study, trial, "/progress")["values"] == [0.0, 0.1, 0.2, 0.3, 0.4]
    assert (read(study, trial)["value"], read(study, trial)["cost"], told["state"]) == (0.5, None, "completed")
    assert "stopped" not in study.read()["counts"]


def test_a_report_renews_the_lease_and_outlives_it(api):
    study = api.create()
    trial = study.take(lease_seconds=600)
    time.sleep(0.01)
    ok(report(study, trial, 1, 1.0))
    assert read(study, trial)["expires_at"] > trial["expires_at"]
    ok(study.post(f"/trials/{trial['id']}/release"))
    assert ok(report(study, trial, 2, 0.5)) == {"stop": False} and read(study, trial)["state"] == "expired"
    assert study.tell(trial, value=0.4)["trials"][0]["progress"]["reports"] == 2


def test_bad_reports_are_refused_and_cost_nothing(lite, monkeypatch):
    study = lite.create()
    trial = study.take()
    for body, word in [
        ({"step": -1}, "step"),
        ({"step": 1.5}, "step"),
        ({"value": "1"}, "value"),
        ({"cost": -1}, "cost"),
    ]:
        assert word in refused(report(study, trial, **{"step": 1, "value": 1.0, **body}))
    refused(report(study, {"id": 9}, 1, 1.0), 404)
    refused(report(study, trial, 1, 1.0, asked_at="2020-01-01T00:00:00Z"), 409)
    queued = ok(study.post("/trials", [{"parameters": {"x": 1}}]), 201)["trials"][0]
    assert "never handed out" in refused(report(study, queued, 1, 1.0), 409)
    monkeypatch.setattr(progress, "MOST_REPORTS", 2)
    for step in (1, 2, 2):
        ok(report(study, trial, step, 1.0))
    assert "Report less often" in refused(report(study, trial, 3, 1.0), 409)
    assert read(study, trial, "/progress")["steps"] == [1, 2]
    assert study.tell(trial, value=1.0)["trials"][0]["state"] == "completed"


def test_a_hopeless_trial_is_closed_without_a_result_and_a_tell_still_completes_it(api, replica):
    study, trial = with_completed_curves(api, sign=-1, budget=6)
    step = stop(study.through(replica), trial, sign=-1)
    stopped, summary = read(study, trial), study.read()
    assert step <= 3 and (stopped["state"], stopped["value"], stopped["failed"]) == ("stopped", None, None)
    assert stopped["prediction"]["interval"][0] < -9 < stopped["prediction"]["interval"][1]
    assert (summary["status"], summary["spent"], summary["cost_spent"]) == ("finished", 6, 50 + step)
    assert study.counts() == {"completed": 5, "stopped": 1} and study.trials(state="stopped") == [stopped]
    assert ok(report(study, trial, 0, -10.0)) == {"stop": True}
    assert ok(study.post(f"/trials/{trial['id']}/release"))["state"] == "stopped"
    assert "no result to correct" in refused(study.patch(f"/trials/{trial['id']}", value=1.0), 409)

    for _ in range(2):
        told = study.tell(trial, value=-0.5, cost=11)["trials"][0]
    assert (told["state"], told["value"], told["prediction"], told["warnings"]) == ("completed", -0.5, None, [])
    assert study.counts() == {"completed": 6} and study.read()["cost_spent"] == 61
    assert study.read()["best_observed"]["trial_id"] == trial["id"]


def test_a_promising_trial_runs_to_its_end(lite):
    study, trial = with_completed_curves(lite)
    assert not any(ok(report(study, trial, step, 0.8 + 1 / step))["stop"] for step in range(1, 13))
    assert read(study, trial)["warnings"] == [
        "It reported step 11, but last_step is 10. Check that both count the same steps."
    ]


def test_curves_and_costs_survive_export_and_restore(api):
    study, trial = with_completed_curves(api, cost_budget=500)
    stop(study, trial)
    ok(study.patch(f"/trials/{trial['id']}", excluded=True))
    ok(study.patch("/trials/1", cost=12))
    restored = ok(api.post("/studies/restore", content=study.export("json"), params={"name": unique_name()}), 201)
    copy = type(study)(api, restored["id"])
    assert json.loads(copy.export("json"))["trials"] == json.loads(study.export("json"))["trials"]
    assert ok(copy.get("/curves"))["curves"] == ok(study.get("/curves"))["curves"]
    assert all(restored[name] == study.read()[name] for name in ("counts", "cost_spent", "early_stopping"))

    assert ok(study.upload(study.export("csv")))["unchanged"] == 5
    other = api.create()
    assert ok(other.upload(study.export("xlsx")))["added"] == 5
    assert [each["cost"] for each in other.trials()] == [12, 10, 10, 10, 10]


def test_curves_are_thinned_and_polled(api):
    study = api.create()
    first, _, last = study.ask(count=3)["trials"]
    for step in range(1, 8):
        ok(report(study, first, step, step))
    revision = study.read()["revision"]
    ok(report(study, last, 1, 1.0))
    assert [each["steps"] for each in ok(study.get("/curves", points=3))["curves"]] == [[1, 4, 7], [1]]
    for query in ({"since": revision}, {"limit": 1}):
        assert [each["trial_id"] for each in ok(study.get("/curves", **query))["curves"]] == [last["id"]]


def test_a_cost_budget_ends_a_study_and_allows_for_pending_trials(api):
    study = api.create(cost_budget=1)
    study.tell(parameters={"x": 1}, value=1, cost=50)
    study.tell(study.take(), value=1, cost=0.1, metrics={"cost": 99})
    trials = study.ask(count=100)["trials"]
    assert len(trials) == 9 and study.ask()["status"] == "wait"
    ok(study.post("/tell", [{"trial_id": each["id"], "value": 1, "cost": 0.1} for each in trials]))
    assert study.ask()["reason"] == "The cost budget of 1 is spent."
    assert "1 of the cost budget of 1" in [each["reason"] for each in ok(study.get("/stopping"))["rules"]][-1]
    assert "cost_budget" in refused(study.patch(status="running"), 409)
    refused(study.post("/tell", {"trial_id": 2, "value": 1, "cost": 0.2, "metrics": {"cost": 99}}), 409)
    ok(study.patch("/trials/2", cost=1e30))
    ok(study.patch("/trials/2", cost=0.6))
    assert ok(study.patch(cost_budget=2))["cost_spent"] == pytest.approx(1.5)
    assert 'no "cost"' in study.tell(study.take(), value=1)["warnings"][0]


def test_a_parameter_or_metric_named_cost_or_step_keeps_its_meaning(lite):
    parameters = [{**X, "name": "step"}]
    study = lite.create(parameters, objectives=[{"metric": "cost", "goal": "minimize"}], cost_budget=100)
    ok(study.upload(b"step,cost,trial_cost\n1,2,3\n"))
    plain, budgeted = lite.create(), lite.create(cost_budget=9)
    assert ok(plain.upload(b"x,value,cost\n1,2,3\n"))["read"]["ignored_columns"] == ["cost"]
    ok(budgeted.upload(b"x,value,cost (s)\n1,2,3\n"))
    assert [(each.trials()[0]["value"], each.trials()[0]["cost"]) for each in (study, plain, budgeted)] == [
        (2, 3),
        (2, None),
        (2, 3),
    ]
    assert b"trial_cost" not in plain.export("csv")


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ({"parameters": [X, {**MESH, "full": 32}]}, "mesh cannot be 32"),
        ({"parameters": [X, {**MESH, "full": None}]}, "go together"),
        ({"parameters": [{**X, "full": 10}]}, "go together"),
        ({"parameters": [MESH]}, "nothing to choose"),
        ({"early_stopping": {"last_step": 0}}, "last_step"),
        ({"cost_budget": 0}, "cost_budget"),
        ({**STOPPING, "solver": {"name": "gridmom"}}, "cannot honour early_stopping"),
        ({**STOPPING, "objectives": [{"metric": "ph", "goal": "target", "target": 7}]}, "needs one objective"),
    ],
)
def test_a_definition_that_cannot_work_is_refused(lite, definition, words):
    assert words in refused(lite.post("/studies", json={"parameters": [X], **definition}))
