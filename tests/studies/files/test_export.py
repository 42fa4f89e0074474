import csv
import io
import json

import openpyxl
import pytest

from asktell.embedded import serve
from tests.support import MIXED, Api, Study, ok, refused, unique_name

TEXTS = ["=1+1", "+SUM(A1)", " @x", "-2", "'=kept", "\t=1", 'a,"b";=c\r\nd ', "bell\x07 _x0041_ ü", "007", "no"]
FIELDS = ("state", "parameters", "value", "stderr", "count", "values", "metrics", "failed", "note", "excluded")
PARAMETERS = [*MIXED, {"name": "=cmd", "type": "categorical", "choices": ["=2", -1, True, "1", 0.5]}]


def filled(api, **definition):
    study = api.create(PARAMETERS, **definition)
    trials = iter(study.ask(key="asked", count=len(TEXTS) + 5, worker="=worker")["trials"])
    for index, text in enumerate(TEXTS):
        study.tell(next(trials), value=-(0.1 + 0.2) * 10.0**-index, stderr=1 / 3, note=text, metrics={"@cost": index})
    study.tell(next(trials), values=[1.234, 0.1 + 0.2])
    study.tell(next(trials), failed="=no")
    study.tell(next(trials), value=1.234, count=3, parameters={"temp": 99})
    ok(study.post(f"/trials/{next(trials)['id']}/release"))
    ok(study.patch("/trials/1", value=5e-324, excluded=True, reason="why"))
    return study


def told(study):
    return [{name: trial[name] for name in FIELDS} for trial in study.trials() if trial["told_at"]]


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_spreadsheet_imports_back_unchanged(api, format):
    study, other = filled(api), api.create(PARAMETERS)
    content, before = study.export(format), study.read()
    report = ok(study.upload(content))
    assert (report["unchanged"], report["blank"], report["warnings"]) == (
        len(TEXTS) + 3,
        2,
        [],
    ) and study.read() == before
    for _ in range(2):
        ok(other.upload(content))
    assert told(other) == told(study)


def test_no_cell_becomes_a_formula_and_no_name_a_header(lite):
    study = filled(lite, name=unique_name() + '"\r\nSet-Cookie: ü')
    sheet = openpyxl.load_workbook(io.BytesIO(study.export("xlsx"))).active
    assert {cell.data_type for row in sheet.rows for cell in row} <= {"n", "s", "b"}
    for row in csv.reader(io.StringIO(study.export("csv").decode("utf-8-sig"), newline="")):
        assert all(float(cell) < 0 for cell in row if cell.lstrip().startswith(("=", "+", "-", "@")))
    assert study.get("/export").headers["content-disposition"].endswith('-Set-Cookie.csv"')


def test_a_worksheet_completes_exactly_the_trials_that_were_filled_in(api):
    study = api.create(MIXED)
    asked = study.ask(count=4)["trials"]
    book = openpyxl.load_workbook(io.BytesIO(study.export("xlsx", state="pending")))
    assert [cell.value for cell in book.active[1]][:6] == ["trial_id", "temp", "dose", "washes", "solvent", "value"]
    book.active["F2"], book.active["F4"], book.active["B4"], book.active["F5"] = 0.5, "0,75", 30.2, "failed"
    book.save(content := io.BytesIO())
    assert [ok(study.upload(content.getvalue()))["completed"] for _ in range(2)] == [3, 0]
    trials = study.trials()
    assert [(trial["state"], trial["value"]) for trial in trials] == [
        ("completed", 0.5),
        ("pending", None),
        ("completed", 0.75),
        ("failed", None),
    ]
    assert trials[0]["parameters"] == asked[0]["parameters"]
    assert trials[2]["parameters"] == {**asked[2]["parameters"], "temp": 30.2}


def test_digits_that_excel_drops_are_no_change_and_another_value_is_a_conflict(api):
    study = api.create(MIXED)
    first, _ = study.ask(count=2)["trials"]
    ok(study.upload(f"trial_id,dose,value\n1,{first['parameters']['dose']:.2E},5\n"))
    assert study.trials()[0]["parameters"] == first["parameters"]
    assert "Row 3" in refused(study.upload("trial_id,value\n2,1\n1,6\n"), 409)
    assert "row 2 has trial 2 too" in refused(study.upload("trial_id,value\n2,1\n2,6\n"))
    assert study.counts() == {"completed": 1, "pending": 1}


def test_json_carries_a_whole_study_from_sqlite_to_either_database(api, tmp_path):
    def unrevised(bodies):
        return [
            {name: each for name, each in body.items() if name not in ("revision", "updated_at")} for body in bodies
        ]

    with serve(f"sqlite:///{tmp_path}/source.db") as server, Api(server) as source:
        study = filled(source, name=unique_name(), solver="sobol", budget=40)
        content = study.export("json")
        moved = Study(api, ok(api.post("/studies/restore", content=content), 201)["id"])
        assert unrevised([moved.read(), *moved.trials()]) == unrevised([study.read(), *study.trials()])
        assert moved.best() == study.best()
        assert len(moved.ask(key="asked", count=len(TEXTS) + 5, worker="=worker")["trials"]) == len(TEXTS) + 5
        points = [[trial["parameters"] for trial in each.ask(count=3)["trials"]] for each in (moved, study)]
        assert points[0] == points[1]
    assert "new name" in refused(api.post("/studies/restore", content=content), 409)
    assert ok(api.post("/studies/restore", content=content, params={"name": unique_name()}), 201)["id"] != study.id


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda document: document.update(version=99), "upgrade asktell"),
        (lambda document: document.pop("format"), "not an exported study"),
        (lambda document: document["trials"].pop(1), "export"),
        (lambda document: document["trials"][0].update(value=None), "trials[0]: value does not fit"),
        (lambda document: document["trials"][0]["parameters"].pop("temp"), "trials[0].parameters"),
    ],
)
def test_a_damaged_or_newer_export_is_refused(lite, damage, words):
    document, name = json.loads(filled(lite).export("json")), unique_name()
    damage(document)
    assert words in refused(lite.post("/studies/restore", json=document, params={"name": name}))
    assert ok(lite.get("/studies", params={"name": name}))["studies"] == []
