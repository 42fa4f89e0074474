import subprocess

import pytest

from benchmarks.harness.gateway import Gateway
from tests.support import ROOT
from tests.test_documents import environment_for


@pytest.mark.slow
def test_no_fault_of_a_worker_loses_doubles_misplaces_or_fails_a_result():
    from benchmarks.service import worker_faults

    outcome = worker_faults.run("sqlite", results=500, signals=16, moves=4)
    assert outcome["results"] >= 500 and outcome["foreign answers"] and outcome["dropped by a backup"]


@pytest.mark.slow
def test_the_curl_worker_outlasts_a_gateway(lite, client):
    study = client.create_study({"temp": (20, 80), "dose": (0.1, 10)}, solver="random", budget=12)
    gateway = Gateway(lite.url, foreign_share=0.5)
    environment = {**environment_for(gateway), "RETRY_SECONDS": "0"}
    try:
        subprocess.run(
            ["bash", "examples/curl_worker.sh", study.id], cwd=ROOT, env=environment, check=True, timeout=300
        )
    finally:
        gateway.shutdown()
    assert [trial.state for trial in study.trials()] == ["completed"] * 12
    assert gateway.foreign.keys() == {200, 400, 404, 502}
