"""A study from a file: the draft is created as it is, and the file imports with no options."""

import itertools

import numpy as np
import pytest

from tests.sheets.support import FILES, xlsx
from tests.support import Study, ok, refused


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def draft(api, content, **query):
    return api.post("/studies/draft", content=content, params=query)


def created(api, content, **query):
    """The parameters by name, the draft, and the study with the file in it."""
    found = ok(draft(api, content, **query))
    study = Study(api, ok(api.post("/studies", json=found["definition"]), 201)["id"])
    if found["results"]:
        report = ok(study.upload(content))
        assert report["added"] == found["results"] and "outside" not in str(report["warnings"])
    assert study.ask()["trials"] and all(each["reason"] for each in found["columns"])
    return {each.pop("name"): each for each in found["definition"]["parameters"]}, found, study


def uses(found):
    return {each["heading"]: each["use"] for each in found["columns"]}


def notebook():
    generator, solvents = np.random.default_rng(1), {"water": "O", "ethanol": "CCO", "toluene": "Cc1ccccc1"}
    header = ["", "Entry", "Date", "Operator", "SMILES", "Solvent", "Temp / °C", "Temp (K)", "Dose (mM)", "Washes"]
    rows = [["Screen 4"], [], [*header, "Vessel", "Yield (%)", "Purity", "Comments"]]
    for at, (solvent, temp, dose) in enumerate(itertools.product(solvents, (20, 37, 80), (0.01, 0.1, 1, 10))):
        records = [at, f"A{at}", f"2026-03-{at % 9 + 1:02}", "AB"[at % 2]]
        settings = [solvents[solvent], solvent, temp, temp + 273.15, dose, int(generator.integers(1, 5))]
        rows.append([*records, *settings, "vial", *generator.uniform(1, 99, 2).round(1), None if at else "cloudy"])
    return xlsx(rows)


def test_each_column_of_a_notebook_is_told_apart(lite):
    parameters, found, study = created(lite, notebook(), objective="yield", goal="maximize")
    assert parameters == {
        "Solvent": {"type": "categorical", "choices": ["water", "ethanol", "toluene"]},
        "Temp / °C": {"type": "discrete", "values": [20, 37, 80]},
        "Dose": {"type": "discrete", "values": [0.01, 0.1, 1, 10], "log": True, "unit": "mM"},
        "Washes": {"type": "int", "low": 1, "high": 4},
    }
    assert found["definition"]["objectives"] == [{"metric": "Yield", "goal": "maximize", "unit": "%"}]
    assert (uses(found)["Purity"], uses(found)["Comments"], found["results"]) == ("outcome", "note", 36)
    assert study.trials()[0]["note"] == "cloudy"
    assert ok(study.upload(study.export("xlsx")))["unchanged"] == 36


def test_the_user_overrules(lite):
    wishes = ["Operator=context", "Washes=ignore", "Dose=log"]
    parameters, _, _ = created(lite, notebook(), objective="Yield (%)", column=wishes)
    assert parameters["Operator"]["role"] == "context" and "Washes" not in parameters
    assert parameters["Dose"] == {"type": "float", "low": 0.01, "high": 10, "log": True, "unit": "mM"}
    assert "holds text" in refused(draft(lite, notebook(), objective="Yield", column="Solvent=int"))


def test_what_is_not_plain_is_asked(lite):
    assert '"Yield", "Purity"' in refused(draft(lite, notebook()))
    assert "higher or a lower" in refused(draft(lite, "a,size\n1,2\n3,4", objective="size"))
    assert 'no column "sise"' in refused(draft(lite, "a,size\n1,2\n3,4", objective="sise"))
    assert ok(draft(lite, "a,loss\n1,2\n3,4"))["definition"]["objectives"] == [{"metric": "loss", "goal": "minimize"}]


def test_a_rounded_mixture_is_found_and_chance_makes_none(lite):
    generator = np.random.default_rng(2)
    shares, others = (100 * generator.dirichlet([2] * 3, 30)).round(1), generator.random((30, 3)).round(3)
    content = csv("a,b,c,d,e,y", np.hstack([shares, others]))
    found = ok(draft(lite, content, objective="y", goal="minimize"))
    assert found["definition"]["linear_constraints"] == [{"weights": {"a": 1, "b": 1, "c": 1}, "equals": 100}]
    assert list(uses(found).values()) == ["setting"] * 5 + ["outcome"]
    unrelated = ok(draft(lite, csv("d,e,y", others), objective="y", goal="minimize"))
    assert "linear_constraints" not in unrelated["definition"]


def test_replicates_units_in_cells_and_blank_choices(lite):
    content = "time;additive;titer 1;titer 2\n2 h;LiCl;1,5;2,5\n0,5 h;;3;3\n9 h;KI;4;5\n"
    parameters, found, study = created(lite, content, objective="titer")
    assert parameters["time"]["unit"] == "h" and parameters["additive"]["choices"] == ["LiCl", "(blank)", "KI"]
    assert uses(found)["titer 2"] == "replicate" and [each["value"] for each in study.trials()[:3]] == [2, 3, 4.5]


def test_rows_that_cannot_be_imported_are_named_in_the_draft(lite):
    found = ok(draft(lite, csv("a,yield", [*((at / 7, at) for at in range(6)), (0.1, "<1")]), objective="yield"))
    assert (found["results"], found["import_options"]) == (6, {"unreadable": "skip"}) and "Row 8" in found["warnings"][
        0
    ]


def test_several_objectives_have_a_column_each_and_may_be_filled_in_later(api):
    content = "x,mass (g),pH\n0.1,5,6.5\n0.7,4,\n0.4,,7.2\n"
    _, found, study = created(api, content, objective=["mass", "pH"], goal=["maximize", "target:7"])
    assert found["definition"]["objectives"][1] == {"metric": "pH", "goal": "target", "target": 7}
    report = ok(study.upload(content.replace("4,\n", "4,8.1\n")))
    assert (report["added"], report["completed"]) == (0, 1) and study.trials()[1]["metrics"] == {"mass": 4, "pH": 8.1}
    header, row = study.export("csv", state="pending").decode("utf-8-sig").splitlines()
    assert header.startswith("trial_id,x,mass (g),pH,failed")
    for cells in (",3,,", ",3,7,"):
        assert ok(study.upload(f"{header}\n{row.replace(',,,', cells, 1)}"))["completed"] == 1
    assert study.trials()[3]["metrics"] == {"mass": 3, "pH": 7}
    assert ok(study.upload(study.export("csv")))["unchanged"] == 4


@pytest.mark.parametrize(
    ("file", "query", "settings", "counts"),
    [
        ("optuna", {"goal": "minimize"}, ["layers", "lr", "momentum", "optimizer"], (11, 1)),
        ("optuna-objectives", {"objective": ["loss", "speed"], "goal": ["minimize", "maximize"]}, ["x", "y"], (6, 0)),
        ("ax", {"objective": "yield_pct"}, ["temp", "dose", "solvent"], (8, 1)),
        ("baybe", {}, ["Temp", "Solvent", "Time"], (12, 0)),
    ],
)
def test_the_exports_of_other_optimizers(lite, file, query, settings, counts):
    parameters, _, study = created(lite, (FILES / f"{file}.csv").read_bytes(), **query)
    assert list(parameters) == settings
    assert (study.counts()["completed"], study.counts().get("failed", 0)) == counts
    if file == "optuna":
        assert parameters["lr"]["log"] and parameters["momentum"]["when"] == 'optimizer == "sgd"'


def test_a_file_of_candidates_needs_no_results(lite):
    rows = [["metal", "ratio"], ["Ni", 0.5], ["Ni", 0.75], ["Co", 0.5]]
    _, found, study = created(lite, xlsx(rows), objective="rate", goal="maximize", candidates=True)
    assert found["definition"]["candidates"] == [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    assert study.read()["candidate_count"] == 3


@pytest.mark.parametrize("cell", ["NaN", "#DIV/0!", "about 3", ""])
def test_one_bad_cell_does_not_change_what_its_column_is(lite, cell):
    found = ok(draft(lite, f"time\uff08h\uff09,yield\n1.5,1\n{cell},2\n4.25,3\n9,4\n"))
    assert {"name": "time", "low": 1.5, "high": 9, "unit": "h"}.items() <= found["definition"]["parameters"][0].items()
    assert found["results"] == 3 and "Row 3" in found["warnings"][0]


def test_a_screen_may_try_each_solvent_once(lite):
    rows = [(f"v{at}", f"s{at}", 20 + 30 * (at % 2), at) for at in range(9)]
    found = ok(draft(lite, csv("label,solvent,temp,yield", rows)))
    assert list(uses(found).values()) == ["bookkeeping", "setting", "setting", "outcome"]


def test_a_row_that_sums_up_the_results_adds_no_choice(lite):
    rows = "".join(f"A-{at},{base},{20 + 7 * at},{40 + at * at} %\n" for at, base in enumerate(["DIPEA", "NMM"] * 3))
    content = f"Exp,Base,Temp,Yield\n{rows}A-7,NMM,30,n.d.\nAverage,,,49.2\n"
    found = ok(lite.post("/studies/draft", content=content, params={"objective": "Yield", "goal": "maximize"}))
    assert (found["definition"]["parameters"][0]["choices"], found["results"]) == (["DIPEA", "NMM"], 6)
