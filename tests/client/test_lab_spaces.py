"""Levels, libraries, rules, context and plates, from Python, the command line and the gest generator."""

import sys

import pandas as pd
import pytest

from asktell_client import Refused
from tests.support import unique_name

CONDITIONAL = {
    "solvent": ["water", "thf"],
    "ph": {"low": 2, "high": 12, "when": "solvent == 'water'"},
    "lot": {"role": "context"},
}
STUDY_FILE = """
name = "{name}"
solver = {{ name = "sobol" }}
candidates = "library.csv"
rules = ["temp < 90"]
parameters = [
    {{ name = "ligand", type = "categorical", descriptors = "ligands.csv" }},
    {{ name = "temp", type = "discrete", values = [20, 37.5, 95], unit = "°C" }},
    {{ name = "lot", type = "categorical", role = "context" }},
]
"""


def test_short_forms(client):
    table = pd.DataFrame({"size": [1.0, 2.5], "charge": [0, -1]}, index=["L1", "L2"])
    parameters = {"dose": {0.1, 0.057, 3}, "ligand": {"descriptors": table}, **CONDITIONAL}
    dose, ligand, *_, lot = client.create_study(parameters, rules="dose < 1").info()["parameters"]
    assert dose["values"] == [0.057, 0.1, 3] and lot["choices"] == []
    assert ligand["descriptors"] == {"L1": [1, 0], "L2": [2.5, -1]} and ligand["choices"] == ["L1", "L2"]


def test_a_function_gets_what_exists_and_may_report_the_context(client):
    study = client.create_study(CONDITIONAL, solver="sobol", budget=6)
    with pytest.raises(TypeError, match=r"ph \(with a default"):
        study.optimize(lambda solvent, ph: 0)
    study.optimize(lambda solvent, ph=7: {"value": ph, "parameters": {"lot": "A"}}, max_trials=4, progress=False)
    assert all(("ph" in each.parameters) == (each.parameters["solvent"] == "water") for each in study.trials())
    first, second = study.ask_many(2, fixed={"lot": "B", "solvent": "water"}, same="ph")
    assert first.parameters == second.parameters
    study.decline(first)
    assert study.trials("expired")[0].declined


def test_asking_ends_when_the_fixed_settings_are_used_up(client):
    study = client.create_study({"a": range(2), "b": range(2)}, solver="sobol", noise="none")
    while trial := study.ask(fixed={"a": 1}):
        study.tell(trial, 1)
    assert len(study.trials()) == 2 and study.info()["status"] == "running"


def test_a_long_list_of_candidates_goes_in_parts(client, monkeypatch):
    monkeypatch.setattr("asktell_client.conversion.candidates.PART_BYTES", 200)
    rows = [{"solvent": "thf"}, *({"solvent": "water", "ph": 2 + each / 4} for each in range(20))]
    for _ in range(2):  # the second joins
        study = client.create_study(CONDITIONAL, name=f"parts-{id(rows)}", candidates=pd.DataFrame(rows))
    assert study.candidates() == rows and study.add_candidates([{"solvent": "water", "ph": 11}]) == 22
    with pytest.raises(Refused, match=r"has the first \d+ candidates.*outside the bounds"):
        study.update(candidates=[*rows, {"solvent": "water", "ph": 99}])


def test_a_study_file_names_its_tables(command, tmp_path):
    name = unique_name()
    (tmp_path / "study.toml").write_text(STUDY_FILE.format(name=name), encoding="utf-8")
    (tmp_path / "ligands.csv").write_text("ligand,size,charge\n01,1.5,0\nL2,2,x\n")
    (tmp_path / "library.csv").write_text("id;ligand;temp (°C)\n1;01;37,5\n2;L2;37,5\n3;L2;95\n", encoding="utf-8")
    assert "row 3, column charge" in command("create", tmp_path / "study.toml", status=1)
    (tmp_path / "ligands.csv").write_text("ligand,size,charge\n01,1.5,0\nL2,2,-1\n")
    printed = command("create", tmp_path / "study.toml")
    assert all(words in printed for words in ("2 descriptors", "temp (°C): one of 20, 37.5", "temp < 90", "out: id"))
    plate = command("ask", name, "-n", 2, "--same", "temp", "--fixed", "lot=07", "--json")["trials"]
    assert sorted(tuple(each["parameters"].values()) for each in plate) == [("01", 37.5, "07"), ("L2", 37.5, "07")]
    assert "declined" in command("decline", name, 1)
    (tmp_path / "more.csv").write_text("ligand,temp\nL2,20\n")
    assert "4 candidates" in command("add-candidates", name, tmp_path / "more.csv")


def test_the_generator_takes_levels_and_context(client):
    vocs = pytest.importorskip("gest_api.vocs")
    from asktell_client.gest import StudyGenerator

    variables = {"dose": {1, 2.5, 10}, "x": [0, 1], "humidity": vocs.ContextualVariable(domain=[0, 100])}
    generator = StudyGenerator(vocs.VOCS(variables=variables, objectives={"y": "MINIMIZE"}), client, solver="sobol")
    points = generator.suggest(3, same=["dose"])
    assert len({each["dose"] for each in points}) == 1 and "humidity" not in points[0]
    generator.ingest([{**each, "humidity": 40.0, "y": 1.0} for each in points])
    assert [each.parameters["humidity"] for each in generator.study.trials()] == [40] * 3
    assert generator.study.info()["parameters"][0]["type"] == "discrete"


def test_the_generator_still_joins_a_study_whose_numbers_are_choices(client):
    vocs = pytest.importorskip("gest_api.vocs")
    from asktell_client.gest import StudyGenerator

    study = client.create_study({"dose": [1, 2]}, name=unique_name())
    problem = vocs.VOCS(variables={"dose": {1, 2}}, objectives={"y": "MINIMIZE"})
    assert StudyGenerator(problem, client, name=study.name).study.id == study.id


def test_a_program_gets_nothing_for_a_parameter_that_does_not_exist(client, command):
    study = client.create_study(CONDITIONAL, solver="sobol", budget=1)
    program = [sys.executable, "-c", "import sys; print(len(sys.argv[1] + sys.argv[2]))", "{ph}", "{lot}"]
    best = command("work", study.id, "--fixed", "solvent=thf", "--fixed", "lot=AB", "--json", "--", *program)
    assert study.trials()[0].value == 2 and best["parameters"] == {"solvent": "thf", "lot": "AB"}


def test_a_printed_answer_names_its_context_and_a_result_without_one_is_refused(client):
    study = client.create_study({"temp": (20, 80), "lot": {"role": "context"}}, solver="random")
    study.import_records({"temp": temp, "lot": "A", "value": temp / 10} for temp in (30, 50))
    assert "In the context lot = A" in str(study.best())
    with pytest.raises(Refused, match=r"with each result\. The result"):
        study.tell(study.ask(), 4.0)
