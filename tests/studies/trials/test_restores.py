"""Results, leases and caches when a study goes back to an older backup, whose trial numbers are given out again."""

import json
import sqlite3
import time
from contextlib import closing

import pytest

from asktell.embedded import serve
from asktell.studies.study import Study
from tests.support import Api, ok, refused


def identity(trial):
    return {"asked_parameters": trial["parameters"], "asked_at": trial["asked_at"]}


def restore(study, backup):
    study.api.delete(study.path).raise_for_status()
    ok(study.api.post("/studies/restore", content=backup), 201)


def take_at(study, *settings, **ask):
    time.sleep(0.003)  # no two asks in one tick of the clock
    ok(study.post("/trials", [{"parameters": {"x": x}} for x in settings]), 201)
    return study.ask(count=len(settings), **ask)["trials"]


def stored(study):
    return sorted((trial["parameters"]["x"], trial["value"]) for trial in study.trials(state="completed"))


@pytest.mark.parametrize("reused_at", [(), (3,), (9.5,)], ids=["gone", "other settings", "same settings"])
def test_a_result_whose_trial_is_lost_is_stored_once_at_its_own_settings(api, reused_at):
    study = api.create()
    backup = study.export("json")
    (lost,) = take_at(study, 9.5)
    restore(study, backup)
    others = take_at(study, *reused_at) if reused_at else []
    result = {"trial_id": lost["id"], **identity(lost), "value": 95}
    told = ok(study.post("/tell", result, key="k"))
    assert told["trials"][0]["origin"] == "former trial 1" and "restore" in told["warnings"][0]
    for other in others:
        assert study.tell(other, **identity(other), value=30)["trials"][0]["id"] == other["id"]
    restore(study, json.dumps({**json.loads(study.export("json")), "receipts": []}))
    for key in ("k", "another", None):
        ok(study.post("/tell", result, key=key))
    assert "already has" in refused(study.post("/tell", {**result, "value": 96}), 409)
    assert stored(study) == [*((x, 30) for x in reused_at), (9.5, 95)]


def test_twins_of_one_ask_stay_two_results(lite):
    study = lite.create()
    backup = study.export("json")
    twins = take_at(study, 2, 2)
    restore(study, backup)
    for trial in [*reversed(twins), *twins]:
        study.tell(trial, **identity(trial), value=1)
    assert stored(study) == [(2, 1), (2, 1)]


def test_a_trial_that_the_backup_has_as_queued_takes_its_result(lite):
    study = lite.create()
    ok(study.post("/trials", [{"parameters": {"x": 4}}]), 201)
    backup = study.export("json")
    trial = study.take()
    restore(study, backup)
    for _ in range(2):
        study.tell(trial, **identity(trial), value=1, parameters={"x": 4.1})
    assert study.counts() == {"completed": 1} and stored(study) == [(4.1, 1)]


def test_a_result_with_its_identity_matches_the_receipt_of_one_without(lite):
    study = lite.create()
    trial = study.take()
    for evidence in ({}, {**identity(trial), "study_id": study.id}):
        ok(study.post("/tell", {"trial_id": 1, "value": 2, **evidence}, key="k"))
    assert study.counts() == {"completed": 1}


@pytest.mark.parametrize(
    ("evidence", "status", "words"),
    [
        ({"study_id": "another"}, 409, "is for the study"),
        ({"asked_at": "2026-03-02T09:40:00Z"}, 422, "goes with"),
        ({"asked_at": "0001-01-01T00:00:00Z", "asked_parameters": {"x": 1}}, 422, "year 1"),
        ({"asked_parameters": {"x": 1, "y": 2}}, 422, "asked_parameters: the study has no parameter"),
    ],
)
def test_evidence_that_does_not_fit_is_refused(lite, evidence, status, words):
    study = lite.create()
    study.take()
    assert words in refused(study.post("/tell", {"trial_id": 1, "value": 2, **evidence}), status)
    assert study.counts() == {"pending": 1}


@pytest.mark.parametrize("action", ["heartbeat", "release"])
def test_a_lost_trials_worker_cannot_touch_the_lease_of_its_successor(lite, action):
    study = lite.create(lease_seconds=600)
    backup = study.export("json")
    (lost,) = take_at(study, 5)
    restore(study, backup)
    (successor,) = take_at(study, 5)

    def act(trial):
        if action == "release":
            return study.post(f"/trials/1/release?asked_at={trial['asked_at']}")
        return study.post("/trials/1/heartbeat", identity(trial))

    assert "another trial" in refused(act(lost), 409)
    assert study.trials() == [successor]
    ok(act(successor))


@pytest.mark.parametrize("results_after", [1, 2, 3])
@pytest.mark.parametrize("restored", ["study", "database"])
def test_no_cache_outlives_a_restore_that_reuses_revisions(tmp_path, restored, results_after):
    with (
        serve(f"sqlite:///{tmp_path}/a.db") as server,
        Api(server) as api,
        closing(sqlite3.connect(tmp_path / "a.db")) as live,
        closing(sqlite3.connect(":memory:")) as copy,
    ):
        study = api.create()
        study.tell_at([(5, 5)])
        backup = study.export("json")
        live.backup(copy)

        def values():
            with api.service.database.reading() as transaction:
                current = Study(transaction.studies.get(study.id))
                return api.service.asks._histories.load(transaction, current).values.tolist()

        for x in (1, 2):
            study.tell_at([(x, x)])
        assert values() == [5, 1, 2]
        etag = study.get().headers["etag"]
        restore(study, backup) if restored == "study" else copy.backup(live)
        later = [7, 8, 9][:results_after]
        for x in later:
            study.tell_at([(x, x)])
        assert values() == [5, *later]
        assert api.get(study.path, headers={"If-None-Match": etag}).status_code == 200
