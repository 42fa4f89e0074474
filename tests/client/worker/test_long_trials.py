"""Progress, early stopping and costs from Python and under `asktell work`."""

import pickle
import sys

import pytest

from asktell_client import AsktellError
from asktell_client.conversion.results import from_returned
from asktell_client.worker.program_output import ProgressLines, parse_result
from tests.support import asktell


@pytest.fixture
def study(client):
    """Four completed trials, then a hopeless point and a good one in the queue. Each ends at x."""
    study = client.create_study({"x": (0, 10)}, solver="random", early_stopping=5, budget=6)
    study.queue({"x": x} for x in (1, 2, 3, 4, 9, 0.5))
    for trial in study.ask_many(4):
        assert not any(trial.report(step, trial.parameters["x"] + 1 / step) for step in (1, 2))
        study.tell(trial, trial.parameters["x"], cost=5)
    return study


def training(x):
    for step in range(1, 6):
        yield step, x + 1 / step
    return {"value": x, "cost": 7}


@pytest.mark.parametrize("executor", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_a_function_that_yields_is_stopped_or_told(study, executor):
    study.optimize(training, executor=executor, timed=True, progress=False)
    hopeless, good = study.trials()[4:]
    assert (hopeless.state, hopeless.value, study.curve(hopeless)) == ("stopped", None, {1: 10})
    assert (good.value, good.metrics, len(study.curve(good))) == (0.5, {"cost": 7}, 5)
    assert 0 < hopeless.cost < 5 and 0 < good.cost < 5


def test_lost_and_bad_reports_never_cost_the_result(client, network, caplog):
    study = client.create_study({"x": (0, 1)}, solver="random", cost_budget=3)

    def training(x):
        yield from ("text", float("nan"), (-1, 0.5), 4.0, (4, 5.0), {"loss": 1})
        network.down = True
        yield {"value": 3.0, "cost": 3}
        network.down = False

    study.optimize(training, progress=False)
    (trial,) = study.trials()
    assert (trial.value, trial.cost, study.curve(trial)) == (3.0, 3, {4: 4.0})
    assert "has the value 4.0 already" in caplog.text and "none named value" in caplog.text


def test_a_copy_of_a_trial_reports_through_its_study(study):
    copy = pickle.loads(pickle.dumps(study.ask()))
    with pytest.raises(AsktellError, match=r"study\.report"):
        copy.report(1, 10)
    assert study.report(copy, 1, 10) and study.report(copy.id, 2, 9.5)


def test_a_report_that_is_no_number_lets_a_script_go_on(study, lite):
    assert asktell("report", study.id, 1, 3, "nan", "--url", lite.url).stdout.strip() == "go on"


PROGRAM = """
import pathlib, signal, sys, time
x = float(sys.argv[1])
def end(*_):
    pathlib.Path("ended").touch()
    print(0.0)
    sys.exit(0)
signal.signal(signal.SIGTERM, end)
for step in range(1, 6):
    print("progress", step, x + 1 / step)
    time.sleep(600 * (x > 5))
"""


def test_a_stopped_program_is_ended_cleanly_and_its_last_words_are_no_result(study, lite, tmp_path):
    asktell("work", study.id, "--url", lite.url, "--timed", "--", sys.executable, "-c", PROGRAM, "{x}", cwd=tmp_path)
    hopeless, good = study.trials()[4:]
    assert (hopeless.state, good.value, good.progress["reports"]) == ("stopped", 0.7, 5)
    assert (tmp_path / "ended").exists() and hopeless.cost > 0 and good.cost > 0


def test_progress_lines_are_read_whole_and_a_step_or_a_cost_stays_a_metric(tmp_path):
    with (tmp_path / "out").open("wb", buffering=0) as written, (tmp_path / "out").open("rb") as read:
        lines = ProgressLines(read, takes_json=True)
        written.write(b'progress 1 1.5D+00\r\nprogress 50 %\n{"step": 2, "value": 1}\n{"step"}\nprogress 3 0.2')
        assert list(lines.new()) == [{"step": 1, "value": 1.5}, {"step": 2, "value": 1}]
        written.write(b"5\n")
        assert list(lines.new()) == [{"step": 3, "value": 0.25}]
    assert parse_result('{"value": 1, "step": 2, "cost": 3}', []) == {"value": 1, "metrics": {"step": 2, "cost": 3}}
    assert from_returned({"value": 1, "trial_cost": 3}) == {"value": 1, "cost": 3}
