"""Other people's ways of running workers."""

import copy
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from gest_api.vocs import VOCS

from asktell_client.gest import StudyGenerator
from tests.support import eventually, unique_name

ENSEMBLE = """
import sys
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell_client import Client
from asktell_client.gest import StudyGenerator

vocs = VOCS(variables={"x": [0, 10]}, objectives={"f": "MAXIMIZE"}, constraints={"cost": ["LESS_THAN", 4]})
generator = StudyGenerator(vocs, Client(sys.argv[1]), name=sys.argv[2], noise="none")
Ensemble(
    libE_specs=LibeSpecs(comms=sys.argv[3], nworkers=2, gen_on_manager=True, final_gen_send=True),
    sim_specs=SimSpecs(simulator=lambda point, **_: {"f": -((point["x"] - 5) ** 2), "cost": point["x"]}, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, batch_size=2, vocs=vocs),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=14),
).run()
"""

XOPT = """
import sys
from xopt import VOCS, Evaluator, Xopt
from xopt.stopping_conditions import MaxEvaluationsCondition
from asktell_client import Client
from asktell_client.gest import StudyGenerator

def evaluate(point):
    if point["x"] == 9:
        raise RuntimeError("the beam was lost")
    return {"f": (point["x"] - 3) ** 2 + point["g"], "cost": point["x"]}

def start(**options):
    vocs = VOCS(variables={"x": [0, 10]}, objectives={"f": "MINIMIZE"}, observables=["cost"], constants={"g": 1})
    generator = StudyGenerator(vocs, Client(sys.argv[1]), name=sys.argv[2], solver="sobol")
    return Xopt(generator=generator, evaluator=Evaluator(function=evaluate), strict=False, **options)

run = start(stopping_condition=MaxEvaluationsCondition(max_evaluations=10))
run.random_evaluate(2)
run.evaluate_data({"x": 9})
run.run()
start(data=run.data).step()  # taken up again from its data
"""

CELLS = """
import multiprocessing
from asktell_client import Client
multiprocessing.set_start_method("spawn")
CENTRE = 3
def measure(x):
    return (x - CENTRE) ** 2
study = Client({url!r}).study({study!r})
study.optimize(measure, workers=2, executor="processes", max_trials=4)
# %%
import subprocess
def simulate(x):
    return float(subprocess.run(["sh", "-c", "touch $$.pid; exec sleep 600"], capture_output=True).stdout)
study.optimize(simulate, workers=4)
"""


@pytest.fixture
def dask_client():
    import dask.config
    import distributed

    # Then Dask itself does not try again, as when a task has lost several workers.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"
        ) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@pytest.mark.slow
def test_a_killed_dask_worker_fails_only_the_settings_that_kill_it_every_time(study, dask_client, tmp_path):
    def measure(x):
        if x == 9 or (x == 8 and not (tmp_path / "killed").exists()):
            (tmp_path / f"{'killed' if x == 8 else 'always'}").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.2)
        return (x - 3) ** 2

    study.queue([{"x": 8}, {"x": 9}])
    study.optimize(measure, workers=4, executor=dask_client.get_executor(), progress=False)
    assert [(trial.parameters["x"], trial.state) for trial in study.trials() if trial.value is None] == [(9, "failed")]
    assert len(study.trials("completed")) == 7 and (tmp_path / "killed").exists()


@pytest.mark.slow
@pytest.mark.parametrize("comms", ["threads", "local"])
def test_libensemble_drives_a_study(lite, client, tmp_path, comms):
    command = [sys.executable, "-c", ENSEMBLE, lite.url, name := unique_name(), comms]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=300)
    study = client.study(name)
    assert len(study.trials("completed")) == 14 and 3.8 < study.best().parameters["x"] <= 4


@pytest.mark.slow
def test_xopt_drives_a_study(lite, client, tmp_path):
    subprocess.run([sys.executable, "-c", XOPT, lite.url, name := unique_name()], cwd=tmp_path, check=True, timeout=300)
    study = client.study(name)
    completed, (failed,) = study.trials("completed"), study.trials("failed")
    assert len(completed) == len(study.trials()) - 1 == 10 and "the beam was lost" in failed.failed
    assert all(trial.value == (trial.metrics["cost"] - 3) ** 2 + 1 for trial in completed)


@pytest.mark.slow
def test_a_notebook_runs_its_function_under_spawn_and_can_be_interrupted(lite, study, tmp_path, monkeypatch):
    from jupyter_client.manager import start_new_kernel

    for name in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    study.tell(value=4, parameters={"x": 5})
    spawning, interrupted = CELLS.format(url=lite.url, study=study.id).split("# %%")
    manager, kernel = start_new_kernel(startup_timeout=120, cwd=str(tmp_path))
    try:
        reply = kernel.execute(spawning, reply=True, timeout=300)["content"]
        assert reply["status"] == "ok", reply
        kernel.execute(interrupted)
        eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 4)
        manager.interrupt_kernel()
        assert kernel.get_shell_msg(timeout=120)["content"]["ename"] == "KeyboardInterrupt"
        eventually(lambda: not any(psutil.pid_exists(int(path.stem)) for path in tmp_path.glob("*.pid")))
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
    assert [trial.state for trial in study.trials()] == ["completed"] * 5 + ["expired"] * 4


def test_the_generator_stores_every_result_of_a_batch_that_has_a_bad_one(client):
    generator = StudyGenerator(VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"}), client, solver="random")
    first, second = copy.deepcopy(generator).suggest(2)
    with pytest.raises(ValueError, match="give a number"):
        generator.ingest([{**first, "f": "high"}, {**second, "f": 1}, {**second, "f": 2}])
    assert [trial.values for trial in generator.study.trials()] == [None, [1, 2]]


def test_the_generator_keeps_the_standards_rules(client):
    vocs = VOCS(variables={"x": [0, 1], "n": {1, 2, 4}}, objectives={"f": "MINIMIZE"}, constants={"g": 9.8})
    generator = StudyGenerator(vocs, client, budget=3)
    with pytest.raises(ValueError, match="only 3 of 4"):
        generator.suggest(4)
    first, _ = generator.suggest(2)
    assert first.keys() == {"x", "n", "g", "_id"}
    generator.ingest([{**first, "f": 1}, {"x": 0.5, "n": 2, "f": 2}])
    with pytest.raises(ValueError, match="no trial 99"):
        generator.ingest([{**first, "_id": 99, "f": 1}])
    generator.finalize()
    assert [trial.state for trial in generator.study.trials()] == ["completed", "expired", "expired", "completed"]
    with pytest.raises(ValueError, match="one objective"):
        StudyGenerator(VOCS(variables={"x": [0, 1]}, objectives={"f": "EXPLORE"}), client)
