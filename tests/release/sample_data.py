"""Has the installed release store what users store: half-run studies, tokens, exports and spool files."""

import json
import math
import os
import random
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from unittest import mock

import httpx

from asktell.embedded import serve
from asktell_client import Client, Unreachable

ADMIN_TOKEN = "admin-of-the-sample"
TEMP = {"name": "temp", "type": "float", "low": 20, "high": 80}
DOSE = {"name": "dose", "type": "float", "low": 0.01, "high": 10, "log": True}
MIXED = [
    {**TEMP, "step": 0.5},
    DOSE,
    {"name": "washes", "type": "int", "low": 1, "high": 5},
    {"name": "solvent", "type": "categorical", "choices": ["water", "éther", 7, True]},
]
COST_LIMIT = [{"metric": "cost", "upper": 7}]
EXACT = {"kind": "none"}
# By the study's name. A solver that is not named here gets a plain study.
DEFINITIONS = {
    "auto": {
        "parameters": MIXED,
        "constraints": COST_LIMIT,
        "linear_constraints": [{"weights": {"temp": 1, "washes": 10}, "upper": 115}],
        "stopping": [{"rule": "stalled", "window": 500}],
    },
    "auto-from-start": {"solver": {"name": "auto"}, "parameters": [{**TEMP, "start": 40}, {**DOSE, "start": 2}]},
    "random": {"parameters": MIXED, "constraints": COST_LIMIT, "noise": {"relative": 0.05}},
    "sobol": {"parameters": MIXED, "direction": "maximize", "lease_seconds": 1e9},
    "mimun": {"parameters": [TEMP], "max_replicates": 5},
    "random-simplex": {"solver": {"name": "random-simplex", "epsilon": 0.4}, "max_replicates": 3},
    "gridmom": {"constraints": COST_LIMIT, "noise": EXACT},
    "ego": {"solver": {"name": "ego", "initial_points": 8, "stop": "fixed"}, "noise": {"kind": "deterministic"}},
    "multi-optima": {"solver": {"name": "multi-optima", "initial_points": 10}, "noise": EXACT},
}
MEASURED_TRIALS = 18


def measure(trial):
    """A result for any trial of these studies."""
    temp, dose = trial["parameters"]["temp"], trial["parameters"].get("dose", 1)
    mean = 5 + ((temp - 58) / 10) ** 2 + math.sin(temp / 4) + math.log10(dose / 0.8) ** 2
    generator = random.Random(trial["id"])
    values = [generator.gauss(mean, 0.05) for _ in range(trial["replicates"])]
    measured = {"values": values} if len(values) > 1 else {"value": values[0]}
    return {"trial_id": trial["id"], **measured, "metrics": {"cost": temp / 10}}


def command(*arguments, **variables):
    environment = {**os.environ, "ASKTELL_TOKEN": ADMIN_TOKEN, **variables}
    subprocess.run([sys.executable, "-m", "asktell_client", *map(str, arguments)], env=environment, check=True)


class Session:
    """A running server, and the requests that a worker might send it again."""

    def __init__(self, http):
        self.http, self.url, self.repeatable = http, str(http.base_url), []

    def send(self, method, path, body=None, key=None):
        headers = {"Idempotency-Key": key} if key else {}
        response = self.http.request(method, path, json=body, headers=headers)
        assert response.is_success, response.text
        return response.json()

    def post_repeatable(self, path, body, key=None):
        self.repeatable.append({"path": path, "body": body, "key": key})
        return self.send("POST", path, body, key)


@contextmanager
def session_on(database):
    headers = {"Authorization": f"Bearer {ADMIN_TOKEN}"}
    with (
        serve(database, token=ADMIN_TOKEN) as server,
        httpx.Client(base_url=server.url, headers=headers, timeout=60, trust_env=False) as http,
    ):
        yield Session(http)


def run_halfway(session, name):
    definition = {"name": name, "solver": {"name": name}, "parameters": [TEMP, DOSE], "budget": 400, "seed": 1}
    definition |= DEFINITIONS.get(name, {})
    path = f"/studies/{session.post_repeatable('/studies', definition, f'create-{name}')['id']}"
    session.post_repeatable("/studies", definition)  # joins it by its name
    (first,) = session.post_repeatable(f"{path}/ask", {"worker": "rig-1"}, "first-ask")["trials"]
    session.post_repeatable(f"{path}/tell", measure(first))
    for number in range(2, MEASURED_TRIALS + 1):
        (trial,) = session.send("POST", f"{path}/ask")["trials"]
        failure = {"trial_id": trial["id"], "failed": "did not dissolve"}
        session.send("POST", f"{path}/tell", failure if number == 9 else measure(trial))

    settings = first["parameters"]
    unasked = {"parameters": {**settings, "temp": 33.3}, "value": 12.1, "stderr": 0.1, "count": 4}
    session.post_repeatable(
        f"{path}/tell", {**unasked, "metrics": {"cost": 3.3}, "note": "=à la main, 5 µL"}, "unasked"
    )
    session.send("PATCH", f"{path}/trials/1", {"value": 7.25, "reason": "misread"})
    session.send("PATCH", f"{path}/trials/3", {"excluded": True})

    session.send("POST", f"{path}/ask", {"count": 2, "worker": "rig-2", "lease_seconds": 1e9})
    queue = [{"parameters": {**settings, "temp": temp}} for temp in (41, 42, 43)]
    session.post_repeatable(f"{path}/trials", queue, "queue")
    deviating, released = session.send("POST", f"{path}/ask", {"count": 2})["trials"]
    session.send("POST", f"{path}/tell", {**measure(deviating), "parameters": {"temp": 41.2}})
    session.send("POST", f"{path}/trials/{released['id']}/release")
    return path


def add_rare_states(session, paths, study_file):
    """Changed bounds, an import, a reissue, a result out of bounds, a pause and a finished study."""
    path = paths["random"]
    session.send("PATCH", path, {"parameters": [{**MIXED[0], "high": 95}], "budget": 500})
    session.send("POST", f"{path}/ask")
    outside = {"temp": 300.2, "dose": 1, "washes": 1, "solvent": 7}
    session.send("POST", f"{path}/tell", {"parameters": outside, "value": -0.0, "metrics": {"cost": 30}})
    rows = "temp,dose,washes,solvent,value,cost\n50,1,2,water,6.5,5\n"
    session.http.post(f"{path}/import", content=rows).raise_for_status()
    session.send("PATCH", paths["sobol"], {"status": "paused"})
    command("create", study_file, "--url", session.url)
    finished = session.send("POST", "/studies", {"name": "finished", "parameters": [TEMP], "budget": 1})
    (trial,) = session.send("POST", f"/studies/{finished['id']}/ask")["trials"]
    session.send("POST", f"/studies/{finished['id']}/tell", measure(trial))


def issue_tokens(session, path):
    """Each token's secret, with the status that it gets for some requests that change nothing."""
    worker = {"role": "worker", "studies": [path.removeprefix("/studies/")], "name": "rig 2"}
    grants = [worker, {"role": "viewer"}, {"role": "admin"}]
    *tokens, revoked = (session.send("POST", "/tokens", grant) for grant in (*grants, {"role": "admin"}))
    session.http.delete(f"/tokens/{revoked['id']}").raise_for_status()
    return {
        each["token"]: {
            route: session.http.get(route, headers={"Authorization": f"Bearer {each['token']}"}).status_code
            for route in (path, "/tokens", "/metrics")
        }
        for each in (*tokens, revoked)
    }


def fill_spool(database, spool):
    """One file of each kind. A result's note says which kind it is."""
    with session_on(database) as session:
        client = Client(session.url, token=ADMIN_TOKEN, spool=spool, retry_seconds=0)
        study = client.create_study(MIXED, name="spooled", solver="random", seed=1)
        deleted = client.create_study(MIXED, name="deleted")
        deleted.delete()
        trials = study.ask_many(7, worker="rig-3")
        study.tell(trials[0], 1.0)
    settings = trials[0].parameters
    study.tell(trials[0], 2.0, note="refused")
    study.tell(None, 3.0, parameters=settings, note="stored, but the reply was lost")
    unanswered = {path: path.read_bytes() for path in spool.iterdir() if b"reply was lost" in path.read_bytes()}
    with session_on(database) as restarted, Client(restarted.url, token=ADMIN_TOKEN, spool=spool) as other:
        other.deliver()
    for path, content in unanswered.items():
        path.write_bytes(content)

    study.tell(trials[1], 4.0, stderr=0.1, count=3, metrics={"cost": 2}, note="a value")
    study.tell(trials[2], [5.0, 5.5], parameters={"temp": 30.2}, note="replicates at other settings")
    study.tell(trials[3], failed="précipité", note="a failure")
    study.tell(None, 6.0, parameters=settings, note="nobody asked")
    deleted.tell(None, 7.0, parameters=settings, note="its study is deleted")
    with mock.patch("os.fsync", side_effect=OSError), suppress(Unreachable):
        study.tell(trials[4], 8.0, note="the write was cut short")
    typed = ["--set", "temp=55", "--set", "dose=1", "--set", "washes=2", "--set", "solvent=true"]
    offline = {"ASKTELL_URL": session.url, "ASKTELL_SPOOL": str(spool)}
    command("tell", "spooled", "new", 9, *typed, "--note", "typed, by the study's name", **offline)
    command("tell", study.id, trials[5].id, 10, "--note", "typed, by the study's id", **offline)
    client.close()
    return session.url


def export_files(session, studies, folder):
    for study in studies:
        exports = {"export.json": "format=json"}
        if study["name"] == "random":
            exports |= {f"trials.{kind}": f"format={kind}" for kind in ("csv", "xlsx")}
            exports |= {f"worksheet.{kind}": f"format={kind}&state=pending" for kind in ("csv", "xlsx")}
        (folder / study["name"]).mkdir(parents=True)
        for name, query in exports.items():
            response = session.http.get(f"/studies/{study['id']}/export?{query}").raise_for_status()
            (folder / study["name"] / name).write_bytes(response.content)


def make(database, folder, study_file):
    """Fill the database. `folder` gets the users' files, and in answers.json what the release says of it all."""
    with session_on(database) as session:
        solvers = [solver["name"] for solver in session.send("GET", "/solvers")["solvers"]]
        paths = {name: run_halfway(session, name) for name in dict.fromkeys([*solvers, *DEFINITIONS])}
        add_rare_states(session, paths, study_file)
        tokens, repeatable = issue_tokens(session, paths["random"]), session.repeatable
    spool_url = fill_spool(database, folder / "spool")

    with session_on(database) as session:
        retries = [{**each, "answer": session.send("POST", **each)} for each in repeatable]
        studies = session.send("GET", "/studies")["studies"]
        export_files(session, studies, folder / "studies")
        answers = {
            "studies": studies,
            "trials": {each["name"]: session.send("GET", f"/studies/{each['id']}/trials") for each in studies},
            "half_run": list(paths),
            "retries": retries,
            "token_list": session.send("GET", "/tokens"),
            "tokens": tokens,
            "spool_url": spool_url,
        }
    shutil.copy(study_file, folder / "study.toml")
    (folder / "answers.json").write_text(json.dumps(answers), encoding="utf-8")
