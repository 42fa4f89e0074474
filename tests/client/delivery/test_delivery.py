"""A result leaves the disk only when asktell has stored it, and where it belongs."""

import json
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import httpx
import pytest

from asktell.embedded import serve
from asktell_client import Client, Refused, Unreachable
from asktell_client.delivery import spool
from tests.support import free_port, unique_name

pytestmark = pytest.mark.usefixtures("impatient")


def stored(study):
    return sorted((trial.parameters["x"], trial.value) for trial in study.trials("completed"))


def take_at(study, x):
    time.sleep(0.003)  # no two asks in one tick of the clock
    study.queue([{"x": x}])
    return study.ask()


def on_tells(response):
    return lambda request: response if request.url.path.endswith("/tell") else None


FOREIGN = {
    **{f"plain {status}": httpx.Response(status, text="no") for status in (400, 401, 404, 409, 413, 422, 502)},
    "maintenance": httpx.Response(200, json={"status": "maintenance"}),
    "login page": httpx.Response(200, html="<h1>Sign in</h1>"),
    "redirect": httpx.Response(302, headers={"Location": "/login"}),
    "empty": httpx.Response(204),
    "no trials": httpx.Response(200, json={"trials": [], "warnings": []}),
    "another FastAPI": httpx.Response(422, json={"detail": "Unprocessable"}),
    "another problem": httpx.Response(409, json={"type": "about:blank", "status": 409, "detail": "", "instance": "/"}),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_a_gateways_answer_keeps_the_result_and_says_so(client, study, network, spooled, caplog, kind):
    trial, network.answer = study.ask(), on_tells(FOREIGN[kind])
    assert study.tell(trial, 1.5) is None and "The result waits in" in caplog.text
    with pytest.raises(Unreachable):
        client.deliver()
    assert len(spooled()) == 1
    network.answer = lambda request: None
    assert client.deliver() == 1 and stored(study) == [(trial.parameters["x"], 1.5)] and not spooled()


def test_a_cached_answer_to_another_tell_is_no_acknowledgement(lite, study, network, spooled):
    first, second = study.ask_many(2)
    network.answer = on_tells(lite.post(f"/studies/{study.id}/tell", json={"trial_id": first.id, "value": 1}))
    assert study.tell(second, 1) is None and len(spooled()) == 1


def test_nor_is_a_cached_answer_to_an_equal_result(lite, study, network, spooled):
    result = {"parameters": {"x": 1}, "value": 1}
    network.answer = on_tells(lite.post(f"/studies/{study.id}/tell", json=result))
    assert study.tell(**result) is None and len(spooled()) == 1


def test_a_program_that_ends_lets_another_thread_finish_saving(tmp_path):
    script = """
import pathlib, threading, time
from asktell_client.signals import deferring_interrupts
begun = threading.Event()
def save():
    with deferring_interrupts():
        begun.set()
        time.sleep(0.3)
        pathlib.Path("saved").touch()
threading.Thread(target=save, daemon=True).start()
begun.wait()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=60)
    assert (tmp_path / "saved").exists()


def test_a_gateways_answer_is_never_taken_for_the_servers(client, study, network, tmp_path):
    network.answer = lambda request: FOREIGN["maintenance"]
    for call in (
        study.ask,
        study.best,
        study.info,
        study.delete,
        client.studies,
        lambda: study.export(tmp_path / "a.csv"),
    ):
        with pytest.raises(Unreachable, match="not as an asktell server does"):
            call()


def test_a_result_that_a_gateway_blocks_holds_up_no_other(study, network, spooled):
    first, second = study.ask_many(2)
    network.down = True
    study.tell(first, 1, note="blocked")
    study.tell(second, 2)
    network.down = False
    network.answer = lambda request: FOREIGN["plain 400"] if b"blocked" in request.content else None
    assert study.best().best_observed.value == 2 and len(spooled()) == 1


def test_results_wait_for_a_study_that_is_being_moved(client, study, back_up, command):
    trial, restore = study.ask(), back_up(study)
    study.delete()
    assert study.tell(trial, 1) is None and study.tell(value=2, parameters={"x": 10}) is None
    report = command("deliver", "--json")
    assert report["waiting"] == 2 and "has no study" in report["results"][0]["reason"]
    restore()
    assert client.deliver() == 2 and stored(study) == [(trial.parameters["x"], 1), (10, 2)]


def test_a_result_waits_for_a_lapsed_token(tmp_path, spooled):
    with serve(f"sqlite:///{tmp_path}/a.db", token="admin") as server, Client(server.url, token="admin") as admin:
        study = admin.create_study({"x": (0, 1)}, solver="random")
        token = admin._connection.request("POST", "/tokens", {"role": "worker", "studies": [study.id]})
        joined = Client(server.url, token=token["token"]).study(study.id)
        trial = joined.ask()
        admin._connection.request("DELETE", f"/tokens/{token['id']}")
        assert joined.tell(trial, 1) is None
        assert admin.deliver() == 1 and not spooled("*.*.*")


@pytest.mark.parametrize("by", ["trial", "number", "command"])
def test_after_a_restore_each_result_is_stored_where_it_was_measured(
    client, study, network, back_up, command, tmp_path, by
):
    restore, lost = back_up(study), take_at(study, 9.5)
    network.down = True
    if by == "command":
        command("tell", study.id, lost.id, 95)
    else:
        study.tell(lost if by == "trial" else lost.id, 95)
    network.down = False
    restore()
    with Client(client._connection.url, spool=tmp_path / "elsewhere") as other:
        successor = take_at(other.study(study.id), 3)
        assert successor.id == lost.id and client.deliver() == 1
        other.study(study.id).tell(successor, 30)
    study.tell(lost, 95)  # the notebook's cell is run again
    assert stored(study) == [(3, 30), (9.5, 95)]
    for call in (lambda: study.release(lost), lambda: study.correct(lost, value=1)):
        with pytest.raises(Refused, match="restore"):
            call()


def test_a_number_with_two_meanings_needs_its_settings(study, back_up):
    restore = back_up(study)
    take_at(study, 9.5)
    restore()
    take_at(study, 3)
    with pytest.raises(Refused, match=r"handed out twice.*9\.5.*3"):
        study.tell(1, 95)
    study.tell(1, 95, parameters={"x": 9.5})
    study.tell(1, 30, parameters={"x": 3})
    assert stored(study) == [(3, 30), (9.5, 95)]


def test_a_bare_number_does_not_go_to_a_trial_that_is_younger_than_its_result(lite, study, network, back_up, command):
    restore = back_up(study)
    lite.post(f"/studies/{study.id}/ask")
    network.down = True
    study.tell(1, 95)
    network.down = False
    restore()
    lite.post(f"/studies/{study.id}/ask")
    (kept,) = command("deliver", "--json")["results"]
    assert "handed out after this result" in kept["reason"] and stored(study) == []
    assert command("deliver", kept["label"], "--to", study.id, "--json") == {"delivered": 1, "waiting": 0}


def test_another_studys_trial_is_refused_and_can_still_reach_its_own(client, study, command):
    other = client.create_study({"x": (0, 10)}, solver="sobol", seed=1)
    trial, _ = study.ask(), other.ask()
    for call in (lambda: other.tell(trial, 1), lambda: other.release(trial), lambda: other.correct(trial, value=2)):
        with pytest.raises(Refused, match=f"of the study {study.id}"):
            call()
    assert client.deliver() == 0 and command("deliver", "all", "--json")["delivered"] == 1
    assert [each.state for each in (*study.trials(), *other.trials())] == ["completed", "pending"]


def test_changing_a_trials_settings_in_place_does_not_disown_it(study):
    trial = study.ask()
    trial.parameters["x"] = 5
    assert study.tell(trial, 1, parameters=trial.parameters).id == trial.id


@pytest.mark.parametrize("trial", [1, "new"])
def test_a_result_typed_offline_reaches_its_own_database_however_the_address_is_spelled(tmp_path, command, trial):
    port = free_port()

    def start(database):
        server = serve(f"sqlite:///{tmp_path}/{database}.db", port=port)
        client = Client(server.url, spool=tmp_path / "elsewhere")
        return server, client.create_study({"x": (0, 1)}, name="same", solver="random")

    with start("own")[0]:
        command("ask", "same", "--url", f"127.0.0.1:{port}")
    assert command("tell", "same", trial, 2.5, "--set", "x=0.5", "--url", f"localhost:{port}", "--json")["spooled"]
    server, study = start("another")
    with server:
        study.ask()
        command("status", "same", "--url", server.url)
        assert "has no study" in command("deliver", "--url", server.url) and stored(study) == []
    server, study = start("own")
    with server:
        assert command("deliver", "--url", f"localhost:{port}", "--json") == {"delivered": 1, "waiting": 0}
        assert stored(study) == [(0.5, 2.5)]


def test_a_name_that_this_machine_has_never_seen_waits_for_its_owners_word(lite, network, command):
    study = lite.create(name=(name := unique_name()))
    network.down = True
    command("tell", name, "new", 2.5, "--set", "x=1")
    assert "value 2.5 at x = 1" in command("deliver", status=1)
    network.down = False
    (kept,) = command("deliver", "--json")["results"]
    assert "only by name" in kept["reason"] and f"asktell deliver {kept['label']} --to" in kept["fix"]
    assert command("deliver", kept["label"], "--to", name, "--json") == {"delivered": 1, "waiting": 0}
    assert study.counts() == {"completed": 1}


def test_a_trial_stays_with_the_study_that_handed_it_out_when_its_name_passes_on(lite, client, command):
    first = client.create_study({"x": (0, 10)}, name=unique_name(), solver="random")
    command("ask", first.name)
    first.delete()
    second = lite.create(name=first.name)
    second.take()
    assert f"tell it by its id, {second.id}" in command("tell", first.name, 1, 2.5)
    assert second.counts() == {"pending": 1}
    assert "Trial 1 is stored" in command("tell", second.id, 1, 2.5)


def test_a_tell_to_a_mistyped_name_is_an_error_and_is_kept(command, spooled):
    assert "no study" in command("tell", "mistyped", 1, 2.5, status=1) and len(spooled()) == 1


def test_an_interrupted_tell_that_is_run_again_counts_once(client, study, network, caplog):
    def interrupt(request):
        raise KeyboardInterrupt

    network.answer = interrupt
    with pytest.raises(KeyboardInterrupt):
        study.tell(value=1, parameters={"x": 2})
    assert "do not tell it again" in caplog.text
    network.answer = lambda request: None
    study.tell(value=1, parameters={"x": 2})
    assert "already waits" in caplog.text and client.deliver() == 0 and stored(study) == [(2, 1)]


def test_equal_repeats_in_an_outage_all_count_and_draw_a_warning(client, study, network, caplog):
    network.down = True
    for _ in range(2):
        study.tell(value=1, parameters={"x": 2})
    network.down = False
    assert "counts as a repeat" in caplog.text and client.deliver() == 2


def test_ctrl_c_in_the_middle_of_saving_loses_nothing(client, study, monkeypatch):
    trial, write = study.ask(), spool._write_durably
    signals = iter([signal.SIGINT])
    monkeypatch.setattr(spool, "_write_durably", lambda *given: ([*map(signal.raise_signal, signals)], write(*given)))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            study.tell(trial, 1)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert client.deliver() == 1


def test_what_is_refused_for_good_is_listed_and_can_be_fixed(study, command, spooled):
    first, second = study.ask_many(2)
    study.tell(first, 1)
    for trial, fields in ((first, {"value": 2}), (first, {"value": 99}), (second, {"value": 3, "stderr": -1})):
        with pytest.raises(Refused, match="is kept in"):
            study.tell(trial, **fields)
    assert "stderr" in command("deliver")
    repeat, slip, invalid = command("deliver", "--json")["results"]
    assert "already has" in repeat["reason"] and "--repeat" in repeat["fix"]
    command("deliver", repeat["label"], "--repeat")
    command("deliver", slip["label"], "--discard")
    (path,) = spooled("*.refused")
    path.write_text(path.read_text().replace('"stderr": -1', '"stderr": 1'))
    assert command("deliver", invalid["label"], "--json") == {"delivered": 1, "waiting": 0}
    assert [trial.value for trial in study.trials()] == [1, 3, 2]
    assert "no result 'abc'" in command("deliver", "abc", status=1)
    assert "Name the results" in command("deliver", "--discard", status=1)


def test_files_of_version_1_are_delivered_or_listed(lite, client, command, tmp_path):
    study = client.create_study({"x": (0, 10)}, name=unique_name(), solver="random")
    here = lite.url.replace("127.0.0.1", "localhost")
    for x, tag, reference, suffix in (
        (1, spool.tag_for(study.id), study.id, "json"),
        (2, spool.tag_for(here, study.name), study.name, "json"),
        (3, spool.tag_for("http://elsewhere", study.name), study.name, "json"),
        (4, spool.tag_for(study.id), study.id, "refused"),
        (5, spool.tag_for(study.id), study.id, "partial"),
    ):
        saved = {"version": 1, "study": reference, "key": f"key{x}", "result": {"parameters": {"x": x}, "value": x}}
        (tmp_path / "spool" / f"{tag}.{time.time_ns()}.key{x}.{suffix}").write_text(json.dumps(saved))
    (tmp_path / "spool" / "cut-short.json").write_text('{"version": 1, "stu')
    report = command("deliver", "--json")
    assert (report["delivered"], report["waiting"], report["set_aside"]) == (2, 1, 3)
    (damaged,) = command("deliver", "all", "--to", study.name, "--json")["results"]
    assert "damaged" in damaged["reason"] and stored(study) == [(x, x) for x in range(1, 6)]


def test_on_macos_a_result_is_flushed_past_the_drives_cache(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(sys, "platform", "darwin")
    fcntl = SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda file, action: calls.append((os.fstat(file).st_ino, action)))
    monkeypatch.setitem(sys.modules, "fcntl", fcntl)
    path = spool.Spool(tmp_path).add("study", {"value": 1}).path
    assert calls == [(path.stat().st_ino, 51), (tmp_path.stat().st_ino, 51)]
