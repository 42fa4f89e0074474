"""The commands as a person at the bench uses them."""

import re

import pytest

from asktell_client.wording import digits
from tests.support import unique_name


@pytest.fixture
def reaction(client):
    parameters = {"temp": {"low": 20, "high": 80, "unit": "°C", "start": 30}, "solvent": ["water", "1,2"]}
    return client.create_study(parameters, objectives={"yield": {"goal": "maximize", "unit": "%"}}, seed=1)


def test_what_ask_shows_is_what_is_stored(command, study):
    rows = [line.split() for line in command("ask", study.id, "-n", 4).splitlines()[2:]]
    assert [float(x) for _, x in rows] == [each.parameters["x"] for each in study.trials()]
    assert all(len(x) <= 4 for _, x in rows)


def test_results_are_told_corrected_and_listed_with_a_decimal_comma(command, reaction):
    settings = ["--set", "temp=55,5", "--set", "solvent=1,2"]
    assert "yield = 41.5 ± 0.5 %" in command("tell", reaction.id, "new", "41,5", "--stderr", "0,5", *settings)
    assert "1.234 or as 1234" in command("tell", reaction.id, "new", "1,234", *settings, status=1)
    assert "1.234 or as 1234" in command("tell", reaction.id, "new", 1, "--set", "temp=1,234", status=1)
    assert "correct trial 1" in command("tell", reaction.id, 1, 42, status=1)
    command("correct", reaction.id, 1, "-0,125", "--reason", "misread")
    assert "had no ph" in command("correct", reaction.id, 1, "yield=44,123456789", "ph=7,2")
    assert "--set temp=" in command("correct", reaction.id, 1, "temp=3", status=1)
    (trial,) = command("trials", reaction.id, "--json")["trials"]
    assert trial["parameters"] == {"temp": 55.5, "solvent": "1,2"}
    assert trial["metrics"] == {"yield": 44.123456789, "ph": 7.2}
    assert all(each in command("trials", reaction.id) for each in ("temp (°C)", "yield (%)", "44.123 ", "corrected"))
    assert all(each in command("trials", reaction.id, 1) for each in ("41.5", "misread", "-0.125"))


def test_a_long_list_shows_its_end(command, study):
    study.import_records({"x": index / 30, "value": index} for index in range(230))
    assert "latest 200 of 230" in command("trials", study.id)
    assert [each["id"] for each in command("trials", study.id, "--last", 2, "--json")["trials"]] == [229, 230]
    assert len(command("trials", study.id, "--json")["trials"]) == 230
    assert "No trial is pending" in command("trials", study.id, "--state", "pending")


def test_predict_and_queue(command, reaction, tmp_path):
    rows = [{"temp": temp, "solvent": each} for temp in range(20, 81, 15) for each in ("water", "1,2")]
    reaction.import_records(
        {**row, "yield": 80 - (row["temp"] - 60) ** 2 / 50 - 9 * (row["solvent"] != "water")} for row in rows
    )
    (found,) = command("predict", reaction.id, "temp=42,5", "--json")["predictions"]
    assert found["parameters"] == {"temp": 42.5, "solvent": "water"} and found["value"] == pytest.approx(73.9, abs=1)
    assert re.search(r"improve the yield by about \S+ %", command("status", reaction.id))
    assert "Expected yield" in command("predict", reaction.id, "temp=50", "solvent=1,2")
    (path := tmp_path / "points.csv").write_text("Temp;Solvent\n50,5;water\n99;water\n")
    assert "95% interval" in command("predict", reaction.id, "--file", path)
    assert "Row 2 under the headings: temp = 99" in command(
        "queue", reaction.id, "--file", path, "--times", 2, status=1
    )
    command("queue", reaction.id, "temp=21,5", "solvent=water")
    command("queue", reaction.id, "--best", "--times", 2)
    own, first, second = (each.parameters["temp"] for each in reaction.trials("queued"))
    assert own == 21.5 and first == second == round(first, 1) == pytest.approx(60, abs=3)


def test_a_study_is_changed_by_options(command, reaction):
    first = ["--range", "temp=40:95,5", "--add-choice", "solvent=7", "--drop-choice", "solvent=water"]
    first += ["--limit", "ph>=6", "--limit", "ph <= 7,5", "--rule", "temp >= 45", "--minimize", "cost"]
    changed = command("update", reaction.id, *first, "--maximize", "yield", "--json")
    temp, solvent = changed["parameters"]
    assert (temp["low"], temp["high"], temp["unit"], solvent["choices"]) == (40, 95.5, "°C", ["1,2", "7"])
    assert [(each["metric"], each.get("unit")) for each in changed["objectives"]] == [("yield", "%"), ("cost", None)]
    assert [(each["lower"], each["upper"]) for each in changed["constraints"]] == [(6, 7.5)]
    second = ["--drop-limit", "ph", "--drop-rule", "temp>=45", "--target", "yield=70:80", "--range", "temp=50"]
    printed = command("update", reaction.id, *second)
    assert "target 70 to 80" in printed and "held at 50" in printed and "Limit" not in printed and "Rule" not in printed
    assert "that take it are temp" in command("update", reaction.id, "--range", "solvent=1:2", status=1)


def test_columns_are_picked_and_a_worksheet_is_brief(command, reaction, tmp_path):
    (path := tmp_path / "lab.csv").write_text("T,solvent,Y\n50,water,81\n")
    command("import", reaction.id, path, "--column", "T=temp", "--column", "Y=yield")
    assert reaction.trials()[0].metrics == {"yield": 81}
    command("export", reaction.id, path, "--brief", "--overwrite")
    assert path.read_text("utf-8-sig").strip() == "trial_id,temp (°C),solvent,yield (%),note,study_id"


@pytest.mark.parametrize(
    ("value", "low", "high", "log", "shown"),
    [
        (0.97332324, 0.01, 10, True, "0.9733"),
        (0.000012345678, 1e-6, 1, True, "0.00001235"),
        (1000.12345678, 1000, 1001, False, "1000.123"),
        (123456.78912, 0, 1e6, False, "123457"),
        (43.5, 20, 80, False, "43.5"),
    ],
)
def test_a_setting_has_the_digits_that_its_range_needs(value, low, high, log, shown):
    assert digits.setting(value, {"type": "float", "low": low, "high": high, "log": log, "step": None}) == shown


def test_an_estimate_has_the_digits_that_its_interval_supports():
    assert digits.estimate(85.4567, 82.0123, 89.2789) == ("85.5", "82.0", "89.3")
    assert digits.estimate(-0.0001, -1.234, 1.234) == ("0.0", "-1.2", "1.2")
    assert digits.estimate(110723.4, 100000.1, 120000.9) == ("110723", "100000", "120001")


LONG_STUDY = """
name = "{name}"
cost_budget = 500
early_stopping = {{last_step = 10}}
parameters = [{{name = "x", type = "float", low = 0, high = 10}}]
solver = "random"
"""


@pytest.mark.slow
def test_long_trials(command, client, network, tmp_path):
    (path := tmp_path / "long.toml").write_text(LONG_STUDY.format(name=(name := unique_name())))
    assert "before step 10" in command("create", path)
    study = client.study(name)
    for trial in range(1, 10):
        command("ask", name)
        for step in range(1, 11):
            value = (trial % 3 + 30 * (trial == 9)) + 5 / step + 0.01 * (step * trial % 4)
            if (said := command("report", name, trial, step, value, "--cost", f"{step},5")) == "stop\n":
                break
        if said == "go on\n":
            command("tell", name, trial, value, "--cost", 10)
    command("correct", name, 1, "--cost", "12,5")
    assert command("correct", name, 9, "--exclude", "--json")["prediction"]["value"] > 20
    listed = command("trials", name).splitlines()
    assert "12.5" in listed[2] and "stopped early" in listed[-1] and "expected to end at" in listed[-1]
    assert "at a cost of 10" in command("trials", name, 1, 9)
    assert "stopped early" in {each.name for each in study.plot.curves().data}
    assert study.import_frame(study.to_frame())["added"] == 0 and study.to_frame()["trial_cost"][1] == 12.5
    printed = command("update", name, "--cost-budget", "750,5", "--last-step", 0)
    assert "of 750.5" in printed and "Early stopping" not in printed
    network.down = True
    assert command("report", name, 9, 1, 1, "--json") == {"stop": False}


def test_a_study_file_may_have_a_fidelity(command, tmp_path):
    mesh = '{name = "mesh", type = "int", low = 1, high = 3, role = "Fidelity", full = 3}'
    (path := tmp_path / "a.toml").write_text(f'parameters = [{{name = "x", type = "int", low = 0, high = 9}}, {mesh}]')
    assert "fidelity, and the answer is for 3" in command("create", path)
