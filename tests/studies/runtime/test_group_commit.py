"""Tells that share a transaction end as they would have one after another."""

from concurrent.futures import ThreadPoolExecutor

from asktell.storage import write_locks
from tests.support import eventually, ok, refused


def told_together(study, results):
    """The replies, with the results lined up in this order behind the study's write lock."""
    service, replies = study.api.service, []
    with ThreadPoolExecutor(len(results)) as pool, service.database.write_lock(study.id):
        for result in results:
            replies.append(pool.submit(study.post, "/tell", result))
            eventually(lambda: len(service.edits._waiting.get(study.id, ())) == len(replies))
    return [reply.result() for reply in replies]


def test_a_tell_sees_those_before_it_in_its_transaction(api):
    study = api.create()
    study.take()
    revision = study.read()["revision"]
    first, unasked = {"trial_id": 1, "value": 1}, {"parameters": {"x": 1}, "value": 2}
    for reply in told_together(study, [first, first, unasked, {"trial_id": 2, "value": 2}]):
        ok(reply)
    assert [trial["value"] for trial in study.trials()] == [1, 2]
    assert study.counts() == {"completed": 2} and study.read()["revision"] == revision + 1


def test_a_refused_tell_fails_no_other(api):
    study = api.create()
    study.ask(count=2)
    results = [{"trial_id": trial_id, "value": value} for trial_id, value in [(1, 1), (1, 5), (9, 1), (2, 2)]]
    assert [reply.status_code for reply in told_together(study, results)] == [200, 409, 404, 200]
    assert [trial["value"] for trial in study.trials()] == [1, 2]


def test_a_tell_that_gave_up_waiting_is_not_stored_by_the_next(lite, monkeypatch):
    study = lite.create()
    with monkeypatch.context() as patch, lite.service.database.write_lock(study.id):
        patch.setattr(write_locks, "LONGEST_WAIT_SECONDS", 0.01)
        refused(study.post("/tell", {"parameters": {"x": 1}, "value": 1}), 503)
    study.tell_at([(2, 2)])
    assert [trial["value"] for trial in study.trials()] == [2]
