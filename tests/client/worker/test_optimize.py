import math
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from asktell_client import AsktellError, Refused
from tests.support import eventually


def parabola(x):
    return (x - 3) ** 2


def crashing(x):
    if x > 7.5:
        os._exit(1)
    return parabola(x)


def counts(study):
    return {state: count for state, count in study.info()["counts"].items() if count}


@pytest.mark.parametrize("executor", ["threads", "processes", ThreadPoolExecutor(2)])
def test_it_runs_to_the_budget_on_any_executor(study, executor, capfd, spooled):
    best = study.optimize(parabola, workers=3, executor=executor)
    assert best.parameters["x"] == pytest.approx(3, abs=0.3) and "95% interval" in str(best)
    assert counts(study) == {"completed": 8} and not spooled()
    assert "8/8" in capfd.readouterr().err


def test_the_workers_really_run_at_once(study):
    together = threading.Barrier(4, timeout=30)
    study.optimize(lambda x: together.wait(), workers=4, progress=False)
    assert counts(study) == {"completed": 8}


def test_max_trials_ends_a_run_early(study):
    study.optimize(parabola, workers=4, max_trials=5)
    assert counts(study) == {"completed": 5}


def test_an_exception_or_nan_is_told_as_a_failure(study):
    study.optimize(lambda x: math.nan if x < 2.5 else math.sqrt(7.5 - x), workers=2)
    reasons = sorted(trial.failed.split(":")[0] for trial in study.trials("failed"))
    assert reasons == ["ValueError"] * 2 + ["the value was nan"] * 2


def test_a_crash_fails_only_its_own_trial(study):
    study.optimize(crashing, workers=4, executor="processes")
    assert all((trial.state == "failed") == (trial.parameters["x"] > 7.5) for trial in study.trials())
    assert counts(study) == {"completed": 6, "failed": 2}


def test_a_function_that_cannot_be_called_or_sent_costs_nothing(study):
    with pytest.raises(TypeError, match="keyword arguments x"):
        study.optimize(lambda y: y)
    lock = threading.Lock()
    with pytest.raises(AsktellError, match="cannot be pickled"):
        study.optimize(lambda x: lock.locked(), executor="processes")
    assert counts(study) == {}


@pytest.mark.parametrize(("budget", "tried"), [(3, 3), (None, 20)])
def test_a_function_that_always_fails_is_reported(study, budget, tried):
    study.update(budget=budget)
    with pytest.raises(AsktellError, match=f"All {tried} trials.*ZeroDivisionError"):
        study.optimize(lambda x: 1 / 0)


def test_a_result_that_the_server_refuses_is_kept(study, spooled):
    with pytest.raises(Refused, match="stderr"):
        study.optimize(lambda x: {"value": 4.25, "stderr": -1})
    assert "4.25" in spooled("*.refused")[0].read_text() and counts(study) == {"expired": 1}


def test_an_outage_in_mid_run_costs_no_measurement(study, network, spooled):
    measured = []

    def measure(x):
        measured.append(x)
        network.down |= len(measured) == 3
        return x

    with ThreadPoolExecutor() as pool:
        run = pool.submit(study.optimize, measure, workers=2)
        eventually(lambda: network.down and spooled())
        assert not run.done()
        network.down = False
        run.result()
    assert sorted(trial.value for trial in study.trials()) == sorted(measured) and len(measured) == 8


def test_an_ask_whose_reply_was_lost_strands_no_trial(study, network):
    losses = iter([True])
    network.lose_reply = lambda request: request.url.path.endswith("/ask") and next(losses, False)
    study.optimize(parabola, workers=2)
    assert counts(study) == {"completed": 8}


@pytest.mark.parametrize("executor", ["threads", "processes"])
def test_ctrl_c_releases_the_trials_and_ends_the_program(lite, study, tmp_path, executor):
    (tmp_path / "run.py").write_text(f"""
import pathlib, signal, time
from asktell_client import Client
def measure(x):
    pathlib.Path(f"{{x}}.started").touch()
    time.sleep(600)
if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    Client({lite.url!r}).study({study.id!r}).optimize(measure, workers=3, executor={executor!r})
""")
    process = subprocess.Popen([sys.executable, "run.py"], cwd=tmp_path, start_new_session=True)
    try:
        eventually(lambda: len(list(tmp_path.glob("*.started"))) == 3)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) != 0
    finally:
        process.kill()
    assert counts(study) == {"expired": 3}
