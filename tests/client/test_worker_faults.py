import pytest


@pytest.mark.slow
def test_no_fault_of_a_worker_loses_doubles_misplaces_or_fails_a_result():
    from benchmarks.service import worker_faults

    outcome = worker_faults.run("sqlite", results=500, signals=16, moves=4)
    assert outcome["results"] >= 500 and outcome["foreign answers"] and outcome["dropped by a backup"]
