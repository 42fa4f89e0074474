"""Other people's ways of running workers."""

import subprocess
import sys

import pytest
from gest_api.vocs import VOCS

from asktell_client.gest import StudyGenerator
from tests.support import unique_name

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
    libE_specs=LibeSpecs(comms="threads", nworkers=2, gen_on_manager=True, final_gen_send=True),
    sim_specs=SimSpecs(simulator=lambda point, **_: {"f": -((point["x"] - 5) ** 2), "cost": point["x"]}, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, batch_size=2, vocs=vocs),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=14),
).run()
"""


def test_optimize_runs_on_a_dask_cluster(study):
    from distributed import LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as cluster,
        cluster.get_client() as dask,
    ):
        best = study.optimize(lambda x: (x - 3) ** 2, workers=4, executor=dask.get_executor(), progress=False)
    assert len(study.trials("completed")) == 8 and best.parameters["x"] == pytest.approx(3, abs=0.3)


def test_libensemble_drives_a_study(lite, client, tmp_path):
    subprocess.run(
        [sys.executable, "-c", ENSEMBLE, lite.url, name := unique_name()], cwd=tmp_path, check=True, timeout=120
    )
    study = client.study(name)
    assert len(study.trials("completed")) == 14 and 3.8 < study.best().parameters["x"] <= 4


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
        StudyGenerator(VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE", "h": "MINIMIZE"}), client)
