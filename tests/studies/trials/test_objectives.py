"""Results with named objectives: what is stored, what may be added later, and what a change of objectives keeps."""

import pytest

from tests.support import Study, X, at_once, ok, refused, unique_name

YIELD = {"metric": "yield", "goal": "maximize", "unit": "%", "possible": [0, 100]}
COST = {"metric": "cost", "goal": "minimize"}


def several(api, **definition):
    return api.create(solver="auto", objectives=[YIELD, COST], **definition)


@pytest.mark.parametrize(
    ("definition", "cause"),
    [
        ({"objectives": [YIELD, COST], "solver": {"name": "sobol"}}, "only one objective; use one of auto"),
        ({"objectives": [{**COST, "goal": "target", "target": 7}], "solver": {"name": "ego"}}, "cannot aim"),
        ({"objectives": [YIELD], "direction": "minimize"}, "leave direction out"),
        ({"objectives": [YIELD, YIELD]}, "two objectives"),
        ({"objectives": [{**COST, "metric": f"m{index}"} for index in range(7)]}, "6"),
        ({"objectives": [{**COST, "goal": "target"}]}, "go together"),
        ({"objectives": [{**YIELD, "goal": "target", "target": 120}]}, "outside possible"),
        ({"objectives": [{**COST, "goal": "target", "target": [8, 7]}]}, "lower end first"),
        ({"objectives": [{**COST, "possible": [1, 0]}]}, "lower end first"),
        ({"objectives": [{**YIELD, "worst": 100}]}, "no value that is of use"),
        ({"objectives": [{**COST, "log": True, "possible": [None, 0]}]}, "positive"),
        ({"objectives": [{**COST, "weight": 0}]}, "every weight"),
        ({"objectives": [{**COST, "metric": "x"}]}, "both a parameter and an objective"),
        ({"objectives": [YIELD, COST], "stopping": [{"rule": "best-still"}]}, "use stalled or budget"),
    ],
)
def test_a_definition_that_cannot_work_is_refused(lite, definition, cause):
    assert cause in refused(lite.post("/studies", json={"parameters": [X], **definition}))


def test_with_one_objective_the_value_is_that_metric(api):
    study = api.create(objectives=[YIELD])
    first, second = study.ask(count=2)["trials"]
    for trial, told, again in (
        (first, {"value": 80}, {"metrics": {"yield": 80}}),
        (second, {"metrics": {"yield": 80}}, {"value": 80}),
    ):
        (stored,) = study.tell(trial, **told)["trials"]
        assert (stored["value"], stored["metrics"]) == (80, {"yield": 80})
        assert study.tell(trial, **again)["trials"] == [stored]
    assert study.read()["direction"] == "maximize"
    assert "give one" in refused(study.post("/tell", {"parameters": {"x": 1}, "value": 1, "metrics": {"yield": 2}}))
    for correction, value in (({"value": 81}, 81), ({"metrics": {"yield": 82}}, 82), ({"values": [82, 84]}, 83)):
        corrected = ok(study.patch("/trials/1", **correction))
        assert (corrected["value"], corrected["metrics"]) == (value, {"yield": value})


def test_a_result_must_give_an_objective(lite):
    at = {"parameters": {"x": 1}}
    assert "by name" in refused(several(lite).post("/tell", {**at, "value": 1}))
    assert "no objective" in refused(several(lite).post("/tell", {**at, "metrics": {"purity": 1}}))
    assert '"value" is missing' in refused(lite.create().post("/tell", {**at, "metrics": {"purity": 1}}))


def test_a_slow_assay_is_added_once(api):
    study = several(api, budget=3)
    trial = study.take()
    quick, slow = (
        {"metrics": {"cost": 3}, "parameters": {"x": 5.1}, "note": "bench"},
        {"metrics": {"yield": 80}, "note": "HPLC"},
    )
    assert study.tell(trial, **quick)["incomplete"] == [trial["id"]]
    at_once(4, lambda _: study.tell(trial, **slow))
    (stored,), revision = study.trials(), study.read()["revision"]
    assert (stored["metrics"], stored["note"], stored["parameters"]) == (
        {"cost": 3, "yield": 80},
        "bench\nHPLC",
        {"x": 5.1},
    )
    for retry in (quick, slow, {"metrics": {"cost": 3, "yield": 80}}):
        assert "incomplete" not in study.tell(trial, **retry)
    for other in ({"metrics": {"yield": 81}}, {"metrics": {"purity": 1}, "parameters": {"x": 9}}, {"failed": "spilt"}):
        assert "already has" in refused(study.post("/tell", {"trial_id": trial["id"], **other}), 409)
    found = study.read()
    assert (found["revision"], found["spent"], found["best_observed"]["value"]) == (revision, 1, 80)

    ok(study.patch("/trials/1", metrics={"yield": 85}))
    assert study.tell(trial, **slow)["trials"][0]["metrics"]["yield"] == 85
    copy = Study(
        api, ok(api.post("/studies/restore", content=study.export("json"), params={"name": study.id}), 201)["id"]
    )
    assert copy.tell(trial, **slow)["trials"][0]["metrics"] == {"cost": 3, "yield": 85}


def test_a_limited_metric_may_come_later_too(lite):
    study = several(lite, constraints=[{"metric": "impurity", "upper": 1}])
    trial = study.take()
    assert study.tell(trial, metrics={"yield": 80, "cost": 1})["trials"][0]["feasible"] is None
    assert study.tell(trial, metrics={"impurity": 2})["trials"][0]["feasible"] is False
    assert study.read()["best_observed"] is None


def test_a_failure_can_be_corrected_to_objectives(lite):
    study = several(lite)
    study.tell(study.take(), failed="spilt")
    assert ok(study.patch("/trials/1", metrics={"cost": 2}))["state"] == "completed"
    assert "no objective" in refused(study.patch("/trials/1", metrics=None))


def test_odd_results_are_kept_with_a_warning(lite):
    study = several(lite)
    assert study.tell(study.take(), metrics={"yield": 101, "cost": 1})["warnings"] == []
    assert "above 100" in study.tell(study.take(), metrics={"yield": 810, "cost": 1})["warnings"][0]
    assert ok(study.patch("/trials/2", metrics={"yield": 81}))["warnings"] == []
    assert '"yeild"' in study.tell(study.take(), metrics={"yeild": 80, "cost": 1})["warnings"][0]


def test_the_value_keeps_its_meaning_when_a_study_gains_objectives(api):
    study = api.create(solver="auto", direction="maximize")
    first, second = study.ask(count=2)["trials"]
    told = {"value": 80, "stderr": 2, "metrics": {"cost": 3}}
    study.tell(first, **told)
    changed = ok(study.patch(objectives=[YIELD, COST]))
    assert changed["warnings"] == ['The values told so far are taken as "yield".']
    assert ok(study.patch(objectives=[COST, YIELD]))["best_observed"]["value"] == 3
    assert study.tell(second, value=70, metrics={"cost": 2})["trials"][0]["metrics"] == {"cost": 2, "yield": 70}
    assert study.tell(first, **told)["trials"][0]["stderr"] == 2

    ok(study.patch(objectives=[COST]))
    (moved,) = study.tell(first, **told)["trials"]
    assert (moved["value"], moved["stderr"], moved["metrics"]) == (3, None, {"cost": 3, "yield": 80})
    assert moved["corrections"][0]["previous"]["stderr"] == 2
    assert ok(study.patch(direction="maximize"))["objectives"][0]["goal"] == "maximize"

    ok(study.patch(objectives=[{"metric": "purity", "goal": "maximize"}]))
    assert 'with "purity"' in refused(study.get("/best"), 409)
    assert study.tell(first, value=0.9)["trials"][0]["metrics"] == {"cost": 3, "yield": 80, "purity": 0.9}
    assert study.best()["best_observed"]["value"] == 0.9


def test_a_slip_in_a_slow_assay_is_noticed(lite):
    study = several(lite)
    trials = ok(study.post("/tell", [{"parameters": {"x": x}, "metrics": {"yield": 50 + x}} for x in range(7)]))[
        "trials"
    ]
    warnings = [
        study.tell(trial, metrics={"cost": cost})["warnings"]
        for trial, cost in zip(trials, (41, 42, 44, 43, 45, 46, 475), strict=True)
    ]
    assert warnings[:-1] == [[]] * 6
    assert warnings[-1][0].startswith("Trial 7: cost: The value 475 is far")


def test_a_slow_assay_in_a_worksheet_keeps_its_note(lite):
    study = several(lite)
    study.ask()
    ok(study.upload("trial_id,yield,cost,note\n1,,3,hazy\n"))
    for completed in (1, 0):
        report = ok(study.upload("trial_id,yield,cost,note\n1,80,3,assayed late\n"))
        assert (report["completed"], report["warnings"]) == (completed, [])
    assert study.trials()[0]["note"] == "hazy\nassayed late"


@pytest.mark.parametrize("slip", ["Yield", "yield (wt %)"])
def test_a_misnamed_objective_is_warned_of_until_it_comes_and_its_export_imports(lite, slip):
    study = several(lite)
    (trial,) = ok(study.post("/tell", {"parameters": {"x": 1e6}, "metrics": {"cost": 3, slip: 80}}))["trials"]
    outside, lacking = sorted(trial["warnings"], key=lambda each: "Is that a slip?" in each)
    assert slip in lacking
    assert study.tell(trial, metrics={"yield": 81})["trials"][0]["warnings"] == [outside]
    assert study.read()["warnings"] == [f"Trial 1: {outside}"]
    exported, other = study.get("/export?format=csv").content, several(lite)
    assert ok(study.upload(exported))["unchanged"] == ok(other.upload(exported))["added"] == 1
    assert other.trials()[0]["metrics"] == {"cost": 3, slip: 80, "yield": 81}


def test_a_value_is_the_objective_that_its_trial_was_asked_for(api):
    study = api.create(objectives=[YIELD], name=unique_name())
    bare, replicated, named, assayed = study.ask(count=4)["trials"]
    ok(study.patch(objectives=[COST]))
    later = study.take()
    ok(study.patch(objectives=[{"metric": "purity", "goal": "maximize"}]))
    copy = api.post("/studies/restore", content=study.export("json"), params={"name": unique_name()})
    for each in (study, Study(api, ok(copy, 201)["id"])):
        assert 'objective was "yield"' in each.tell(bare, value=80)["warnings"][0]
        for _ in range(2):
            each.tell(bare, value=80)
            each.tell(replicated, values=[70, 72], metrics={"purity": 0.5})
            each.tell(named, values=[0.6, 0.8], metrics={"purity": 0.7})
            each.tell(assayed, metrics={"purity": 0.9})
            each.tell(assayed, value=60)
            each.tell(later, value=3)
        each.tell(each.take(), value=0.4)
        assert [(trial["value"], trial["metrics"]) for trial in each.trials()] == [
            (None, {"yield": 80}),
            (0.5, {"yield": 71, "purity": 0.5}),
            (0.7, {"purity": 0.7}),
            (0.9, {"yield": 60, "purity": 0.9}),
            (None, {"cost": 3}),
            (0.4, {"purity": 0.4}),
        ]
        assert each.trials()[1]["corrections"][0]["previous"]["values"] == [70, 72]


def test_a_worksheet_from_before_a_change_of_objective_must_name_it(lite):
    study = lite.create(objectives=[YIELD])
    study.take()
    ok(study.patch(objectives=[COST]))
    assert 'objective was "yield"' in refused(study.upload("trial_id,value\n1,80\n"))
    ok(study.upload("trial_id,cost\n1,3\n"))
    assert study.trials()[0]["metrics"] == {"cost": 3}
