"""Spreadsheets of studies with units, levels, conditions and context."""

import pytest

from tests.support import X, ok, refused

PARAMETERS = [
    {"name": "temp", "type": "discrete", "values": [20, 37.5, 80], "unit": "°C"},
    {"name": "solvent", "type": "categorical", "choices": ["water", "thf"]},
    {"name": "pH", "type": "float", "low": 2, "high": 12, "when": "solvent == 'water'"},
    {"name": "lot", "type": "categorical", "role": "context"},
]
RESULTS = "temp (°C),solvent,pH,lot,value\n20,water,7,A,1\n37.5,thf,,B,2\n80,thf,n/a,7,3\n"


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_results_go_in_and_come_back_unchanged(lite, format):
    study = lite.create(PARAMETERS)
    assert ok(study.upload(RESULTS, dry_run=True))["added"] == 3 and study.read()["parameters"][3]["choices"] == []
    assert ok(study.upload(RESULTS))["warnings"] == []
    assert study.trials()[2]["parameters"] == {"temp": 80, "solvent": "thf", "lot": "7"}
    assert ok(study.upload(study.export(format)))["unchanged"] == ok(study.upload(RESULTS))["unchanged"] == 3
    assert ok(lite.create(PARAMETERS).upload(study.export(format)))["added"] == 3


def test_a_worksheet_has_units_and_takes_the_context(lite):
    study = lite.create(PARAMETERS)
    study.take(fixed={"solvent": "thf", "temp": 20})
    header, row = study.export("csv", state="pending").decode("utf-8-sig").splitlines()
    assert header.startswith("trial_id,temp (°C),solvent,pH,lot,value") and row.startswith("1,20,thf,,,")
    assert "column E (lot): lot is blank" in refused(study.upload(f"{header}\n1,20,thf,,,5"))
    assert "column D (pH): pH exists only when" in refused(study.upload(f"{header}\n1,20,thf,7,A,5"))
    assert ok(study.upload(f"{header}\n1,20,thf,,A,5"))["completed"] == 1


@pytest.mark.parametrize("heading", ["temp", "Temp [deg C]", "temp / °C", "temp in ℃", "temp_C", "temp (K),temp (°C)"])
def test_a_heading_may_spell_the_unit_in_many_ways(lite, heading):
    row = "293,20,1" if "(K)" in heading else "20,1"
    assert ok(lite.create(PARAMETERS[:1]).upload(f"{heading},value\n{row}"))["preview"][0]["parameters"] == {"temp": 20}


def test_another_unit_is_refused(lite):
    assert "Nothing is converted" in refused(lite.create(PARAMETERS[:1]).upload("temp (K),value\n293,1"))


def test_a_file_from_before_a_parameter_was_added_is_still_known(lite):
    study = lite.create()
    ok(study.upload("x,value\n1,1"))
    ok(study.patch(parameters=[{**X, "name": "stirring", "was": 3}]))
    again = ok(study.upload("x,value\n1,1\n2,2"))
    assert (again["unchanged"], again["added"]) == (1, 1) and "taken as 3" in again["warnings"][-1]
