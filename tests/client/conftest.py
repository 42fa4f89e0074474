import json
import sys

import httpx
import pytest

from asktell_client.cli import main


class Network:
    """Stands between the client and the real server."""

    def __init__(self):
        self.down = False
        self.lose_reply = lambda request: False
        self.answer = lambda request: None  # a gateway's, in the server's place


@pytest.fixture
def network(client, monkeypatch):
    """For every client of this process."""
    network, send = Network(), httpx.Client.send

    def send_through(http, request, **options):
        if type(http) is not httpx.Client:  # a test's own
            return send(http, request, **options)
        if network.down:
            raise httpx.ConnectError("the network is down")
        response = network.answer(request) or send(http, request, **options)
        response.request = request
        if network.lose_reply(request):
            raise httpx.ReadError("the reply was lost")
        return response

    monkeypatch.setattr(httpx.Client, "send", send_through)
    return network


@pytest.fixture
def impatient(client):
    client._connection.retry_seconds = 0


@pytest.fixture
def study(client):
    return client.create_study({"x": (0, 10)}, solver="sobol", budget=8, seed=1)


@pytest.fixture
def spooled(tmp_path):
    return lambda pattern="*.json": sorted((tmp_path / "spool").glob(pattern))


@pytest.fixture
def command(lite, monkeypatch, capsys):
    """Runs `asktell` in this process, without retries. Gives what it printed, as JSON where that was asked for."""
    monkeypatch.setenv("ASKTELL_URL", lite.url)
    monkeypatch.setattr("asktell_client.cli.options.RETRY_SECONDS", 0)
    monkeypatch.setattr("asktell_client.cli._show_warnings", lambda: None)
    monkeypatch.setattr("asktell_client.cli.entry_points", lambda group: ())

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["asktell", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed
        return json.loads(printed.out) if "--json" in arguments else printed.out + printed.err

    return run


@pytest.fixture
def back_up(lite):
    """Backs a study up, and gives a function that restores it."""

    def back_up(study):
        content = lite.get(f"/studies/{study.id}/export", params={"format": "json"}).content

        def restore():
            lite.delete(f"/studies/{study.id}")
            lite.post("/studies/restore", content=content).raise_for_status()

        return restore

    return back_up
