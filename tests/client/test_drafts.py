"""A study from a file, in Python and on the command line."""

import json

import pandas

from tests.sheets.support import xlsx
from tests.support import asktell, unique_name

ROWS = [["ligand", "temp (°C)", "yield"], ["L1", 20.5, 12], ["L2", 61.2, 70], ["L1", 43.9, 45], ["L2", 33.0, 31]]


def test_a_study_from_a_data_frame(client):
    frame = pandas.DataFrame(ROWS[1:], columns=ROWS[0])
    assert client.draft_study(frame, columns={"ligand": "ignore"})["columns"][0]["use"] == "bookkeeping"
    study = client.create_study(frame, maximize="yield", budget=9, solver="random")
    assert len(study.trials("completed")) == 4 and study.ask().parameters.keys() == {"ligand", "temp"}


def test_one_command_drafts_imports_and_suggests(lite, tmp_path):
    (tmp_path / "results.xlsx").write_bytes(xlsx(ROWS))
    (tmp_path / "stock.xlsx").write_bytes(xlsx([row[:2] for row in [*ROWS, ["L3", 50]]]))
    (tmp_path / "ligands.csv").write_text("From DFT\nligand;angle;source\nL1;1,5;a\nL2;2;b\nL3;2,5;c\nL4;3;d\n")
    files = ["--from", "results.xlsx", "--candidates", "stock.xlsx", "--descriptors", "ligand=ligands.csv"]
    options = ["--maximize", "yield", "--name", name := unique_name(), "--ask", "1", "--url", lite.url]
    done = asktell("create", *files, *options, cwd=tmp_path)
    assert "4 added" in done.stdout and "It holds text" in done.stdout and "L4" in done.stderr
    (study,) = lite.get("/studies", params={"name": name}).json()["studies"]
    assert study["parameters"][0]["descriptors"] == {"L1": [1.5], "L2": [2], "L3": [2.5]}
    assert (study["candidate_count"], study["counts"]["pending"]) == (5, 1)


def test_a_study_file_may_have_capitals_and_no_break_spaces(lite, tmp_path):
    text = 'direction = "MAXIMIZE"\n[[parameters]]\nname = "a b"\ntype = "Float"\nlow = 0\nhigh = 1\n'
    (tmp_path / "study.toml").write_text(text.replace(" ", "\xa0"), encoding="utf-8")
    study = json.loads(asktell("create", "study.toml", "--json", "--url", lite.url, cwd=tmp_path).stdout)
    assert (study["direction"], study["parameters"][0]["name"]) == ("maximize", "a\xa0b")
