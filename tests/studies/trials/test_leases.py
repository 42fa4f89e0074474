"""What a lost or interrupted worker means for its point."""

import time

from tests.support import X, ok


def lose_worker(study, **renewal):
    trial = study.take()
    ok(study.post(f"/trials/{trial['id']}/heartbeat", {"lease_seconds": 0.01, **renewal}))
    time.sleep(0.03)
    return trial


def test_interrupts_never_use_up_a_point(lite):
    study = lite.create([{**X, "start": 3}], solver="sobol", budget=1)
    for _ in range(8):
        trial = study.take()
        assert trial["parameters"] == {"x": 3} and not trial["last_attempt"]
        ok(study.post(f"/trials/{trial['id']}/release?interrupted=true"))
    assert (study.read()["spent"], study.read()["warnings"]) == (0, [])


def test_a_point_that_kills_its_worker_even_alone_fails_until_a_late_result_says_otherwise(api):
    study = api.create(noise={"kind": "none"})
    attempts = [lose_worker(study, alone=True) for _ in range(4)]
    assert [trial["last_attempt"] for trial in attempts] == [False, False, False, True]
    following = study.take()
    assert following["parameters"] != attempts[0]["parameters"]
    assert study.counts() == {"expired": 3, "failed": 1, "pending": 1}
    study.tell(following, value=2)
    assert study.best()["value"] == 2
    for _ in range(2):
        (late,) = study.tell(attempts[-1], value=1)["trials"]
    assert (late["state"], late["failed"], len(late["corrections"])) == ("completed", None, 1)
    assert study.best()["value"] == 1


def test_a_last_attempt_that_is_interrupted_is_made_again(lite):
    study = lite.create()
    first, *_ = (lose_worker(study) for _ in range(3))
    last = study.take()
    ok(study.post(f"/trials/{last['id']}/heartbeat", {"alone": True}))
    ok(study.post(f"/trials/{last['id']}/release?interrupted=true"))
    again = study.take()
    assert (again["parameters"], again["last_attempt"]) == (first["parameters"], True)
