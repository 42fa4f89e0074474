"""Many workers, several replicas, and solvers that misbehave."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import sqlalchemy as sql

from asktell.embedded import serve
from asktell.solvers.registry import SOLVERS
from asktell.studies.trials import ask_queue
from tests.support import Api, Study, X, at_once, eventually, ok, server_process

N = {"name": "n", "type": "int", "low": 1, "high": 4}


@pytest.mark.slow
def test_32_clients_start_at_once_on_a_fresh_database(new_database):
    with server_process("--database", new_database(), "--processes", 2) as server:

        def work(_):
            with Api(server.url) as api:
                created = api.post("/studies", json={"name": "one", "parameters": [X], "solver": {"name": "sobol"}})
                study = Study(api, created.raise_for_status().json()["id"])
                for _ in range(10):
                    study.tell(study.take(), value=1)

        at_once(32, work)
        with Api(server.url) as api:
            (found,) = ok(api.get("/studies"))["studies"]
            trials = Study(api, found["id"]).trials()
    assert [trial["state"] for trial in trials] == ["completed"] * 320
    assert len({trial["parameters"]["x"] for trial in trials}) == 320


def work_until_finished(ways, workers, rounds):
    def work(index):
        study, done = ways[index % len(ways)], 0
        while done < rounds and (reply := study.ask())["status"] != "finished":
            for trial in reply["trials"]:
                study.tell(trial, value=(trial["parameters"]["x"] - 3) ** 2 + trial["parameters"]["n"])
                done += 1

    at_once(workers, work)
    return [tuple(trial["parameters"].values()) for trial in ways[0].trials()]


@pytest.mark.slow
def test_without_noise_no_point_goes_out_twice(api, replica):
    study = api.create([X, N], solver="auto", noise={"kind": "none"})
    points = work_until_finished([study, study.through(replica)], 4, 20)
    assert len(set(points)) == len(points) == 80


@pytest.mark.parametrize("solver", ["auto", "random", "sobol"])
@pytest.mark.slow
def test_a_finite_space_that_runs_out_finishes_the_study(api, replica, solver):
    study = api.create([{**X, "step": 2.5}, N], solver=solver, noise={"kind": "none"})
    points = work_until_finished([study, study.through(replica)], 4, 20)
    assert len(set(points)) == len(points) == 20
    assert study.read()["status"] == "finished" and "Every point" in study.read()["reason"]


def test_racing_asks_do_not_overspend_the_budget(api, replica):
    study = api.create(budget=25)
    ways = [study, study.through(replica)]
    ids = [
        trial["id"] for reply in at_once(16, lambda index: ways[index % 2].ask(count=3)) for trial in reply["trials"]
    ]
    assert sorted(ids) == list(range(1, 26))


def test_a_restart_or_a_second_replica_changes_nothing(api, replica, database):
    def step(study):
        trial = study.take()
        study.tell(trial, value=(trial["parameters"]["x"] - 3) ** 2)
        return trial["parameters"]

    steady, moving = api.create(solver="auto"), api.create(solver="auto")
    for index in range(9):
        if index % 3:
            assert step(moving.through([api, replica][index % 2])) == step(steady)
        else:
            with serve(database) as server, Api(server) as restarted:
                assert step(moving.through(restarted)) == step(steady)
    assert moving.through(replica).best() == steady.best()


class HeldSolver:
    """Stands in for `sobol`, and does not return until it is let go."""

    def __init__(self, monkeypatch):
        self.counts, self.let_go = [], threading.Event()
        original = SOLVERS["sobol"]

        def propose(task):
            self.counts.append(task.count)
            self.let_go.wait(60)
            return original.propose(task)

        monkeypatch.setitem(SOLVERS, "sobol", replace(original, propose=propose, ignores_results=False))


@pytest.fixture
def held(monkeypatch):
    solver = HeldSolver(monkeypatch)
    with ThreadPoolExecutor(64) as solver.pool:
        yield solver
        solver.let_go.set()


def test_a_slow_solver_holds_up_no_tell_and_no_other_study_and_asks_share_its_next_call(api, held):
    study = api.create(solver="sobol")
    asks = [held.pool.submit(study.take)]
    eventually(lambda: held.counts)
    asks += [held.pool.submit(study.take) for _ in range(50)]
    eventually(lambda: len(api.service.asks._queues[study.id]) == 51)
    study.tell_at([(1, 1)])
    api.create().take()
    assert not any(ask.done() for ask in asks)
    held.let_go.set()
    assert len({ask.result()["id"] for ask in asks}) == 51
    assert held.counts == [1, 50]


def test_a_pause_during_a_solver_call_is_obeyed(api, held):
    study = api.create(solver="sobol")
    ask = held.pool.submit(study.ask)
    eventually(lambda: held.counts)
    study.patch(status="paused")
    held.let_go.set()
    assert ask.result()["status"] == "wait" and study.trials() == []


def test_points_from_a_turn_that_was_lost_are_not_handed_out(api, held):
    study = api.create(solver="sobol")
    ask = held.pool.submit(study.take)
    eventually(lambda: held.counts)
    with api.service.database.writing() as transaction:
        transaction.solver_leases.revoke(transaction.studies.get(study.id).key)
    held.let_go.set()
    assert ask.result()["id"] == 1 and held.counts == [1, 1]


def test_the_turn_of_a_dead_replica_runs_out(api):
    study = api.create()
    with api.service.database.writing() as transaction:
        assert transaction.solver_leases.take(transaction.studies.get(study.id).key, 0.3)
    assert study.take()["origin"] == "random"


def test_a_solver_that_overruns_is_replaced_by_the_fallback(api, held, monkeypatch, fallbacks):
    monkeypatch.setattr(ask_queue, "SOLVER_SECONDS", 0.1)
    study = api.create(solver="sobol")
    assert study.take()["origin"] == "fallback"
    assert "took more than" in study.read()["warnings"][0]
    fallbacks.clear()


def test_a_solver_that_raises_does_not_end_the_study(api, monkeypatch, fallbacks):
    study = api.create(solver="sobol")
    with monkeypatch.context() as patch:
        patch.setitem(SOLVERS, "sobol", replace(SOLVERS["sobol"], propose=lambda task: 1 / 0))
        assert [trial["origin"] for trial in study.ask(count=2)["trials"]] == ["fallback"] * 2
    assert "ZeroDivisionError" in study.read()["warnings"][0]
    assert study.take()["origin"] == "sobol"
    fallbacks.clear()


def test_a_damaged_solver_state_is_only_a_lost_cache(api):
    study = api.create(solver="auto")
    study.tell_at([(x, x * x) for x in range(8)])
    with api.service.database.engine.begin() as connection:
        damage = "UPDATE turns SET solver_state = '{oops' WHERE study_key = (SELECT key FROM studies WHERE id = :id)"
        connection.execute(sql.text(damage), {"id": study.id})
    assert study.take()["origin"] == "expected-improvement"


def test_the_queries_of_a_request_do_not_grow_with_the_study(api):
    def queries(size):
        study, seen = api.create(), []
        study.tell_at([(10 * index / size, 10 * index / size) for index in range(size)])

        def cycle():  # true to the other results, since a warning of a slip takes queries of its own
            trial = study.take()
            study.tell(trial, value=trial["parameters"]["x"])

        def count(_connection, _cursor, statement, *_):
            seen.append(statement)

        cycle()
        sql.event.listen(api.service.database.engine, "before_cursor_execute", count)
        cycle()
        study.read()
        sql.event.remove(api.service.database.engine, "before_cursor_execute", count)
        return seen

    assert queries(5000) == queries(50) != []


def test_tells_that_share_a_commit_succeed_and_fail_each_on_its_own(api):
    study = api.create(solver={"name": "random"})
    trial, unasked = study.take(), {"parameters": {"x": 1}, "value": 7}
    bodies = [
        unasked,
        [unasked, {"trial_id": 999, "value": 1}],
        *({"trial_id": trial["id"], "value": v} for v in (1, 2)),
    ]
    statuses = at_once(32, lambda index: study.post("/tell", bodies[index % 4]).status_code)
    assert (set(statuses[0::4]), set(statuses[1::4])) == ({200}, {404})
    assert sorted(map(sorted, (set(statuses[2::4]), set(statuses[3::4])))) == [[200], [409]]
    assert [each["value"] for each in study.trials()][1:] == [7] * 8 and study.read()["counts"]["completed"] == 9
