"""What a dashboard reads."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from asktell.analysis.estimate import Estimate
from asktell.studies.answers import snapshots
from tests.support import X, at_once, ok, refused


@pytest.fixture(scope="module")
def study(lite):
    study = lite.create([{**X, "name": name} for name in ("a", "b", "idle")])
    points = np.random.default_rng(0).uniform(0, 10, (40, 3)).tolist()
    results = [
        {"parameters": {"a": a, "b": b, "idle": idle}, "value": 2 * (a - 5) ** 2 + (b - 5) ** 2}
        for a, b, idle in points
    ]
    ok(study.post("/tell", results))
    return study


def test_slices_and_contours_show_the_model_through_the_answer(study):
    along_a = ok(study.get("/slices"))["slices"][0]
    truth = [2 * (a - 5) ** 2 for a in along_a["settings"]]
    assert [each["value"] for each in along_a["predictions"]] == pytest.approx(truth, abs=0.5)
    contour = ok(study.get("/contour", x="idle", y="b"))
    assert [row[7] for row in contour["values"]] == pytest.approx([(b - 5) ** 2 for b in contour["y"]], abs=0.5)
    assert 'did you mean "idle"?' in refused(study.get("/contour", x="a", y="idel"))


def test_importance_is_the_share_of_the_variance(study):
    assert ok(study.get("/importance"))["importance"] == pytest.approx({"a": 0.8, "b": 0.2, "idle": 0}, abs=0.04)


def test_a_model_is_fitted_once_for_all_viewers_and_blocks_no_tell(api, monkeypatch):
    fits, fitting, told = [], threading.Event(), threading.Event()

    def slow_estimate(*arguments):
        fits.append(arguments)
        fitting.set()
        assert told.wait(60)
        return Estimate(*arguments)

    monkeypatch.setattr(snapshots, "Estimate", slow_estimate)
    study, other = api.create(), api.create()
    study.tell_at([(x, x * x) for x in range(5)])
    with ThreadPoolExecutor(60) as pool:
        views = [pool.submit(study.get, path) for path in ("/best", "/slices", "/importance") * 20]
        assert fitting.wait(60)
        study.take()
        other.tell_at([(1, 1)])
        told.set()
    assert all(view.result().is_success for view in views) and len(fits) == 1


def test_polling_a_large_study_fails_no_tell_and_misses_no_change(api):
    study = api.create()
    ok(study.upload("x,value\n" + "".join(f"{index / 300},{index % 7}\n" for index in range(3000))))
    done, seen = threading.Event(), {}

    def watch():
        revision, last_round = 0, False
        while not last_round:
            last_round, cursor, first = done.is_set(), 0, None
            while cursor is not None:
                page = ok(study.get("/trials", since=revision, limit=1000, cursor=cursor))
                seen.update({trial["id"]: trial["state"] for trial in page["trials"]})
                cursor, first = page["next"], first or page["revision"]
            revision = first

    with ThreadPoolExecutor() as pool:
        watcher = pool.submit(watch)
        try:
            at_once(4, lambda _: [study.tell(study.take(), value=3) for _ in range(10)])
        finally:
            done.set()
        watcher.result()
    assert seen == dict.fromkeys(range(1, 3041), "completed")
