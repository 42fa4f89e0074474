"""What a user is told about a result that stays in the spool, and what trying it again may do."""

import json
import time

import httpx
import pytest

from asktell_client import Refused, Unreachable

pytestmark = pytest.mark.usefixtures("impatient")


def take_at(study, x):
    time.sleep(0.003)  # no two asks in one tick of the clock
    study.queue([{"x": x}])
    return study.ask()


@pytest.mark.parametrize("options", [(), ("--repeat",)])
def test_trying_again_does_not_guess_at_a_number_with_two_meanings(study, back_up, command, spooled, options):
    restore = back_up(study)
    take_at(study, 2)
    restore()
    take_at(study, 7)
    with pytest.raises(Refused, match="handed out twice"):
        study.tell(1, 20)
    (kept,) = command("deliver", "all", *options, "--json")["results"]
    assert "--set" in kept["fix"] and study.trials("completed") == []

    (path,) = spooled("*.refused")
    saved = json.loads(path.read_text())
    saved["result"]["parameters"] = {"x": 2}
    path.write_text(json.dumps(saved))
    command("deliver", "all", *options)
    assert [(each.parameters["x"], each.value) for each in study.trials("completed")] == [(2, 20)]
    assert study.trials()[0].state == "pending"


def test_a_repeat_does_not_take_the_settings_of_a_younger_trial(study, lite, network, command):
    network.down = True
    study.tell(1, 20)
    network.down = False
    time.sleep(0.003)
    lite.post(f"/studies/{study.id}/ask", json={}).raise_for_status()
    (kept,) = command("deliver", "all", "--repeat", "--json")["results"]
    assert "handed out after" in kept["reason"] and study.trials("completed") == []


def test_the_fix_suits_the_cause(study, network, command):
    trial = study.ask()
    network.down = True
    study.tell(trial, 1)
    listing = command("deliver", status=1)
    assert "once the server answers" in listing and "--to" not in listing
    network.down = False
    command("deliver")
    with pytest.raises(Refused):
        study.tell(trial, 2)
    assert f"asktell correct {study.id} 1" in command("deliver", "--json")["results"][0]["fix"]


def test_a_server_whose_database_is_locked_is_not_said_to_be_down(study, network):
    problem = {"type": "about:blank", "status": 503, "detail": "The database is locked."}
    network.answer = lambda request: httpx.Response(503, json=problem)
    with pytest.raises(Unreachable, match=r"^asktell runs at .* The database is locked\.$"):
        study.info()
