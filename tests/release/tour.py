"""A program that uses each method and command of the 0.1.0 client on the server at ASKTELL_URL."""

import io
import json
import sys
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import mock

from asktell_client import Client, Refused, cli


def asktell(*arguments):
    """Runs a command in this process, which saves a second of imports for each. Returns what it prints."""
    with mock.patch.object(sys, "argv", ["asktell", *map(str, arguments)]), redirect_stdout(io.StringIO()) as printed:
        try:
            cli.main()
        except SystemExit as stop:
            assert not stop.code, arguments
    return printed.getvalue()


def loss(temp, washes):
    return {"value": (temp - 58) ** 2 / 100 + washes, "cost": temp / 10}


def library(client):
    parameters = {"temp": (20, 80), "washes": range(1, 4)}
    definition = {"name": "tour", "solver": "sobol", "seed": 1, "constraints": [{"metric": "cost", "upper": 7}]}
    study = client.create_study(parameters, **definition)
    assert client.create_study(parameters, **definition).id == client.study("tour").id == study.id

    first, second, third = study.ask_many(3, worker="rig", lease_seconds=600)
    assert study.tell(first, [2.0, 3.0], metrics={"cost": 5}, note="twice").value == 2.5
    assert study.tell(second, failed="did not dissolve").state == "failed"
    study.release(third)
    study.queue([{"temp": 50, "washes": 1}])
    reissued, queued = study.ask(), study.ask()
    assert (reissued.parameters, queued.parameters) == (third.parameters, {"temp": 50, "washes": 1})
    for trial in (reissued, queued):
        measured = loss(**trial.parameters)
        study.tell(trial, measured["value"], stderr=0.1, metrics={"cost": measured["cost"]})
    with suppress(Refused):
        study.tell(first, 9.0, metrics={"cost": 5})
        raise AssertionError("a second result was accepted")
    assert study.correct(first, excluded=True, reason="misread").corrections[0]["reason"] == "misread"

    assert study.update(budget=12)["budget"] == 12
    best = study.optimize(loss, workers=2)
    assert best.interval[0] <= best.value <= best.interval[1] and best.feasible and "95% interval" in str(best)
    assert study.ask() is None and study.info()["status"] == "finished" and len(study.trials("completed")) == 11
    assert len(study.predict([best.parameters])) == 1 and set(study.importance()) == set(parameters)
    assert study.stopping()["advice"]

    assert study.import_records([{"temp": 40, "washes": 2, "value": 5.2, "cost": 4}])["added"] == 1
    study.export("tour.csv")
    assert study.import_file("tour.csv")["added"] == 0
    study.export("tour.json")
    copy = client.restore("tour.json", name="copy")
    assert [row["value"] for row in copy.records()] == [row["value"] for row in study.records()]
    assert copy.optima(tolerance={"temp": 2})[0]["parameters"].keys() == parameters.keys()
    assert all(trial.state == "queued" for trial in copy.settle_optima())
    copy.delete()
    assert [each.name for each in client.studies()] == ["tour"] and client.deliver() == 0


def commands():
    temp = {"name": "temp", "type": "float", "low": 20, "high": 80}
    Path("study.json").write_text(json.dumps({"name": "typed", "parameters": [temp], "seed": 1}))
    assert "typed" in asktell("create", "study.json")
    asktell("update", "typed", "--budget", 8, "--solver", "random")
    assert "temp" in asktell("ask", "typed", "--count", 2)
    assert "is stored" in asktell("tell", "typed", 1, -1.5, "--set", "temp=30")
    assert json.loads(asktell("tell", "typed", 2, 1, 2, "--json"))["trials"][0]["values"] == [1, 2]
    assert json.loads(asktell("correct", "typed", 1, "--value", 30, "--json"))["value"] == 30
    assert "95% interval" in asktell("work", "typed", "--workers", 2, "--", "echo", "{temp}")
    assert "finished" in asktell("status", "typed") and "typed" in asktell("list")
    assert "95% interval" in asktell("best", "typed") and "stalled" in asktell("stopping", "typed")
    assert json.loads(asktell("optima", "typed", "--json"))["optima"]
    for name in ("typed.xlsx", "typed.json"):
        asktell("export", "typed", name)
    assert "8 unchanged" in asktell("import", "typed", "typed.xlsx", "--dry-run")
    assert "again" in asktell("restore", "typed.json", "--name", "again")
    assert json.loads(asktell("deliver", "--json"))["waiting"] == 0
    token = json.loads(asktell("token", "create", "worker", "--study", "typed", "--json"))
    assert token["id"] in asktell("token", "list")
    asktell("token", "revoke", token["id"])


if __name__ == "__main__":
    with Client() as connected:
        library(connected)
    commands()
