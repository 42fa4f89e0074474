"""Faults, isolation, draining, backups, metrics and logs."""

import json
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from asktell.embedded import serve
from asktell.solvers.registry import SOLVERS
from asktell.solvers.runner import Call
from asktell.studies.runtime.solver_pool import InProcesses, SolverStopped
from asktell.studies.trials import ask_queue
from benchmarks.harness.bench import Bench, box
from tests.support import Api, asktell, eventually, ok, refused, server_process


@pytest.mark.skipif(sys.platform != "linux", reason="it limits other processes' files, which only Linux can")
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
@pytest.mark.slow
def test_no_fault_loses_or_doubles_a_result(kind):
    from benchmarks.service import faults

    outcome = faults.run(kind, results=200, kills=4)
    assert outcome["results"] >= 200 and outcome["replies dropped"] and outcome["answered 503"]


def hang(task):
    while True:
        pass


def test_a_hung_solver_is_killed_at_its_limit_and_delays_no_other():
    bench, place = Bench("random", box("x")), InProcesses()
    call = Call(SOLVERS["random"], bench.problem, bench.history, np.empty((0, 1)), 1, 0)
    place.solve(call, 60, lambda: None)
    process, *_ = place._idle.queue[0]
    with ThreadPoolExecutor() as pool:
        hung = pool.submit(place.solve, replace(call, solver=replace(call.solver, propose=hang)), 1, lambda: None)
        eventually(place._idle.empty)
        assert len(place.solve(call, 60, lambda: None).suggestions) == 1
        with pytest.raises(SolverStopped, match="took more than 1 s"):
            hung.result()
    eventually(lambda: not process.is_alive())


@pytest.mark.slow
def test_every_solver_runs_in_a_real_servers_processes(tmp_path):
    with server_process(cwd=tmp_path) as server, Api(server.url) as api:
        for name in SOLVERS:
            study = api.create(solver=name, budget=200)
            for index in range(8):
                trial = study.take()
                study.tell(trial, value=(trial["parameters"]["x"] - 3) ** 2 + index / 100)
            assert "fallback" not in {trial["origin"] for trial in study.trials()}, name


@pytest.mark.slow
def test_sigterm_lets_an_ask_finish_and_the_log_has_its_request_id(tmp_path):
    with (
        (tmp_path / "log").open("w") as log,
        server_process("--log-level", "info", cwd=tmp_path, stderr=log) as server,
        Api(server.url) as api,
        ThreadPoolExecutor() as pool,
        closing(sqlite3.connect(tmp_path / "asktell.db")) as database,
    ):
        study = api.create(solver="auto")
        asking = pool.submit(api.post, f"{study.path}/ask", headers={"X-Request-ID": "mine-1"})
        eventually(lambda: database.execute("SELECT counter FROM turns").fetchall() == [(1,)])
        server.terminate()
        assert ok(asking.result())["status"] == "ready" and asking.result().headers["x-request-id"] == "mine-1"
        server.wait(60)
    lines = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert [(line["path"], line["status"]) for line in lines if line["request_id"] == "mine-1"] == [
        (f"{study.path}/ask", 200)
    ]


def test_a_backup_of_a_live_database_restores(lite, tmp_path):
    study, stop = lite.create(), threading.Event()
    study.tell_at([(1, 1.5)])

    def keep_telling():
        while not stop.wait(0.01):
            study.tell_at([(2, 2), (3, 3)])

    command = ["backup", tmp_path / "copy.db", "--database", str(lite.service.database.engine.url)]
    with ThreadPoolExecutor() as pool:
        pool.submit(keep_telling)
        try:
            asktell(*command)
        finally:
            stop.set()
    assert "exists already" in asktell(*command, status=1).stderr
    with serve(f"sqlite:///{tmp_path}/copy.db") as server, Api(server) as api:
        restored = study.through(api)
        trials = restored.trials()
        assert (
            trials == study.trials()[: len(trials)]
            and restored.counts() == {"completed": len(trials)}
            and len(trials) % 2
        )
        assert restored.ask()["status"] == "ready"


def test_metrics_count_requests_solver_calls_fallbacks_and_expired_leases(lite, monkeypatch, fallbacks):
    def read():
        lines = (line.rpartition(" ") for line in lite.get("/metrics").text.splitlines() if line[0] != "#")
        return {name: float(value) for name, _, value in lines}

    study, before = lite.create(), read()
    monkeypatch.setitem(SOLVERS, "random", replace(SOLVERS["random"], propose=lambda task: 1 / 0))
    study.take(lease_seconds=0.01)
    time.sleep(0.03)
    study.take()
    names = (
        'requests_total{route="ask",status="200"}',
        'solver_seconds_count{solver="random"}',
        'fallbacks_total{solver="random"}',
        "expired_leases_total",
    )
    after = eventually(
        lambda: (found := read()).get(f"asktell_{names[0]}", 0) > before.get(f"asktell_{names[0]}", 0) + 1 and found
    )
    assert [after[f"asktell_{name}"] - before.get(f"asktell_{name}", 0) for name in names] == [2, 1, 1, 1]
    fallbacks.clear()


def test_too_much_queued_solver_work_is_a_429(lite, monkeypatch):
    monkeypatch.setattr(ask_queue, "MOST_BUSY_STUDIES", 0)
    reply = lite.create().post("/ask")
    assert "Try again" in refused(reply, 429) and reply.headers["retry-after"]
