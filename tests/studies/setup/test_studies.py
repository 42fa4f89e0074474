import pytest

from tests.support import MIXED, Study, X, at_once, ok, refused, unique_name


def test_only_parameters_are_required(api):
    study = ok(api.post("/studies", json={"parameters": MIXED}), 201)
    assert (study["status"], study["direction"], study["solver"]) == ("running", "minimize", {"name": "auto"})
    assert study["counts"] == {"queued": 0, "pending": 0, "completed": 0, "failed": 0, "expired": 0}
    assert ok(api.get(f"/studies/{study['id']}")) == study


def test_the_same_definition_joins_and_another_names_the_difference(api):
    definition = {"name": unique_name(), "parameters": [X], "budget": 5}
    first = ok(api.post("/studies", json=definition), 201)
    spelled_out = {**definition, "direction": "minimize", "parameters": [{**X, "high": 10.0, "log": False}]}
    assert ok(api.post("/studies", json=spelled_out))["id"] == first["id"]
    detail = refused(api.post("/studies", json={**definition, "parameters": [{**X, "high": 11}]}), 409)
    assert "parameters[0].high is 10.0 there and 11.0 here" in detail


def test_a_script_still_joins_after_the_budget_has_grown(api):
    definition = {"name": unique_name(), "parameters": [X], "budget": 5}
    Study(api, ok(api.post("/studies", json=definition), 201)["id"]).patch(budget=9)
    assert ok(api.post("/studies", json=definition))["budget"] == 9
    assert ok(api.post("/studies", json={**definition, "budget": 9}))["budget"] == 9
    refused(api.post("/studies", json={**definition, "budget": 7}), 409)


def test_a_retried_creation_makes_one_study(api):
    headers = {"Idempotency-Key": unique_name()}
    replies = at_once(6, lambda _: api.post("/studies", json={"parameters": [X]}, headers=headers))
    assert sorted(reply.status_code for reply in replies) == [200] * 5 + [201]
    assert len({reply.json()["id"] for reply in replies}) == 1


def test_listing_pages_and_filters(api):
    names = [f"{unique_name()} '; DROP TABLE studies; -- ü%_" for _ in range(3)]
    ids = [api.create(name=name).id for name in names]
    first = ok(api.get("/studies", params={"limit": 2}))
    second = ok(api.get("/studies", params={"limit": 1, "cursor": first["next"]}))
    assert [study["id"] for study in first["studies"] + second["studies"]] == ids[::-1]
    found = ok(api.get("/studies", params={"name": names[1]}))
    assert ([study["name"] for study in found["studies"]], found["next"]) == ([names[1]], None)


def test_an_idle_poll_is_a_304(api, replica):
    study = api.create()
    headers = {"If-None-Match": study.get().headers["etag"]}
    assert replica.get(study.path, headers=headers).status_code == 304
    study.take()
    assert ok(replica.get(study.path, headers=headers))["revision"] == 2


def test_a_paused_study_hands_out_nothing_but_takes_results(api):
    study = api.create()
    trial = study.take()
    assert ok(study.patch(status="paused"))["status"] == "paused"
    reply = study.ask()
    assert (reply["status"], reply["trials"]) == ("wait", []) and reply["retry_after"] > 0
    study.tell(trial, value=1)
    assert ok(study.patch(status="running"))["reason"] is None
    assert study.ask()["status"] == "ready"


def test_the_budget_counts_what_was_handed_out(api):
    study = api.create(budget=3)
    study.tell_at([(1, 1), (2, 2)])
    first, second, third = study.ask(count=10)["trials"]
    assert study.ask()["status"] == "wait"
    study.tell(first, value=1)
    study.tell(second, failed="spilled")
    ok(study.post(f"/trials/{third['id']}/release"))
    study.tell(study.take(count=5), value=2)
    reply = study.ask()
    assert (reply["status"], reply["trials"], study.read()["status"]) == ("finished", [], "finished")
    assert "budget of 3" in reply["reason"]


def test_a_larger_budget_reopens_a_spent_study_but_not_one_finished_on_request(api):
    study = api.create(budget=1)
    study.tell(study.take(), value=1)
    assert "budget" in refused(study.patch(status="running"), 409)
    assert ok(study.patch(budget=2))["status"] == "running"
    trial = study.take()
    ok(study.patch(status="finished"))
    assert ok(study.patch(budget=None))["status"] == "finished"
    study.tell(trial, value=2)
    assert study.counts() == {"completed": 2}


@pytest.mark.parametrize("path", ["", "/trials", "/best"])
def test_a_deleted_study_is_gone_on_every_replica(api, replica, path):
    name = unique_name()
    study = api.create(name=name)
    study.tell(study.take(key="k"), value=1)
    study.through(replica).best()
    assert api.delete(study.path).status_code == 204
    assert study.id in refused(study.through(replica).get(path), 404)
    refused(study.post("/ask"), 404)
    assert api.create(name=name).trials() == []
