"""Files as people really save them."""

import datetime
import io
import zipfile

import openpyxl
import pytest

from asktell.sheets import grid, workbook
from tests.support import X, at_once, ok, refused

PARAMETERS = [
    {"name": "temp", "type": "float", "low": 0, "high": 5000},
    {"name": "solvent", "type": "categorical", "choices": ["water", "Äther", "0.50"]},
]
CLEAN = "temp,solvent,value\n20.5,water,-0.25\n1200,Äther,1234.5\n30,0.50,1e-3\n"
EXPECTED = [(20.5, "water", -0.25), (1200, "Äther", 1234.5), (30, "0.50", 0.001)]
CELLS = [["temp", "solvent", "value"], [20.5, "water", -0.25], ["1200", "Äther", 1234.5], [30, 0.5, 0.001]]


def xlsx(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def results(study):
    return [(*trial["parameters"].values(), trial["value"]) for trial in study.trials()]


FILES = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman", "cp850")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "german": "sep=;\n"
    + CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,5").replace("1200", "1.200"),
    "title and gaps": '"Run 7, by the window"\nvalue is yield\n\n' + CLEAN.replace("\n", "\n,,\n\n"),
    "spaces and case": ' Temp , SOLVENT , Value \n 20.5 , Water , −0.25\n1 200, " äther" ,"1,234.5"\n30,0.5,1E-03\n',
    "order and extras": "who,value,,solvent,temp (°C)\nA,-0.25,,water,20.5\nB,1234.5,,Äther,1200\nC,.001,,0.50,30.\n",
    "pasted together": CLEAN.replace("1200", "temp,solvent,value\n1200"),
    "xlsx": xlsx(CELLS),
    "xlsx with a title and notes": xlsx([["Read me"]], [["Run 7"], [], *([None, *row] for row in CELLS)]),
}


@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_same_as_a_clean_file(lite, name):
    study = lite.create(PARAMETERS)
    assert ok(study.upload(FILES[name]))["added"] == 3
    assert results(study) == EXPECTED
    assert ok(study.upload(CLEAN))["unchanged"] == 3


BAD_FILES = {
    'Row 5, column C (value): "1,234" is ambiguous': CLEAN + '1,water,"1,234"\n',
    'Row 2, column A (temp): "1,234" is ambiguous': "temp;solvent;value\n1,234;water;5\n",
    'Row 3, column C (value): "1.234" is ambiguous': "temp;solvent;value\n1;water;0,5\n1;water;1.234\n",
    'Row 5, column C (value): "5 g" is not a number': CLEAN + "1,water,5 g\n",
    'Row 5, column C (value): "10²" is not a number': CLEAN + "1,water,10²\n",
    'If the run failed, write "failed"': CLEAN + "1,water,NaN\n",
    '"1e999" is too large': CLEAN + "1,water,1e999\n",
    'Row 5, column B (solvent): "watr" is not a choice; did you mean "water"?': CLEAN + "1,watr,5\n",
    "Row 5, column A (temp): temp is blank": CLEAN + ",water,5\n",
    "Row 5: it has 4 cells": CLEAN + "1,water,0,5\n",
    'Row 2 has a quote (") that is never closed': 'temp,solvent,value,note\n1,water,5,"open\n2,water,6,\n',
    "Row 2, column D (stderr): got -1.0": "temp,solvent,value,stderr\n1,water,5,-1\n",
    "Row 2, column A (trial_id): the study has no trial 7": "trial_id,value\n7,1\n",
    'lacks "temp" (is it "tmep"?)': CLEAN.replace("temp", "tmep"),
    "value_column": CLEAN.replace("value", "yield"),
    'C (value) and D (Value) both give "value"': "temp,solvent,value,Value\n1,water,5,6\n",
    "is a date": xlsx([CELLS[0], [datetime.date(2026, 5, 1), "water", 1]]),
    "Row 2, column C has a formula": xlsx([CELLS[0], [1, "water", "=A2*2"]]),
    "Several sheets": xlsx(CELLS, CELLS),
    "damaged": xlsx(CELLS)[:300],
    "old .xls": b"\xd0\xcf\x11\xe0" + bytes(100),
    "empty": b"",
    "line 3 has the byte 0xff": "temp,solvent,value\n1,Äther,2 ÄÄÄ\n".encode() + b"\xff",
}


@pytest.mark.parametrize("words", BAD_FILES)
def test_a_bad_file_is_named_by_row_column_and_cause_and_stores_nothing(lite, words):
    study = lite.create(PARAMETERS)
    assert words in refused(study.upload(BAD_FILES[words]))
    assert study.read()["revision"] == 1


@pytest.mark.parametrize(
    ("content", "options", "value"),
    [
        ("x;value\n1;1,234\n", {"decimal": "comma"}, 1.234),
        ("x;value\n1;1,234\n", {"decimal": "point"}, 1234),
        ("x;value\n1,5;1,234\n", {}, 1.234),
        ("x,value,Yield\n1,2,3\n", {"value_column": "yield"}, 3),
        pytest.param(xlsx([["x", "value"], [1, 2]], [["x", "value"], [1, 3]]), {"sheet": "Sheet2"}, 3, id="sheet"),
    ],
)
def test_an_option_or_the_rest_of_the_file_settles_a_doubt(lite, content, options, value):
    study = lite.create()
    ok(study.upload(content, **options))
    assert study.trials()[0]["value"] == value


def test_a_preview_shows_the_reading_and_stores_nothing(api):
    study = api.create(PARAMETERS)
    report = ok(
        study.upload("Run 7\ntemp;solvent;value;who\n1,5;Äther;failed;A\n2;water;;B\n".encode("cp1252"), dry_run=True)
    )
    expected = {"encoding": "cp1252", "delimiter": ";", "decimal": "comma", "header_row": 2, "ignored_columns": ["who"]}
    assert expected.items() <= report["read"].items() and "cp1252" in report["warnings"][0]
    assert [(row["row"], row["action"], row["failed"]) for row in report["preview"]] == [
        (3, "add", "failed"),
        (4, "blank", None),
    ]
    assert study.read()["revision"] == 1


def test_a_file_counts_once_but_its_repeats_and_new_rows_all_count(api, replica):
    study = api.create()
    content = "x,value\n1,5\n1,5\n2,6\n"
    ways = [study, study.through(replica)]
    assert sorted(at_once(4, lambda index: ok(ways[index % 2].upload(content))["added"])) == [0, 0, 0, 3]
    ok(study.patch("/trials/3", value=0.6))
    report = ok(study.upload(content + "1,5\n3,7\n"))
    assert (report["added"], report["unchanged"]) == (2, 3) and "Rows 2, 3, 4: imported before" in report["warnings"][0]
    assert "exclude the earlier trial" in ok(study.upload("x,value\n1,5\n3,8\n", dry_run=True))["warnings"][1]
    assert ok(study.upload(content, duplicates="keep"))["added"] == 3
    assert study.counts() == {"completed": 8} and study.read()["spent"] == 0


def test_an_imported_result_outside_the_bounds_informs_and_is_never_recommended(api):
    study = api.create()
    ok(study.upload("x,value\n0,9\n2,8\n4,7\n6,6\n"))
    (before,) = study.predict({"x": 10})
    assert "outside the bounds" in ok(study.upload("x,value\n12,-20\n"))["warnings"][0]
    assert study.predict({"x": 10})[0]["value"] < before["value"] - 2 and study.best()["parameters"]["x"] <= 10


def test_parameters_may_differ_by_case_alone_or_share_a_columns_name(lite):
    study = lite.create([{**X, "name": name} for name in ("T", "t", "count", "value")])
    ok(study.upload("t,T,count,parameter:value,value\n1,2,3,4,5\n"))
    assert results(study) == [(2, 1, 3, 4, 5)]
    assert ok(study.upload(study.export("csv")))["unchanged"] == 1


def test_files_over_the_limits_are_refused(lite, monkeypatch):
    study = lite.create()
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(workbook.LARGEST_UNPACKED + 1))
    assert "unpacks" in refused(study.upload(packed.getvalue()), 413)
    monkeypatch.setattr(grid, "MOST_ROWS", 2)
    assert "rows" in refused(study.upload("x,value\n1,1\n2,2\n3,3\n"), 413)
