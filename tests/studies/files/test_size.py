"""Large files, and the size that a study may reach."""

import threading
from contextlib import suppress

import httpx
import numpy as np
import pytest

from asktell.studies import study as studies
from asktell.studies.files import importing, planning
from benchmarks.harness.cluster import Replica
from tests.support import X, ok, refused


def results(count, header="x,value"):
    rows = np.random.default_rng(count).uniform(0, 10, (count, header.count(",") + 1)).tolist()
    return "\n".join([header, *(",".join(map(repr, row)) for row in rows)])


@pytest.mark.parametrize("names", [["value"], ["mass"], ["mass", "cost"]])
def test_whole_columns_are_stored_as_single_rows_are(api, monkeypatch, names):
    def imported(rows_per_insert):
        monkeypatch.setattr(planning, "ROWS_PER_INSERT", rows_per_insert)
        objectives = [{"metric": name, "goal": "minimize"} for name in names if name != "value"]
        study = api.create(solver="auto", objectives=objectives)
        ok(study.upload(results(70, ",".join(["x", *names, "metric:load"])) + "\n11" + ",-0.0" * (len(names) + 1)))
        return study.read()["best_observed"], [{**each, "created_at": 0, "told_at": 0} for each in study.trials()]

    assert repr(imported(20)) == repr(imported(900))


def test_a_rival_import_between_planning_and_storing_is_not_counted_twice(api, monkeypatch):
    study, editing = api.create(), importing.editing

    def after_a_rival(*arguments):
        monkeypatch.setattr(importing, "editing", editing)
        ok(study.upload("x,value\n1,5\n"))
        return editing(*arguments)

    monkeypatch.setattr(importing, "editing", after_a_rival)
    report = ok(study.upload("x,value\n1,5\n2,6\n"))
    assert (report["added"], report["unchanged"], study.counts()) == (1, 1, {"completed": 2})


def test_a_full_study_takes_no_new_trial_but_its_pending_results(lite, monkeypatch):
    study = lite.create()
    pending = study.take()
    monkeypatch.setattr(studies, "MOST_TRIALS", 3)
    assert "at most 3 trials" in refused(study.upload(results(3)), 409)
    ok(study.upload(results(2)))
    assert "new study" in refused(study.post("/ask", {}), 409)
    study.tell(pending, value=1)
    assert study.counts() == {"completed": 3}


def test_the_size_of_a_study_follows_its_export(lite, monkeypatch):
    study = lite.create()
    ok(study.upload(f"x,value,note\n1,1,{'a' * 9000}\n"))
    ok(study.post("/tell", {"parameters": {"x": 1}, "values": [1 / 3] * 500}))
    size = len(study.export("json"))
    monkeypatch.setattr(studies, "LARGEST_STUDY", 0.9 * size)
    refused(study.upload(results(1)), 409)
    monkeypatch.setattr(studies, "LARGEST_STUDY", 1.1 * size)
    ok(study.upload(results(1)))


@pytest.mark.slow
def test_a_server_that_is_killed_while_storing_leaves_all_or_nothing(new_database):
    count = 40_000
    with Replica(new_database()) as server, httpx.Client(base_url=server.url, timeout=300, trust_env=False) as http:
        path = "/studies/" + ok(http.post("/studies", json={"parameters": [X]}), 201)["id"]

        def send():
            return http.post(f"{path}/import", content=results(count), headers={"Idempotency-Key": "k"})

        def send_in_vain():
            with suppress(httpx.TransportError):
                send()

        (sending := threading.Thread(target=send_in_vain)).start()
        while sending.is_alive() and ok(http.get(f"{path}/import", params={"key": "k"}))["stage"] != "storing":
            sending.join(0.02)
        sending.join(0.05)
        server.kill_and_replace()
        sending.join()
        server.wait()
        stored = ok(http.get(path))["counts"]["completed"]
        assert stored in (0, count) and bool(ok(http.get(f"{path}/trials"))["trials"]) == bool(stored)
        assert ok(send())["added"] == count - stored and ok(http.get(path))["counts"]["completed"] == count
