"""What users stored with a release opens whole, and their studies go on."""

import csv
import hashlib
import io
import json
import shutil
import subprocess
from contextlib import contextmanager

import openpyxl
import pytest

from asktell.embedded import serve
from asktell.solvers.registry import SOLVERS
from asktell_client import Client
from tests.release.comparison import differences
from tests.release.sample_data import ADMIN_TOKEN, measure
from tests.support import Api, Study, asktell, ok

# A restore is a change, so it has a revision and a time of its own.
SET_BY_A_RESTORE = ("revision", "updated_at")


class Stored:
    """What a release stored on one kind of database, and in `answers` what it said of that itself."""

    def __init__(self, folder):
        self.folder = folder
        self.answers = json.loads((folder / "answers.json").read_text(encoding="utf-8"))
        self.studies = {study["name"]: study for study in self.answers["studies"]}

    def file(self, study, name):
        return (self.folder / "studies" / study / name).read_bytes()

    def trials(self, study):
        return self.answers["trials"][study]["trials"]

    def study(self, api, name):
        return Study(api, self.studies[name]["id"])

    def restore(self, api, names):
        for name in names:
            ok(api.post("/studies/restore", content=self.file(name, "export.json")), 201)


@pytest.fixture(scope="session")
def unpacked(release, tmp_path_factory):
    shutil.unpack_archive(release / "stored.zip", folder := tmp_path_factory.mktemp("stored"))
    return folder


@contextmanager
def serving(database):
    headers = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
    with serve(database, token=ADMIN_TOKEN) as server, Api(server, headers=headers) as api:
        yield api


@pytest.fixture
def opened(unpacked, new_database, request):
    """Today's server on the release's database, and the `Stored` that belongs to it."""
    database = new_database()
    if database.startswith("sqlite"):
        stored = Stored(unpacked / "sqlite")
        shutil.copy(stored.folder / "backup", database.removeprefix("sqlite:///"))
    else:
        stored = Stored(unpacked / "postgresql")
        pg_restore = request.getfixturevalue("postgres").bin_path / "pg_restore"
        subprocess.run([pg_restore, "--dbname", database, stored.folder / "backup"], check=True, timeout=120)
    with serving(database) as api:
        yield api, stored


@pytest.fixture
def opened_sqlite(unpacked, tmp_path):
    """For tests in which the kind of database plays no part."""
    stored = Stored(unpacked / "sqlite")
    with serving(f"sqlite:///{shutil.copy(stored.folder / 'backup', tmp_path)}") as api:
        yield api, stored


@pytest.fixture
def restored(unpacked, new_database):
    """Today's server with all the release's JSON exports restored."""
    stored = Stored(unpacked / "sqlite")
    with serving(new_database()) as api:
        stored.restore(api, stored.studies)
        yield api, stored


def without(node, ignored):
    if isinstance(node, dict):
        return {name: without(each, ignored) for name, each in node.items() if name not in ignored}
    return [without(each, ignored) for each in node] if isinstance(node, list) else node


def assert_same(released, today, ignored=()):
    found = list(differences(without(released, ignored), today))
    assert not found, "\n".join(found)


def check_whole(api, stored, ignored=()):
    for name, released in stored.studies.items():
        study = stored.study(api, name)
        assert_same({name: released}, {name: study.read()}, ignored)
        assert_same({name: stored.trials(name)}, {name: study.trials()}, ignored)
        # The export also holds what no other answer shows: tags, receipts and the solver's state.
        export = json.loads(stored.file(name, "export.json"))
        assert_same({name: export}, {name: json.loads(study.export("json"))}, (*ignored, "version"))


def check_retries(api, stored, ignored=()):
    """Each request is known again: it gets the release's answer, and stores nothing."""
    before = ok(api.get("/studies"))
    for retry in stored.answers["retries"]:
        headers = {"Idempotency-Key": retry["key"]} if retry["key"] else {}
        response = api.post(retry["path"], json=retry["body"], headers=headers)
        assert response.is_success, response.text
        assert_same(retry["answer"], response.json(), ignored)
    assert_same(before, ok(api.get("/studies")), ignored)


def check_goes_on(api, stored):
    for name in stored.answers["half_run"]:
        study, released = stored.study(api, name), stored.trials(name)
        ok(study.patch(status="running"))
        for trial in study.trials(state="pending"):
            study.tell(**measure(trial))
        reissued = {trial["reissue_of"] for trial in released}
        due = [each for each in released if each["state"] == "expired" and each["id"] not in reissued]
        waiting = [*due, *(trial for trial in released if trial["state"] == "queued")]
        taken = []
        for _ in range(len(waiting) + 3):
            taken.append(study.take())
            study.tell(**measure(taken[-1]))
        assert [trial["parameters"] for trial in taken[:-3]] == [trial["parameters"] for trial in waiting], name
        assert not {trial["origin"] for trial in taken[-3:]} & {"user", "fallback"}, name
        low, high = (best := study.best())["interval"]
        assert low <= best["value"] <= high, name


def test_the_database_opens_whole(opened):
    api, stored = opened
    check_whole(api, stored)
    assert [study["name"] for study in ok(api.get("/studies"))["studies"]] == list(stored.studies)
    check_retries(api, stored)
    assert_same(stored.answers["token_list"], ok(api.get("/tokens")))
    for secret, statuses in stored.answers["tokens"].items():
        headers = {"Authorization": f"Bearer {secret}"}
        assert {route: api.get(route, headers=headers).status_code for route in statuses} == statuses
    api.create().take()  # its key is none that a stored study has


def test_the_json_exports_restore_whole(restored):
    check_whole(*restored, SET_BY_A_RESTORE)
    check_retries(*restored, SET_BY_A_RESTORE)


def test_each_solver_reads_its_saved_state(unpacked):
    """The runner drops a state that it cannot read without a word, so no other test would notice."""
    stored, read = Stored(unpacked / "sqlite"), set()
    for name, study in stored.studies.items():
        if state := json.loads(stored.file(name, "export.json"))["solver_state"]:
            SOLVERS[study["solver"]["name"]].state.model_validate(state)
            read.add(study["solver"]["name"])
    assert read == {study["solver"]["name"] for study in stored.studies.values()}


@pytest.mark.slow
def test_each_study_in_the_database_goes_on(opened):
    check_goes_on(*opened)


@pytest.mark.slow
def test_each_restored_study_goes_on(restored):
    check_goes_on(*restored)


def rows_of(content, format):
    if format == "csv":
        return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    header, *rows = openpyxl.load_workbook(io.BytesIO(content)).active.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def filled_in(worksheet, format):
    """With each trial's id as its value, and a cost."""
    rows = [{**row, "value": row["trial_id"], "metric:cost": 1} for row in rows_of(worksheet, format)]
    if format == "csv":
        writer = csv.DictWriter(text := io.StringIO(), rows[0])
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue().encode("utf-8-sig")
    workbook = openpyxl.load_workbook(io.BytesIO(worksheet))
    for cells, row in zip(workbook.active.iter_rows(min_row=2), rows, strict=True):
        for cell, value in zip(cells, row.values(), strict=True):
            cell.value = value
    workbook.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_spreadsheet_export_and_a_worksheet_import(opened_sqlite, format):
    api, stored = opened_sqlite
    study, export = stored.study(api, "random"), stored.file("random", f"trials.{format}")
    assert_same(rows_of(export, format), rows_of(study.export(format), format))

    told = [trial for trial in stored.trials("random") if trial["state"] in ("completed", "failed")]
    report = ok(study.upload(export))
    assert (report["added"], report["completed"], report["unchanged"]) == (0, 0, len(told))
    other = api.create(stored.studies["random"]["parameters"])
    ok(other.upload(export))
    for before, after in zip(told, other.trials(), strict=True):
        for field in ("parameters", "value", "stderr", "count", "metrics", "failed", "note", "excluded"):
            assert after[field] == before[field]

    pending = study.trials(state="pending")
    report = ok(study.upload(filled_in(stored.file("random", f"worksheet.{format}"), format)))
    assert report["completed"] == len(pending) > 0
    for before in pending:
        after = ok(study.get(f"/trials/{before['id']}"))
        assert (after["value"], after["parameters"]) == (before["id"], before["parameters"])


def test_the_study_file_joins_its_study(opened_sqlite, monkeypatch):
    api, stored = opened_sqlite
    monkeypatch.setenv("ASKTELL_TOKEN", ADMIN_TOKEN)
    printed = asktell("create", stored.folder / "study.toml", "--url", api.url, "--json").stdout
    assert_same(stored.studies["reaction"], json.loads(printed))


def move_to_address(spool, old_url, new_url):
    """A result that was typed during an outage has its server's address in its file name, and the port has changed."""

    def tag(url, study):
        return hashlib.sha256(json.dumps([url, study]).encode()).hexdigest()[:16]

    for path in list(spool.glob("*.json")):
        study = json.loads(path.read_bytes())["study"]
        path.rename(path.with_name(path.name.replace(tag(old_url, study), tag(new_url, study))))


@pytest.mark.parametrize("same_address", [True, False], ids=["same address", "moved server"])
def test_each_spooled_result_is_delivered_once_or_kept(opened_sqlite, tmp_path, same_address):
    api, stored = opened_sqlite
    spool = shutil.copytree(stored.folder / "spool", tmp_path / "released-spool")
    results = [json.loads(path.read_bytes())["result"] for path in spool.iterdir()]
    if same_address:
        move_to_address(spool, stored.answers["spool_url"], api.url)
    with Client(api.url, token=ADMIN_TOKEN, spool=spool) as client:
        client.deliver()
        assert client.deliver() == 0

    kept = [json.loads(path.read_bytes())["result"] for path in spool.rglob("*") if path.is_file()]
    trials = stored.study(api, "spooled").trials()
    assert len(results) == 10
    for result in results:
        delivered = [trial for trial in trials if trial["note"] == result["note"]]
        assert len(delivered) + kept.count(result) == 1, result
        may_wait = result["note"] in ("refused", "its study is deleted", "the write was cut short")
        assert delivered or may_wait or (result["note"].startswith("typed") and not same_address), result
        for trial in delivered:
            assert trial["id"] == result.get("trial_id", trial["id"])
            assert trial["parameters"].items() >= result.get("parameters", {}).items()
            for field in result.keys() - {"trial_id", "parameters", "parameters_as_text"}:
                assert trial[field] == result[field]
            if "parameters_as_text" in result:
                assert trial["parameters"] == {"temp": 55, "dose": 1, "washes": 2, "solvent": True}
