"""Only the settings can fail a trial."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

from asktell_client import AsktellError, Refused, Trial
from asktell_client.worker import loop
from asktell_client.worker.program import Program
from tests.client.worker.test_optimize import counts
from tests.support import ASKTELL, eventually

WORKER = """
import os, signal, subprocess, sys
from asktell_client import Client
def measure(x):
    done = subprocess.run(["sh", "-c", "touch $$.pid; exec sleep 600"], capture_output=True, check={check})
    return float(done.stdout)
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    Client({url!r}).study({study!r}).optimize(measure, workers=4, executor={executor!r}, progress=False)
"""


@contextmanager
def running(command, folder, programs):
    """A worker in a process group of its own, once that many programs have started."""
    process = subprocess.Popen(command, cwd=folder, start_new_session=True, stderr=subprocess.DEVNULL)
    pids = []
    try:
        eventually(lambda: len(list(folder.glob("*.pid"))) == programs)
        pids = [int(path.stem) for path in folder.glob("*.pid")]
        yield process, pids
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def is_running(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("number", "executor", "check"),
    [
        (signal.SIGTERM, "threads", False),
        slow(signal.SIGINT, "threads", True),
        slow(signal.SIGHUP, "threads", False),
        slow(signal.SIGTERM, "processes", False),
        slow(signal.SIGTERM, "work", None),
    ],
)
def test_a_signal_that_reaches_the_programs_first_releases_the_trials(lite, study, tmp_path, number, executor, check):
    (tmp_path / "run.py").write_text(WORKER.format(url=lite.url, study=study.id, executor=executor, check=check))
    command = [sys.executable, "run.py"]
    if executor == "work":
        program = ["sh", "-c", "trap 'kill $!; exit 1' TERM; touch $$.pid; sleep 600 & wait"]
        command = [*ASKTELL, "work", study.id, "--url", lite.url, "--workers", "4", "--", *program]
    with running(command, tmp_path, 4) as (process, programs):
        time.sleep(0.5)
        for pid in programs:
            os.kill(pid, number)
        time.sleep(0.1)
        os.killpg(process.pid, number)
        assert process.wait(60) == (130 if executor == "work" else -number)
    assert counts(study) == {"expired": 4} and study.info()["spent"] == 0


@pytest.mark.slow
def test_a_killed_workers_processes_end_with_it(lite, study, tmp_path):
    (tmp_path / "run.py").write_text(WORKER.format(url=lite.url, study=study.id, executor="processes", check=True))
    with running([sys.executable, "run.py"], tmp_path, 4) as (process, programs):
        process.kill()
        eventually(lambda: not any(map(is_running, programs)))


def test_a_signal_that_the_program_handles_itself_fails_nothing(study):
    received, calls = threading.Event(), []

    def measure(x):
        calls.append(x)
        if len(calls) == 1:
            os.kill(os.getpid(), signal.SIGTERM)
            received.wait(30)
            raise OSError("the simulator went away")
        return x

    earlier = signal.signal(signal.SIGTERM, handler := lambda *_: received.set())
    try:
        study.optimize(measure, max_trials=2, progress=False)
    finally:
        assert signal.signal(signal.SIGTERM, earlier) is handler
    assert counts(study) == {"expired": 1, "completed": 2} and calls[0] == calls[1]


def test_an_interrupt_that_python_drops_still_ends_the_run(study, network):
    def swallow_an_interrupt(request):
        if request.url.path.endswith("/ask"):
            with suppress(KeyboardInterrupt):  # as in a finalizer, or a hook at a fork
                signal.raise_signal(signal.SIGINT)

    network.answer, earlier = swallow_an_interrupt, signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            study.optimize(lambda x: x, progress=False)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert counts(study) == {"expired": 1}


def test_a_process_that_is_killed_once_fails_nothing(study, tmp_path):
    def measure(x):
        if not (mark := tmp_path / str(x)).exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x

    study.optimize(measure, workers=2, max_trials=2, executor="processes", progress=False)
    assert counts(study) == {"completed": 2}


def test_a_program_fails_its_trial_only_if_it_is_killed_every_time(study, command, tmp_path, monkeypatch):
    monkeypatch.setattr("asktell_client.cli.measuring.STOP_SIGNALS", [])
    study.queue([{"x": 1}, {"x": 2}])
    script = f"cd {tmp_path}; [ -e {{x}} -a {{x}} = 1.0 ] && echo 5 && exit; touch {{x}}; kill -9 $$"
    command("work", study.id, "--max-trials", 2, "--workers", 2, "--", "sh", "-c", script)
    once, always = study.trials()
    assert (once.value, always.failed) == (5, "in each of 3 attempts, killed by signal 9")


def crashing_at_2(x):
    if x == 2:
        os._exit(1)
    time.sleep(0.3)
    return x


@pytest.mark.slow
def test_settings_that_break_a_shared_pool_fail_in_the_end_and_their_neighbours_do_not(study):
    study.update(budget=3)
    study.queue([{"x": x} for x in (1, 2, 3)])
    for _ in range(8):
        with suppress(BrokenProcessPool, AsktellError), ProcessPoolExecutor(3) as pool:
            study.optimize(crashing_at_2, workers=3, executor=pool, progress=False)
    told = {trial.parameters["x"]: trial.state for trial in study.trials() if trial.state != "expired"}
    assert told == {1: "completed", 2: "failed", 3: "completed"}


@pytest.mark.slow
def test_settings_that_kill_the_whole_worker_fail_in_the_end_and_their_neighbours_do_not(lite, study):
    script = f"""
import os, time
from asktell_client import Client
def measure(x):
    time.sleep(0.1 if x == 2 else 1)
    return os._exit(1) if x == 2 else x
Client({lite.url!r}).study({study.id!r}).optimize(measure, workers=3, lease_seconds=1.5, progress=False)
"""
    study.update(budget=3)
    study.queue([{"x": x} for x in (1, 2, 3)])
    for _ in range(8):
        if subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0:
            break
        time.sleep(1.6)
    told = {trial.parameters["x"]: trial.state for trial in study.trials() if trial.state != "expired"}
    assert told == {1: "completed", 2: "failed", 3: "completed"}


def test_a_last_attempt_waits_until_it_can_run_alone(study):
    first_started, may_end, running_now, company = threading.Event(), threading.Event(), set(), []
    study.queue([{"x": 1}, {"x": 2}])
    held = study.ask()
    for _ in range(2):
        study.release(held)
        held = study.ask()
    study.update(budget=2)

    def measure(x):
        running_now.add(x)
        company.append(set(running_now))
        first_started.set()
        may_end.wait(30)
        running_now.remove(x)
        return x

    with ThreadPoolExecutor() as pool:
        run = pool.submit(study.optimize, measure, workers=2, progress=False)
        first_started.wait(30)
        study.release(held)
        eventually(lambda: counts(study)["expired"] == 4)  # it was taken, and given back
        may_end.set()
        run.result()
    assert company == [{2}, {1}]


def needs_a_missing_module(x):
    import missing_module

    return missing_module.measure(x)


class CannotBeLoaded:
    def __call__(self, x):
        return x

    def __reduce__(self):
        return __import__, ("missing_module",)


@pytest.mark.parametrize(
    ("function", "executor"),
    [
        (needs_a_missing_module, "threads"),
        (needs_a_missing_module, "processes"),
        (CannotBeLoaded(), "processes"),
        (lambda x: subprocess.run(["missing_module"]), "threads"),
        (lambda x: subprocess.run("missing_module", shell=True, check=True), "threads"),
    ],
)
def test_a_fault_of_the_set_up_raises_at_once_and_spends_nothing(study, function, executor):
    study.tell(value=1, parameters={"x": 1})
    with pytest.raises(AsktellError, match="missing_module"):
        study.optimize(function, workers=2, executor=executor, progress=False)
    assert study.info()["spent"] == 0 and counts(study).keys() <= {"completed", "expired"}


def test_a_worker_that_always_fails_in_one_way_stops_even_where_others_have_results(study, monkeypatch, tmp_path):
    monkeypatch.setattr(loop, "MOST_FAILURES_AT_FIRST", 3)
    study.tell(value=1, parameters={"x": 1})
    with pytest.raises(AsktellError, match=r"All 3 trials.*licence"):
        study.optimize(lambda x: (tmp_path / "licence").read_text(), progress=False)


@pytest.mark.parametrize(
    "program",
    [["sh", "-c", "missing-simulator"], [sys.executable, "missing.py"], [sys.executable, "-c", "import missing"]],
)
def test_a_program_that_cannot_start_raises_at_once(study, command, monkeypatch, program):
    monkeypatch.setattr("asktell_client.cli.measuring.STOP_SIGNALS", [])
    assert "cannot run here" in command("work", study.id, "--", *program, status=1)
    assert counts(study) == {"expired": 1}


@pytest.mark.slow
def test_a_users_pool_under_spawn_gets_a_local_function(study):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        study.optimize(lambda x: x, executor=pool, progress=False)
    assert counts(study) == {"completed": 8}


def test_a_dropped_trials_lease_lapses(study):
    settings = study.ask(lease_seconds=0.2).parameters
    gc.collect()
    time.sleep(0.5)
    assert study.ask().parameters == settings


def test_a_worker_outlasts_a_gateway_and_a_move_to_an_older_backup(study, network, back_up, monkeypatch, caplog):
    monkeypatch.setattr(loop, "OUTAGE_PAUSE_SECONDS", 0.01)
    restore, measured = back_up(study), []
    answers = [httpx.Response(404), httpx.Response(200, json={"status": "maintenance"})]
    network.answer = lambda request: answers.pop() if answers and len(measured) == 1 else None

    def measure(x):
        measured.append(x)
        if len(measured) == 3:
            study.delete()
        return x

    with ThreadPoolExecutor() as pool:
        run = pool.submit(study.optimize, measure, progress=False)
        eventually(lambda: "no study" in caplog.text)
        restore()
        run.result()
    assert "not as an asktell server does" in caplog.text
    assert [(trial.parameters["x"], trial.value) for trial in study.trials()] == [(x, x) for x in measured[2:]]


def test_a_deleted_study_ends_the_run_once_its_measurements_are_saved(study, impatient, spooled, monkeypatch):
    monkeypatch.setattr(loop, "MISSING_STUDY_SECONDS", 0)
    monkeypatch.setattr(loop, "OUTAGE_PAUSE_SECONDS", 0.01)
    order = threading.Barrier(2, study.delete, timeout=30)
    with pytest.raises(Refused, match="no study"):
        study.optimize(lambda x: time.sleep(0.2 * order.wait()) or x, workers=2, progress=False)
    assert len(spooled()) == 2


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_the_time_limit_kills_children_that_have_left_the_process_group(platform, monkeypatch):
    """Windows has no groups to kill, so it takes this way alone."""
    monkeypatch.setattr("asktell_client.worker.process_trees.sys", type("sys", (), {"platform": platform}))
    program = Program(["sh", "-c", "setsid sleep 600 & echo $! >&2; wait"], [], 1)
    child = program(Trial(id=1, state="pending", parameters={}))["failed"].split(": ")[1]
    eventually(lambda: not is_running(int(child)))
