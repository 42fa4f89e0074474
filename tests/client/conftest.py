import httpx
import pytest


class Network:
    """Stands between the client and the real server."""

    def __init__(self):
        self.down = False
        self.lose_reply = lambda request: False


@pytest.fixture
def network(client, monkeypatch):
    network, send = Network(), client._connection._http.send

    def send_through(request):
        if network.down:
            raise httpx.ConnectError("the network is down")
        response = send(request)
        if network.lose_reply(request):
            raise httpx.ReadError("the reply was lost")
        return response

    monkeypatch.setattr(client._connection._http, "send", send_through)
    return network


@pytest.fixture
def study(client):
    return client.create_study({"x": (0, 10)}, solver="sobol", budget=8, seed=1)


@pytest.fixture
def spooled(tmp_path):
    return lambda pattern="*.json": list((tmp_path / "spool").glob(pattern))
