import itertools
import math
import ssl
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from asktell.embedded import serve
from asktell_client import AsktellError, Client, Refused, Unreachable
from asktell_client.conversion.results import combine, from_returned
from tests.support import free_port, unique_name


def test_short_parameters_are_spelled_out(client):
    short = {"a": (1, 2), "b": range(2, 9, 3), "c": np.array(["u", "v"]), "d": {"low": 0.1, "high": 1, "log": True}}
    a, b, c, d = client.create_study(short, budget=np.int64(3)).info()["parameters"]
    assert (a["type"], b["type"], b["high"], b["step"], c["choices"], d["log"]) == (
        "float",
        "int",
        8,
        3,
        ["u", "v"],
        True,
    )
    with pytest.raises(ValueError, match="'a' is 5"):
        client.create_study({"a": 5})


def test_a_study_is_found_by_name_or_id(client):
    study = client.create_study({"x": (0, 1)}, name=unique_name() + " a/b?ü")
    assert client.study(study.name).id == client.study(study.id).id == client.studies()[0].id == study.id
    with pytest.raises(Refused, match="Did you mean"):
        client.study(study.name[1:])
    study.delete()
    with pytest.raises(Refused, match="no study"):
        study.info()


def test_ask_and_tell_by_hand(study):
    study.queue([{"x": np.float32(2.5)}])
    study.release(study.ask())
    while trial := study.ask():
        assert (
            study.tell(trial, np.float32((trial.parameters["x"] - 3) ** 2), stderr=np.float64(0.1)).state == "completed"
        )
    assert [trial.parameters["x"] for trial in study.trials()[:2]] == [2.5, 2.5]
    assert len(study.trials("completed")) == 8
    assert study.best().parameters["x"] == pytest.approx(3, abs=0.3)
    assert study.predict([{"x": 5}])[0].value == pytest.approx(4, abs=0.5)
    assert study.update(budget=9, status="paused")["status"] == "paused" and study.ask(wait=False) is None


def test_nan_is_told_as_a_failure_and_a_refusal_raises(study, spooled):
    trial = study.ask()
    assert study.tell(trial, math.nan).failed == "the value was nan"
    with pytest.raises(Refused, match="already has") as caught:
        study.tell(trial, 1.0)
    assert caught.value.status == 409 and not spooled()


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (np.int64(2), {"value": 2}),
        (np.array(0.5), {"value": 0.5}),
        (np.longdouble(0.5), {"value": 0.5}),
        (np.array([1.0, 2.0]), {"values": [1, 2]}),
        ([1.0, math.nan], {"values": [1], "note": "1 of 2 replicates were not finite"}),
        ([math.inf], {"failed": "the value was inf"}),
        ({"value": 1, "cost": 4, "lot": "b7"}, {"value": 1, "metrics": {"cost": 4}, "note": "lot: b7"}),
        ({"value": 1, "stderr": math.nan}, {"value": 1, "note": "stderr was nan"}),
        ({"failed": "a\x00b"}, {"failed": "a\\x00b"}),
    ],
)
def test_what_a_function_may_return(returned, expected):
    assert from_returned(returned) == expected


@pytest.mark.parametrize("returned", [None, "0.5", True, (0.5, 0.1), [], {"loss": 0.5}])
def test_anything_else_is_a_failure_that_quotes_it(returned):
    assert repr(returned) in from_returned(returned)["failed"]


def test_repeats_combine_and_survive_one_failure():
    repeats = [{"value": 1, "metrics": {"cost": 2}}, {"value": 3, "metrics": {"cost": 4}}, {"failed": "spilled"}]
    assert combine(repeats) == {"values": [1, 3], "metrics": {"cost": 3}, "note": "a replicate failed: spilled"}
    assert combine([{"value": 1, "stderr": 3}, {"value": 3, "stderr": 4}]) == {"value": 2, "stderr": 2.5, "count": 2}


def test_lost_replies_double_nothing(client, network):
    alternate = itertools.cycle([True, False])
    network.lose_reply = lambda request: next(alternate)
    newest = client.create_study({"x": (0, 1)})
    study = client.create_study({"x": (0, 1)})
    study.queue([{"x": 0.5}])
    study.tell(study.ask(), 1)
    study.tell(value=2, parameters={"x": 0.1})
    assert [trial.value for trial in study.trials()] == [1, 2]
    assert [each.id for each in client.studies()[:2]] == [study.id, newest.id]


def test_a_held_trials_lease_is_kept_alive(study):
    held = study.ask(lease_seconds=1.5)
    time.sleep(2)
    assert study.ask().parameters != held.parameters


def test_a_result_outlives_an_outage_and_a_move_of_the_server(tmp_path, spooled):
    url = f"sqlite:///{tmp_path}/a.db"
    with serve(url) as server:
        client = Client(server.url, retry_seconds=0.1)
        study = client.create_study({"x": (0, 1)}, name="outage")
        trial = study.ask()
    assert study.tell(trial, 1.5) is None and study.tell(value=2.5, parameters={"x": 0}) is None
    copies = {path: path.read_bytes() for path in spooled()}
    with serve(url) as server, Client(server.url) as later:
        assert [trial.value for trial in later.study("outage").trials()] == [1.5, 2.5] and not spooled()
        for path, content in copies.items():  # as after a crash between the server's answer and the removal
            path.write_bytes(content)
        assert later.deliver() == 2 and len(later.study("outage").trials()) == 2


def test_a_spooled_result_that_is_refused_is_kept_and_blocks_no_other(client, study, network, spooled, caplog):
    client._connection.retry_seconds = 0
    first, second = study.ask_many(2)
    study.tell(first, 1)
    network.down = True
    study.tell(first, 99)
    study.tell(second, 2)
    network.down = False
    (spooled()[0].parent / "damaged.json").write_text("{")
    assert client.deliver() == 1 and [trial.value for trial in study.trials()] == [1, 2]
    (kept,) = spooled("*.refused")
    assert "99" in kept.read_text() and str(kept) in caplog.text


def test_without_a_spool_a_result_is_still_sent_or_else_raised(client, study, network, tmp_path):
    client._connection.retry_seconds = 0
    (tmp_path / "spool").write_text("a file in the folder's place")
    assert study.tell(study.ask(), 1).value == 1
    trial, network.down = study.ask(), True
    with pytest.raises(Unreachable, match=r"2\.75"):
        study.tell(trial, 2.75)


def test_a_missing_server_and_a_wrong_token_are_named(tmp_path):
    with pytest.raises(Unreachable, match="asktell serve"):
        Client(f"127.0.0.1:{free_port()}", retry_seconds=0).studies()
    with serve(f"sqlite:///{tmp_path}/a.db", token="right") as server:
        assert Client(server.url, token="right\n").studies() == []
        with pytest.raises(Refused, match="wrong token"):
            Client(server.url, token="wrong").studies()


def test_the_client_and_its_commands_load_no_numpy():
    script = "import sys, asktell_client.cli as cli; cli.build(); assert not {'numpy', 'fastapi'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_records_go_out_and_back_in(client, study, tmp_path):
    study.tell(study.ask(), [1.0, 2.0], metrics={"cost": 3}, note="=1+1")
    study.tell(study.ask(), failed="no")
    study.correct(1, excluded=True)
    other = client.create_study({"x": (0, 10)})
    assert (
        other.import_records([*study.records(), {"x": np.float64(1.234), "value": 5, "stderr": math.nan}])["added"] == 3
    )
    fields = ("x", "value", "values", "failed", "note", "excluded", "metric:cost")
    assert [[each.get(name) for name in fields] for each in other.records()[:2]] == [
        [each.get(name) for name in fields] for each in study.records()
    ]
    other.export(tmp_path / "all.xlsx")
    assert other.import_file(tmp_path / "all.xlsx")["unchanged"] == 3
    assert other.update(parameters={"x": (0, 20)})["parameters"][0]["high"] == 20


def test_ssl_cert_file_is_used_on_this_machine_too_and_a_proxy_is_not(tmp_path, monkeypatch):
    class Studies(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b'{"studies": [], "next": null}')

    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    options += " -addext subjectAltName=DNS:localhost"
    subprocess.run(["openssl", *options.split(), "-out", certificate, "-keyout", key], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with HTTPServer(("127.0.0.1", 0), Studies) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"https://localhost:{server.server_port}"
        monkeypatch.setenv("HTTPS_PROXY", f"http://127.0.0.1:{free_port()}")
        with pytest.raises(Unreachable, match="CERTIFICATE_VERIFY_FAILED"):
            Client(url, retry_seconds=0).studies()
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert Client(url, retry_seconds=0).studies() == []
        server.shutdown()
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing.pem"))
    with pytest.raises(AsktellError, match="SSL_CERT_FILE"):
        Client(url)
