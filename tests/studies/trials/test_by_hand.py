"""What the API offers to someone who measures by hand."""

import pytest

from tests.support import MIXED, X, ok, refused

PARTS = [{"name": name, "type": "float", "low": 0, "high": 100} for name in "abcd"]
TOTAL = {"weights": dict.fromkeys("abcd", 1), "equals": 100}
TEMP = {"name": "temp", "type": "float", "low": 20, "high": 80}


def test_rounded_settings_are_short_and_meet_every_rule(lite):
    study = lite.create([*PARTS, TEMP, MIXED[1]], linear_constraints=[TOTAL], rules=["a * b <= 300", "c + temp <= 90"])
    asked = [each["parameters"] for each in study.ask(count=48, same=["temp"], rounded=True)["trials"]]
    assert len({each["temp"] for each in asked}) == 1 and len(asked) == 48
    for each in asked:
        assert all(round(each[name], 2) == each[name] >= 0 for name in (*"abcd", "temp"))
        assert float(f"{each['dose']:.4g}") == each["dose"]
        assert sum(each[name] for name in "abcd") == pytest.approx(100, abs=1e-9)
        assert each["a"] * each["b"] <= 300 and each["c"] + each["temp"] <= 90
    assert study.take(fixed={"temp": 41.23456}, rounded=True)["parameters"]["temp"] == 41.23456


def test_settings_that_no_rounding_allows_keep_their_digits(lite):
    study = lite.create(PARTS[:2], rules=["a * a + b * b == 2000"])
    for trial in study.ask(count=3, rounded=True)["trials"]:
        assert trial["parameters"]["a"] ** 2 + trial["parameters"]["b"] ** 2 == pytest.approx(2000, rel=1e-9)


def test_a_correction_may_name_its_result(lite):
    study = lite.create()
    (told,) = study.tell_at([(1, 5)])["trials"]
    path = f"{study.path}/trials/1"
    assert "no longer has" in refused(
        lite.patch(path, params={"told_at": "2020-01-01T00:00:00Z"}, json={"value": 6}), 409
    )
    assert ok(lite.patch(path, params={"told_at": told["told_at"]}, json={"value": 7}))["value"] == 7


def test_a_brief_worksheet_imports_back(lite):
    study = lite.create(
        objectives=[{"metric": "yield", "goal": "maximize", "unit": "%"}],
        constraints=[{"metric": "impurity", "upper": 2, "unit": "ppm"}],
    )
    study.take(rounded=True)
    header, row = study.export("csv", state="pending", brief=True).decode("utf-8-sig").splitlines()
    assert header == "trial_id,x,yield (%),impurity (ppm),note,study_id"
    assert ok(study.upload(f"{header}\n{row.replace(',,,', ',81,1.5,')}"))["completed"] == 1
    assert study.trials()[0]["metrics"] == {"yield": 81, "impurity": 1.5}
    refused(study.get("/export", brief=True))


def test_an_import_takes_the_columns_that_are_picked(lite):
    study, sheet = lite.create(), "x,T=set,first,second,value\n9,2,5,7,100\n"
    picks = ["x=ignore", "T=set=parameter:x", "first=value", "second=value"]
    assert ok(study.upload(sheet, column=picks))["read"]["ignored_columns"] == ["x", "value"]
    assert [(each["parameters"], each["values"]) for each in study.trials()] == [({"x": 2}, [5, 7])]
    assert 'no column "frist"' in refused(study.upload(sheet, column="frist=value"))
    assert "nothing that a column can be" in refused(study.upload(sheet, column="first=parameter:y"))


def test_rules_are_checked_without_a_study(lite):
    good, bad = ok(lite.post("/rules/check", json={"parameters": [X], "rules": ["x <= 2.5", "xx > 1"]}))["rules"]
    assert good["share"] == pytest.approx(0.25, abs=0.03) and "xx" in bad["problem"]
    assert "when" in refused(lite.post("/rules/check", json={"parameters": [X, {**TEMP, "when": "x >"}]}))
