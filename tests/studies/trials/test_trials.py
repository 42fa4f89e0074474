import time

import pytest

from tests.support import X, at_once, ok, refused


def expire(study, **ask):
    trial = study.take(lease_seconds=0.01, **ask)
    time.sleep(0.03)
    return trial


def test_a_retried_ask_gets_the_same_trials(api, replica):
    study = api.create(solver="auto")
    ways = [study, study.through(replica)]
    replies = at_once(8, lambda index: ways[index % 2].ask(key="k", count=3))
    assert all(reply == replies[0] for reply in replies)
    assert study.counts() == {"pending": 3}
    assert "Idempotency-Key" in refused(study.post("/ask", {"count": 2}, key="k"))


def test_an_ask_that_had_to_wait_does_not_use_up_its_key(api):
    study = api.create()
    study.patch(status="paused")
    assert study.ask(key="k")["status"] == "wait"
    study.patch(status="running")
    assert study.ask(key="k")["status"] == "ready"


def test_queued_points_go_out_first_and_once(api, replica):
    study = api.create()
    points = [{"parameters": {"x": x}} for x in range(6)]
    for _ in range(2):
        assert [trial["state"] for trial in ok(study.post("/trials", points, key="k"), 201)["trials"]] == ["queued"] * 6
    assert study.take()["parameters"] == {"x": 0}
    ways = [study, study.through(replica)]
    taken = at_once(7, lambda index: ways[index % 2].take())
    assert sorted(trial["parameters"]["x"] for trial in taken if trial["origin"] == "user") == [1, 2, 3, 4, 5]
    assert study.counts() == {"pending": 8}


def test_a_point_outside_the_bounds_cannot_be_queued(api):
    study = api.create()
    assert "[1].parameters: x = 11.0" in refused(study.post("/trials", [{"parameters": {"x": x}} for x in (1, 11)]))
    assert study.trials() == []


def test_a_vanished_workers_point_is_reissued_and_its_late_result_is_kept_too(api, replica):
    study = api.create(lease_seconds=2, solver="auto")
    lost = study.take(worker="gone")
    assert study.take(lease_seconds=600)["parameters"] != lost["parameters"]
    time.sleep(2.05)
    again = study.through(replica).take()
    assert (again["parameters"], again["reissue_of"], again["id"]) == (lost["parameters"], lost["id"], 3)
    assert study.counts() == {"expired": 1, "pending": 2}
    for _ in range(2):
        study.tell(again, value=1)
        study.tell(lost, value=2)
    assert [trial["value"] for trial in study.trials()] == [2, None, 1]


def test_a_late_result_cancels_a_reissue_that_has_not_gone_out(api):
    study = api.create()
    trial = study.take()
    ok(study.post("/trials/1/release"))
    study.tell(trial, value=1)
    assert study.take()["parameters"] != trial["parameters"]


@pytest.mark.parametrize("solver", ["auto", "sobol"])
def test_a_point_is_reissued_a_bounded_number_of_times(api, solver):
    study = api.create([{**X, "start": 3}], solver=solver, budget=1)
    assert [expire(study)["parameters"]["x"] == 3 for _ in range(5)] == [True] * 4 + [False]
    assert "trial 1" in study.read()["warnings"][0]


def test_without_a_lease_a_trial_never_expires(api):
    study = api.create()
    assert study.take()["expires_at"] is None
    assert ok(study.post("/trials/1/heartbeat"))["expires_at"] is None


def test_a_heartbeat_renews_a_lease_that_nobody_has_taken_over(api):
    study = api.create()
    trial = expire(study)
    assert ok(study.post("/trials/1/heartbeat", {"lease_seconds": 600}))["lease_seconds"] == 600
    assert expire(study)["parameters"] != trial["parameters"]
    study.take()
    assert "expired" in refused(study.post("/trials/2/heartbeat"), 409)
    refused(study.post("/trials/9/heartbeat"), 404)


def test_release_gives_the_point_and_its_budget_back(api):
    study = api.create(budget=1)
    trial = study.take()
    for _ in range(2):
        assert ok(study.post("/trials/1/release"))["state"] == "expired"
    again = study.take()
    assert again["parameters"] == trial["parameters"]
    study.tell(again, value=1)
    assert "completed" in refused(study.post("/trials/2/release"), 409)


def test_expired_leases_say_nothing_of_their_region(api):
    # Early in a budget, the search goes to the minimum. Later it would measure the sides, with or without trouble.
    plain, troubled = api.create(solver="auto", budget=100), api.create(solver="auto", budget=100)
    for study in (plain, troubled):
        study.tell_at([(x, (x - 4.5) ** 2 + 0.01 * (-1) ** x) for x in range(11)])
    ok(troubled.post("/trials", [{"parameters": {"x": x}} for x in (4.3, 4.4, 4.5, 4.6, 4.7)]), 201)
    for _ in range(4):
        troubled.ask(count=5, lease_seconds=0.01)
        time.sleep(0.03)
    following = troubled.take()
    assert following["origin"] == "expected-improvement" and abs(following["parameters"]["x"] - 4.5) < 0.5
    assert troubled.best() == plain.best()


def test_listing_pages_and_filters_by_state_and_revision(api):
    study = api.create()
    trials = study.ask(count=5)["trials"]
    first = ok(study.get("/trials", limit=3))
    second = ok(study.get("/trials", limit=3, cursor=first["next"]))
    assert (first["trials"] + second["trials"], second["next"]) == (trials, None)
    study.tell(trials[3], value=1)
    study.tell(trials[1], failed="no")
    assert [trial["id"] for trial in study.trials(since=first["revision"])] == [2, 4]
    assert [trial["id"] for trial in study.trials(state="pending")] == [1, 3, 5]
    assert study.trials(since=study.read()["revision"]) == []
    assert ok(study.get("/trials/4"))["value"] == 1


def test_steps_come_back_as_typed(api):
    study = api.create([{**X, "low": 30, "high": 30.5, "step": 0.1}], noise={"kind": "none"})
    assert sorted(trial["parameters"]["x"] for trial in study.ask(count=9)["trials"]) == [
        30,
        30.1,
        30.2,
        30.3,
        30.4,
        30.5,
    ]
