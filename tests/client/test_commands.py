import json
import os
import re
import subprocess
import sys

import pytest

from asktell_client import AsktellError, Client, Trial
from asktell_client.cli.study_file import read_definition
from asktell_client.worker.program import Program
from tests.support import ASKTELL, asktell, eventually, free_port, server_process, unique_name

STUDY_FILE = """
name = "{name}"
direction = "maximize"

[[parameters]]
name = "temp"
type = "float"
low = 20
high = 80

[[parameters]]
name = "solvent"
type = "categorical"
choices = ["water", "[bold]Äther"]
"""


@pytest.fixture(autouse=True)
def server_address(lite, monkeypatch, isolated_environment):
    monkeypatch.setenv("ASKTELL_URL", lite.url)


def as_json(*arguments):
    return json.loads(asktell(*arguments, "--json").stdout)


@pytest.mark.slow
def test_an_experiment_by_hand(tmp_path, client):
    name = unique_name()
    (tmp_path / "study.toml").write_text(STUDY_FILE.format(name=name), encoding="utf-8")
    assert "[bold]Äther" in asktell("create", tmp_path / "study.toml").stdout
    assert "temp" in asktell("ask", name, "--count", 2).stdout
    assert as_json("ask", name)["trials"][0]["id"] == 3
    asktell("tell", name, 1, "-0.5", "--stderr", 0.1, "--metric", "cost=4", "--note", "first")
    asktell("tell", name, 2, "--failed", "did not dissolve")
    assert as_json("tell", name, 3, 1, 2)["trials"][0]["values"] == [1, 2]
    asktell("tell", name, "new", 0.25, "--set", "temp=30", "--set", "solvent=water")
    assert [trial.value for trial in client.study(name).trials()] == [-0.5, None, 1.5, 0.25]
    assert "3 completed, 1 failed" in asktell("status", name).stdout
    assert "too few results" in asktell("stopping", name).stdout
    client.study(name).tell(None, 0.3, parameters={"temp": 75, "solvent": "water"})
    client.study(name).tell(None, 0.2, parameters={"temp": 22, "solvent": "water"})
    assert "solvent = " in asktell("optima", name, "--tolerance", "temp=1", "--weight", "worst=1", "--settle").stdout
    assert name in asktell("list").stdout
    assert "95% interval" in asktell("best", name).stdout
    assert as_json("best", name)["best_observed"]["trial_id"] == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["tell", "STUDY", 1, "0,5 g"], "not a number"),
        (["tell", "STUDY", 1, "nan"], "--failed"),
        (["tell", "STUDY", 9, 1], "no trial 9"),
        (["status", "nothing"], "no study"),
        (["create", "missing.toml"], "Cannot read"),
        (["work", "STUDY", "--", "echo", "{xx}"], "Did you mean {x}?"),
        (["work", "STUDY", "--", "./missing"], "not found"),
    ],
)
def test_a_mistake_is_named_and_costs_nothing(study, arguments, words):
    assert words in asktell(*(study.id if each == "STUDY" else each for each in arguments), status=1).stderr
    assert study.trials() == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_study_file_may_be_in_any_unicode(client, tmp_path, encoding, newline):
    path = tmp_path / "study.txt"
    path.write_text(STUDY_FILE, encoding=encoding, newline=newline)
    definition = read_definition(client, path, None)
    assert definition["parameters"][1]["choices"][1] == "[bold]Äther"
    path.write_text(json.dumps(definition, indent=1, ensure_ascii=False), encoding=encoding, newline=newline)
    assert read_definition(client, path, None) == definition


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "Äther µM"), ("cp1251", "этиловый спирт и вода")])
def test_a_code_page_is_guessed_aloud_or_named(client, tmp_path, capsys, encoding, word):
    path = tmp_path / "study.toml"
    path.write_text(STUDY_FILE.replace("[bold]Äther", word), encoding=encoding)
    assert read_definition(client, path, None)["parameters"][1]["choices"][1] == word
    assert f"read as {encoding}" in capsys.readouterr().err
    assert read_definition(client, path, encoding)["parameters"][1]["choices"][1] == word
    with pytest.raises(AsktellError, match=r"line 14.*--encoding"):
        read_definition(client, path, "utf-8")


def test_files_and_corrections(study, client, tmp_path):
    (tmp_path / "old.csv").write_text("x;yield\n1;0,5\n2;75\n")
    importing = ["import", study.id, tmp_path / "old.csv", "--value-column", "yield"]
    assert "2 added" in asktell(*importing, "--dry-run").stdout and study.trials() == []
    assert as_json(*importing)["added"] == 2
    asktell("correct", study.id, 2, "--value", "-0.75", "--reason", "typo")
    assert as_json("update", study.id, "--budget", 20, "--solver", "auto")["budget"] == 20
    asktell("export", study.id, tmp_path / "all.json")
    assert "--overwrite" in asktell("export", study.id, tmp_path / "old.csv", status=1).stderr
    copy = client.study(as_json("restore", tmp_path / "all.json", "--name", unique_name())["id"])
    assert copy.trials() == study.trials() and copy.trials()[1].corrections[0]["previous"]["value"] == 75


@pytest.mark.slow
def test_a_tell_during_an_outage_is_delivered_later(tmp_path, monkeypatch):
    port = free_port()
    monkeypatch.setenv("ASKTELL_URL", f"http://127.0.0.1:{port}")
    with server_process("--port", port, cwd=tmp_path), Client() as client:
        client.create_study({"x": (0, 1), "lot": ["7", "8"]}, name="outage").ask()
    assert as_json("tell", "outage", 1, 2.5, "--set", "lot=8", "--set", "x=0.5")["spooled"]
    with server_process("--port", port, cwd=tmp_path), Client() as client:
        assert as_json("deliver") == {"delivered": 1, "waiting": 0}
        (trial,) = client.study("outage").trials()
    assert (trial.value, trial.parameters) == (2.5, {"x": 0.5, "lot": "8"})


def test_work_turns_a_program_into_a_worker(study):
    script = "import sys; print('starting'); print((float(sys.argv[1][4:]) - 3) ** 2); print()"
    done = asktell("work", study.id, "--workers", 3, "--json", "--", sys.executable, "-c", script, "--x={x}")
    assert json.loads(done.stdout)["parameters"]["x"] == pytest.approx(3, abs=0.3)
    assert all(trial.value == (trial.parameters["x"] - 3) ** 2 for trial in study.trials())


def run_program(script, *arguments, time_limit=None, replicates=1, **parameters):
    program = Program([sys.executable, "-c", script, *arguments], list(parameters), time_limit)
    return program(Trial(id=7, state="pending", parameters=parameters, replicates=replicates))


def test_settings_reach_the_program_as_text_and_never_as_commands():
    script = "import json, sys; print(json.dumps(dict(value=1, note='|'.join(sys.argv[1:]))))"
    arguments = ["{a}", "{flow rate}", "{trial_id}", "{{a}}", "${HOME}", "{print $1}", "{on}"]
    result = run_program(script, *arguments, **{"a": "$(id); `x` {on}", "flow rate": 1e-7, "on": True})
    assert result["note"] == "$(id); `x` {on}|1e-07|7|{a}|${HOME}|{print $1}|true"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("print('x' * 10**7); print(' 1.5D+03\\r')", {"value": 1500}),
        ("""print('{"value": 2, "stderr": 0.1}')""", {"value": 2, "stderr": 0.1}),
        ("print([1, 2])", {"values": [1, 2]}),
        ("print('NaN')", {"failed": "the value was nan"}),
        ("import sys; print(1); sys.exit('no ' * 9999 + 'convergence')", "exit status 1: .* no convergence$"),
        ("print('0.5 g')", "'0.5 g', but a number or JSON"),
        ("pass", "printed nothing"),
    ],
)
def test_the_last_line_is_the_result(script, expected):
    result = run_program(script)
    assert result == expected if isinstance(expected, dict) else re.search(expected, result["failed"])


def test_replicates_run_the_program_again():
    assert run_program("print(2)", replicates=3) == {"values": [2, 2, 2]}


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def test_the_time_limit_kills_the_program_and_its_children():
    program = Program(["sh", "-c", "sleep 600 & echo $! >&2; wait"], [], 1)
    reason, child = program(Trial(id=1, state="pending", parameters={}))["failed"].split(": ")
    assert reason == "stopped at the time limit of 1 s"
    eventually(lambda: not is_running(child))


def test_a_terminated_worker_gives_its_trials_back_and_leaves_no_program(study, tmp_path):
    command = [*ASKTELL, "work", study.id, "--workers", "2", "--", "sh", "-c", "touch $$.pid; exec sleep 600"]
    with subprocess.Popen(command, cwd=tmp_path) as process:
        eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
        process.terminate()
    assert [trial.state for trial in study.trials()] == ["expired"] * 2
    assert not any(is_running(path.stem) for path in tmp_path.glob("*.pid"))


def test_a_name_that_the_code_page_lacks_is_still_printed_and_its_trial_can_be_released(client, command):
    study = client.create_study({"ΔT": (0, 1)}, solver="random")
    assert (
        "\\u0394T"
        in asktell("ask", study.id, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, encoding="cp1252").stdout
    )
    assert "Trial 1 is released" in command("release", study.id, 1)
    assert study.trials()[0].state == "expired"
