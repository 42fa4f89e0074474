"""One study of 0.1.0 with awkward values, in a SQLite file and as an export."""

import json
import shutil

from asktell.embedded import serve
from tests.release.comparison import differences
from tests.support import ROOT, Api, Study, ok

FOLDER = ROOT / "tests" / "release" / "0.1.0" / "one-study"


def check_whole(api, *, ignored=()):
    expected = json.loads((FOLDER / "expected-1.json").read_text(encoding="utf-8"))
    study = Study(api, expected["study"]["id"])
    for found, wanted in zip([study.read(), *study.trials()], [expected["study"], *expected["trials"]], strict=True):
        assert list(differences({name: each for name, each in wanted.items() if name not in ignored}, found)) == []
    assert [trial["id"] for trial in study.ask(key="first", count=8)["trials"]] == list(range(1, 9))
    assert study.best()["feasible"] and study.ask(count=3)["status"] == "ready"
    study.tell({"id": 1}, value=83, metrics={"cost": 1})  # as first told, before its correction


def test_its_database_opens_whole(tmp_path):
    with serve(f"sqlite:///{shutil.copy(FOLDER / 'database-1.sqlite', tmp_path)}") as server, Api(server) as api:
        check_whole(api)


def test_its_export_restores_whole(api):
    ok(api.post("/studies/restore", content=(FOLDER / "export-1.json").read_bytes()), 201)
    check_whole(api, ignored=("revision", "updated_at"))
