"""What labs ordinarily do to a sheet. It is read rightly and named in the report, or refused with its cause."""

import datetime

import pytest

from tests.sheets.support import FILES, rezipped, xlsx
from tests.support import X, ok, refused

PARAMETERS = [{**X, "name": "speed", "low": 100, "high": 900}, {**X, "name": "water", "low": 0, "high": 100}]
BATCHES = [{"name": "batch", "type": "categorical", "choices": ["2.5", "2.50", "3-4"]}]
HEAD, HEADER = "speed,water,value\n", ["speed", "water", "value"]
STRICT = (
    (b"http://schemas.openxmlformats.org/spreadsheetml/2006/main", b"http://purl.oclc.org/ooxml/spreadsheetml/main"),
    (b"schemas.openxmlformats.org/officeDocument/2006/rel", b"purl.oclc.org/ooxml/officeDocument/rel"),
)


def stored(study):
    return [
        (*each["parameters"].values(), each["failed"] or each["value"]) for each in study.trials() if each["told_at"]
    ]


def said(report):
    return " ".join([*report["warnings"], *report["read"]["ignored_columns"]])


# The file, what is stored, and words of the report.
READ = {
    "percent cells beside plain numbers": (
        xlsx([HEADER, [300, 0.07, 0.9], [400, 30, 55]], percent=("B2", "C2")),
        [(300, 7, 90), (400, 30, 55)],
        "percent=fraction",
    ),
    "results that are all percent cells": (xlsx([HEADER, [300, 7, 0.9]], percent=["C2"]), [(300, 7, 0.9)], "percent="),
    "typed signs and units": ("speed (rpm),water,value\n300 rpm,7 %,91%\n", [(300, 7, 91)], ""),
    "a power of ten": (HEAD + "300,7,2.5×10⁻³\n", [(300, 7, 0.0025)], ""),
    "a count of something": ("speed,water,value,Count [CFU]\n300,7,1,900\n", [(300, 7, 1)], "Count [CFU]"),
    "a bare count": ("speed,water,value,Count\n300,7,1,900\n", [(300, 7, 1)], "taken as `count`"),
    "merged cells": (
        xlsx([HEADER, [None, None, 1, 2], [300, 7, 1, 2], [None, 8, 4, 6]], merged=("C1:D1", "A3:A4")),
        [(300, 7, 1.5), (300, 8, 5)],
        "replicates",
    ),
    "columns without a heading": ("speed,water,value,\n300,7,1,2\n", [(300, 7, 1)], "no heading"),
    "replicate columns": (
        "speed,water,Value_rep1,Value_rep2\n300,7,1,4\n300,8,,3\n",
        [(300, 7, 2.5), (300, 8, 3)],
        "rep2",
    ),
    "replicates with commas": ('speed,water,values\n300.5,7,"10,14"\n', [(300.5, 7, 12)], "parting replicates"),
    "replicates with spaced thousands": ("speed,water,values\n300,7,2 100; 2 300\n", [(300, 7, 2200)], ""),
    "replicates with spaces": ("speed,water,values\n300,7,100 200 600\n", [(300, 7, 300)], ""),
    "states": (
        "params_speed,params_water,value,state\n300,7,1,COMPLETE\n400,7,,FAIL\n500,7,9,PRUNED\n",
        [(300, 7, 1), (400, 7, "failed")],
        "PRUNED",
    ),
    "a further sheet": (xlsx([HEADER, [300, 7, 1]], monday=[["speed", "titer"], [1, "=A2"]]), [(300, 7, 1)], "monday"),
    "ditto marks": (HEAD + '300,7,1\n",8,2\n",9,3\n', [(300, 7, 1), (300, 8, 2), (300, 9, 3)], "ditto"),
    "stray quotes": ('speed,water,value,note\n300,7,1,"a\n400,7,2,b"\n', [(300, 7, 1)], "look like rows"),
    "not measured yet": (HEAD + "300,7,1\n400,7,Pending\n", [(300, 7, 1)], '"Pending" is read as not measured'),
    "a row of units": (HEAD + "rpm,[%],g/L\n300,7,1\n", [(300, 7, 1)], "row of units"),
    "units after a slash": ("Speed / rpm,water/%,value / a.u.\n300,7,1\n", [(300, 7, 1)], ""),
    "a lab's own ids": ("Trial ID," + HEAD + "T-1,300,7,1\n", [(300, 7, 1)], "your own numbering"),
    "strict xlsx": (rezipped(xlsx([HEADER, [300, 7, 1]]), *STRICT), [(300, 7, 1)], ""),
    "xls": ((FILES / "runs.xls").read_bytes(), [(300, 7, 1.5), (450, 50, 4)], "replicates"),
    "ods": ((FILES / "runs.ods").read_bytes(), [(300, 7, 1.5), (450, 50, 4)], "replicates"),
}


@pytest.mark.parametrize("kind", READ)
def test_it_is_read_rightly_and_any_guess_is_named(lite, kind):
    content, expected, words = READ[kind]
    study = lite.create(PARAMETERS)
    assert words in said(ok(study.upload(content)))
    assert stored(study) == expected
    assert ok(study.upload(content))["added"] == 0


REFUSED = {
    "column C has a formula that was never calculated": (FILES / "formulas.xlsx").read_bytes(),
    '"3.400" is ambiguous': "speed;water;value\n300;7;3.400\n",
    '"10,14" may be one number or two': 'speed,water,values\n300,7,"10,14"\n',
    '"2 100" may be one number or several': "speed,water,values\n300,7,2 100\n",
    "option percent": HEAD + "300,7,0.4\n400,7,45%\n",
    '">99" is not a number. Write the number that you would use': HEAD + "300,7,>99\n",
    '"traces" is not a number. Write the number that you would use': HEAD + "300,7,traces\n",
    "is a formula's error": HEAD + "300,7,#DIV/0!\n",
    '"dried product"': "speed,water," + "".join(f"a long heading {each}," for each in "abcdef") + "dried product\n",
    "a PDF document": b"%PDF-1.7",
}


@pytest.mark.parametrize("words", REFUSED)
def test_it_is_refused_with_its_cause_and_no_harmful_advice(lite, words):
    study = lite.create(PARAMETERS)
    detail = refused(study.upload(REFUSED[words]))
    assert words in detail and "failed" not in detail and stored(study) == []


def test_options_settle_percentages_and_leave_out_faulty_rows(lite):
    study = lite.create(PARAMETERS)
    report = ok(study.upload(HEAD + "300,7,0.4\n400,7,45%\n500,,1\n600,7,<1\n", percent="fraction", unreadable="skip"))
    assert stored(study) == [(300, 7, 0.4), (400, 7, 0.45)]
    assert "Row 4, column B (water): skipped" in said(report) and "Row 5, column C (value): skipped" in said(report)


def test_a_run_of_cells_is_counted_before_it_is_made(lite):
    huge = (b'number-columns-repeated="2"', b'number-columns-repeated="2000000000"')
    assert "cells" in refused(lite.create().upload(rezipped((FILES / "runs.ods").read_bytes(), huge)), 413)


def asked(api, parameters, *points):
    study = api.create(parameters)
    ok(study.post("/trials", [{"parameters": each} for each in points]), 201)
    study.ask(count=len(points))
    return study


def test_a_changed_setting_is_reported(lite):
    study = asked(lite, PARAMETERS, {"speed": 312.3456789, "water": 70})
    warnings = said(ok(study.upload("trial_id," + HEAD + "1,312,7,1\n")))
    assert "water = 7.0 is far from the 70.0" in warnings and "column B (speed): it is stored as the file" in warnings


def test_a_labs_own_ids_complete_no_trial_unless_it_says_so(lite):
    study = asked(lite, PARAMETERS, {"speed": 800, "water": 70}, {"speed": 700, "water": 80})
    content = "Trial ID," + HEAD + "1,100,1,5\n2,150,2,6\n"
    assert "trial_ids" in refused(study.upload(content))
    assert ok(study.upload(content, trial_ids="use", dry_run=True))["completed"] == 2
    assert ok(study.upload(content, trial_ids="ignore"))["added"] == 2 and study.counts()["pending"] == 2


def test_choices_that_a_spreadsheet_retypes_are_kept(lite):
    study = asked(lite, BATCHES, {"batch": "2.50"}, {"batch": "3-4"}, {"batch": "3-4"})
    ok(study.upload("trial_id,batch,value\n1,2.5,1\n2,04-Mar,2\n"))
    ok(study.upload(xlsx([["trial_id", "batch", "value"], [3, datetime.date(2026, 4, 3), 3]])))
    assert stored(study) == [("2.50", 1), ("3-4", 2), ("3-4", 3)]
    assert 'saves "2.50" so too' in said(ok(study.upload("batch,value\n2.5,4\n")))
    assert "is a date" in refused(study.upload("batch,value\n7-Jul,4\n"))


def test_a_sheet_that_is_saved_as_displayed_counts_once(lite):
    study = lite.create(PARAMETERS)
    ok(study.upload(xlsx([HEADER, [300, 7, 1 / 8], [400, 1 / 3, 2 / 7]])))
    report = ok(study.upload(HEAD + "300,7.0,0.13\n400,0.3,0.29\n500,9.0,0.50\n"))
    assert (report["added"], report["unchanged"]) == (1, 2) and "fewer digits" in said(report)
    repeat = ok(study.upload(HEAD + "400,0.3,0.3\n"))
    assert repeat["added"] == 1 and "exclude one of the two" in said(repeat)
