import json
import struct

import pytest

from tests.support import MIXED, X, at_once, ok, refused


def test_each_form_of_result_is_stored(api):
    study = api.create(MIXED)
    single, replicated, failed, moved = study.ask(count=4, worker="rig-2")["trials"]
    study.tell(single, value=0.83, stderr=0.02, count=3, metrics={"cost": 4.1}, note="<b>ü</b>")
    study.tell(replicated, values=[1, 3])
    study.tell(failed, failed="did not dissolve")
    study.tell(moved, parameters={"temp": moved["parameters"]["temp"] + 0.2}, value=0.8)
    study.tell(parameters={"temp": 30, "dose": 1e-3, "washes": 2.0, "solvent": "water"}, value=0.7)
    expected = [
        {"value": 0.83, "stderr": 0.02, "count": 3, "metrics": {"cost": 4.1}, "note": "<b>ü</b>", "worker": "rig-2"},
        {"value": 2, "stderr": pytest.approx(1), "count": 2, "values": [1, 3], "state": "completed"},
        {"state": "failed", "failed": "did not dissolve", "value": None},
        {"asked_parameters": moved["parameters"], "value": 0.8},
        {"origin": "user", "parameters": {"temp": 30, "dose": 1e-3, "washes": 2, "solvent": "water"}},
    ]
    for trial, fields in zip(study.trials(), expected, strict=True):
        assert {name: trial[name] for name in fields} == fields
    assert study.read()["spent"] == 4


def test_the_same_result_again_changes_nothing_and_another_is_a_conflict(api, replica):
    study = api.create()
    trial = study.take()
    study.tell(trial, value=1)
    before = study.read()
    study.through(replica).tell(trial, value=1.0, parameters=trial["parameters"])
    study.tell(trial, values=[1])
    for other in ({"value": 2}, {"failed": "no"}, {"value": 1, "stderr": 0.1}):
        assert "correct trial 1" in refused(study.post("/tell", {"trial_id": 1, **other}), 409)
    assert study.read() == before


def test_of_racing_results_for_one_trial_exactly_one_is_kept(api, replica):
    study = api.create()
    study.take()
    ways = [study, study.through(replica)]
    statuses = at_once(8, lambda index: ways[index % 2].post("/tell", {"trial_id": 1, "value": index}).status_code)
    assert sorted(statuses) == [200] + [409] * 7
    assert study.trials()[0]["value"] == statuses.index(200)


def test_a_key_makes_an_unasked_result_safe_to_retry(api, replica):
    study = api.create()
    ways, result = [study, study.through(replica)], {"parameters": {"x": 1}, "value": 2}
    replies = at_once(8, lambda index: ok(ways[index % 2].post("/tell", result, key="once")))
    assert study.counts() == {"completed": 1} and all(reply == replies[0] for reply in replies)
    assert "Idempotency-Key" in refused(study.post("/tell", {**result, "value": 3}, key="once"))
    study.tell(**result)
    assert study.counts() == {"completed": 2}


@pytest.mark.parametrize(
    ("last", "status"),
    [
        ({"trial_id": 2, "value": "x"}, 422),
        ({"trial_id": 9, "value": 1}, 404),
        ({"trial_id": 1, "value": 5}, 409),
        ({"parameters": {"y": 1}, "value": 5}, 422),
    ],
)
def test_a_list_is_stored_whole_or_not_at_all(api, last, status):
    study = api.create()
    study.ask(count=2)
    before = study.read()
    good = [{"trial_id": 1, "value": 1}, {"parameters": {"x": 99}, "value": 1}]
    assert refused(study.post("/tell", [*good, last], key="k"), status).startswith("[2].")
    assert study.read() == before
    ok(study.post("/tell", [*good, good[0]], key="k"))
    assert study.counts() == {"completed": 2, "pending": 1}


@pytest.mark.parametrize(
    "value", ["NaN", "Infinity", "-Infinity", "1e999", "1" + "0" * 400, '"0.5 g"', '"0.5"', "true", "null"]
)
def test_a_value_that_is_no_finite_number_leaves_the_trial_pending(api, value):
    study = api.create(solver="auto")
    study.take()
    detail = refused(api.post(f"{study.path}/tell", content=f'{{"trial_id": 1, "value": {value}}}'))
    assert "value" in detail
    assert "failed" in detail or value not in ("NaN", "Infinity", "-Infinity", "1e999")
    assert study.counts() == {"pending": 1}
    assert study.ask()["status"] == "ready"


def test_floats_come_back_bit_for_bit(api):
    values = [0.1 + 0.2, -0.0, 5e-324, 1.7976931348623157e308, -2.2250738585072014e-308, 1 / 3, 1e22, 3.0]
    study = api.create()
    results = [{"parameters": {"x": value}, "value": value, "metrics": {"m": value}} for value in values]
    ok(api.post(f"{study.path}/tell", content=json.dumps(results)))
    for trial, value in zip(study.trials(), values, strict=True):
        assert (
            struct.pack("3d", trial["value"], trial["parameters"]["x"], trial["metrics"]["m"])
            == struct.pack("d", value) * 3
        )


def test_replicates_of_the_largest_floats_do_not_overflow(api):
    trial = api.create().tell(parameters={"x": 1}, values=[1.7e308, 1.7e308, -1.7e308])["trials"][0]
    assert trial["value"] == pytest.approx(1.7e308 / 3) and trial["stderr"] == pytest.approx(1.7e308 / 1.5)


def test_the_model_uses_the_settings_really_run_and_a_slip_draws_a_warning(api):
    study = api.create([{**X, "low": 20, "high": 80, "step": 0.5}])
    ok(study.post("/trials", [{"parameters": {"x": 30}}] * 3), 201)
    near, slip, inside = study.ask(count=3)["trials"]
    assert study.tell(near, parameters={"x": 30.2}, value=1)["warnings"] == []
    assert "3020" in study.tell(slip, parameters={"x": 3020}, value=0)["warnings"][0]
    assert "3020" in study.read()["warnings"][0]
    assert study.best()["parameters"] == {"x": 30.2}
    assert "slip" in study.tell(inside, parameters={"x": 70}, value=2)["warnings"][0]


def test_a_zero_dose_on_a_log_scale_is_kept(api):
    study = api.create([{**X, "low": 0.1, "log": True}], solver="auto")
    assert len(study.tell_at([(0, -5), (1, 1), (2, 2), (3, 3), (4, 4), (5, 5)])["warnings"]) == 1
    assert 0.1 <= study.best()["parameters"]["x"] <= 10 and 0.1 <= study.take()["parameters"]["x"] <= 10
