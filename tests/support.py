"""Short ways to say things over HTTP, and to run the `asktell` command."""

import socket
import ssl
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx

# Shared, since httpx takes a tenth of a second to build one.
_TLS = ssl.create_default_context()
ROOT = Path(__file__).parents[1]
ASKTELL = [sys.executable, "-m", "asktell_client"]
X = {"name": "x", "type": "float", "low": 0, "high": 10}
MIXED = [
    {"name": "temp", "type": "float", "low": 20, "high": 80, "step": 0.5},
    {"name": "dose", "type": "float", "low": 1e-6, "high": 1e-2, "log": True},
    {"name": "washes", "type": "int", "low": 1, "high": 5},
    {"name": "solvent", "type": "categorical", "choices": ["water", "ethanol"]},
]


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status=422):
    """The detail of a well-formed problem."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    assert ok(response, status)["status"] == status
    return response.json()["detail"]


def unique_name():
    return f"study-{uuid.uuid4().hex}"


class Api(httpx.Client):
    def __init__(self, server, **options):
        self.server, self.url = server, getattr(server, "url", server)
        super().__init__(base_url=self.url, timeout=60, trust_env=False, verify=_TLS, **options)

    @property
    def service(self):
        return self.server._app.state.service

    def create(self, parameters=(X,), solver="random", **definition):
        solver = {"name": solver} if isinstance(solver, str) else solver
        body = {"parameters": list(parameters), "solver": solver, "seed": 1, **definition}
        return Study(self, ok(self.post("/studies", json=body), 201)["id"])


class Study:
    def __init__(self, api, study_id):
        self.api, self.id, self.path = api, study_id, f"/studies/{study_id}"

    def through(self, api):
        return Study(api, self.id)

    def get(self, path="", **query):
        return self.api.get(self.path + path, params=query)

    def post(self, path, body=None, key=None):
        return self.api.post(self.path + path, json=body, headers={"Idempotency-Key": key} if key else {})

    def patch(self, path="", **body):
        return self.api.patch(self.path + path, json=body)

    def read(self):
        return ok(self.get())

    def ask(self, key=None, **body):
        return ok(self.post("/ask", body, key))

    def take(self, **body):
        (trial,) = self.ask(**body)["trials"]
        return trial

    def tell(self, trial=None, **result):
        return ok(self.post("/tell", {"trial_id": trial["id"], **result} if trial else result))

    def tell_at(self, values):
        """Results that nobody asked for, as (x, value) pairs."""
        return ok(self.post("/tell", [{"parameters": {"x": x}, "value": value} for x, value in values]))

    def trials(self, **query):
        page = ok(self.get("/trials", limit=1000, **query))
        return page["trials"] + (self.trials(**{**query, "cursor": page["next"]}) if page["next"] else [])

    def counts(self):
        return {state: count for state, count in self.read()["counts"].items() if count}

    def upload(self, content, **query):
        return self.api.post(f"{self.path}/import", content=content, params=query)

    def export(self, format, **query):
        return self.get("/export", format=format, **query).raise_for_status().content

    def best(self):
        return ok(self.get("/best"))

    def predict(self, *points):
        return ok(self.post("/predict", {"points": list(points)}))["predictions"]


def at_once(count, work):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, range(count)))


def eventually(check, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def asktell(*arguments, status=0, **options):
    done = subprocess.run([*ASKTELL, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr or "work" in arguments
    return done


@contextmanager
def server_process(*arguments, **options):
    """`asktell serve`, as users start it. The process gets a `url`."""
    command = [*ASKTELL, "serve", "--port", "0", "--log-level", "warning", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            process.url = next(word for word in process.stdout.readline().split() if word.startswith("http"))
            eventually(lambda: _answers(process.url))
            yield process
        finally:
            process.terminate()


def _answers(url):
    try:
        return httpx.get(f"{url}/health", trust_env=False, verify=_TLS)
    except httpx.TransportError:
        return None
