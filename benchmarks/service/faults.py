"""Sixteen workers go on while replicas, workers, replies, the database and the disk fail. Linux only."""

import json
import logging
import random
import subprocess
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import httpx
import psutil

from asktell_client import Client, Unreachable
from benchmarks.harness.cluster import Replica, fresh_database, start
from benchmarks.harness.tables import table

LEASE_SECONDS = 4.0
DROPPED_SHARE = 0.03
LONGEST_RUN_SECONDS = 1800


class Proxy(ThreadingHTTPServer):
    """Sends each request to a random replica, notes what that replica promised, and loses some of the replies."""

    daemon_threads, request_queue_size = True, 128

    def __init__(self, replicas: list[Replica]) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.replicas, self.http = replicas, httpx.Client(trust_env=False, timeout=60)
        self.acknowledged: set[tuple[str, int, float]] = set()
        self.askers: dict[tuple[str, int], set[str]] = defaultdict(set)
        self.statuses: Counter[int] = Counter()
        self.dropped = 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_: Any) -> None:
        """A killed worker breaks its connections."""


class _Relay(BaseHTTPRequestHandler):
    server: Proxy
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_POST(self) -> None:
        proxy, key = self.server, self.headers["Idempotency-Key"]
        body, self.close_connection = self.rfile.read(int(self.headers["Content-Length"] or 0)), True
        try:
            url = random.choice(proxy.replicas).url + self.path
            reply = proxy.http.request(self.command, url, content=body, headers={"Idempotency-Key": key} if key else {})
        except httpx.TransportError:
            return
        study, _, action = self.path.rpartition("/")
        proxy.statuses[reply.status_code] += 1
        if reply.is_success and action == "tell":
            proxy.acknowledged.add((study, json.loads(body)["trial_id"], json.loads(body)["value"]))
        for trial in reply.json()["trials"] if reply.is_success and action == "ask" else ():
            proxy.askers[study, trial["id"]].add(key)
        if action in ("ask", "tell") and random.random() < DROPPED_SHARE:
            proxy.dropped += 1
            return
        self.send_response_only(reply.status_code)
        self.send_header("Content-Length", str(len(reply.content)))
        self.end_headers()
        self.wfile.write(reply.content)
        self.close_connection = False

    do_GET = do_POST


def _work(url: str, study: str, spool: str) -> None:
    logging.disable()
    client = Client(url, spool=spool, retry_seconds=120)
    # Each value is unique, so a lost or doubled one shows.
    client.study(study).optimize(
        lambda x, y: x + y + random.random(), workers=4, lease_seconds=LEASE_SECONDS, progress=False
    )


def _fill_the_disk(replicas: list[Replica], postgres: Any) -> None:
    """A limit on file size makes every write fail, as a full disk would."""
    parents = (
        [psutil.Process(each.process.pid) for each in replicas]
        if postgres is None
        else [psutil.Process(postgres.get_pid())]
    )
    writers = parents if postgres is None else [*parents, *parents[0].children()]
    # As their owner: PostgreSQL has a user of its own when root starts it.
    owner = {"user": parents[0].uids().real, "group": parents[0].gids().real}
    for limit, seconds in (("1", 2.0), ("unlimited", 0.0)):
        for writer in writers:  # some may have ended meanwhile
            subprocess.run(["prlimit", f"--pid={writer.pid}", f"--fsize={limit}:"], capture_output=True, **owner)
        time.sleep(seconds)
    if postgres is not None:  # it stops itself when it cannot write its log
        _restart(postgres)


def _restart(postgres: Any) -> None:
    postgres.stop()
    postgres.start()


def _check(proxy: Proxy, http: httpx.Client, path: str) -> int:
    """Raises unless every promise held. Returns the number of results."""
    study, trials, cursor = http.get(path).json(), list[Any](), "0"
    while cursor:
        page = http.get(f"{path}/trials", params={"limit": 1000, "cursor": cursor}).json()
        trials, cursor = trials + page["trials"], page["next"]
    told = [trial for trial in trials if trial["state"] == "completed"]
    stored = {(path, trial["id"], trial["value"]) for trial in told}
    took = (datetime.fromisoformat(each["told_at"]) - datetime.fromisoformat(each["asked_at"]) for each in told)
    late = sum(
        each.total_seconds() > LEASE_SECONDS for each in took
    )  # they are kept even when the budget went elsewhere
    promises = {
        "every acknowledged result is stored": {each for each in proxy.acknowledged if each[0] == path} <= stored,
        "no result is stored twice": len({trial["value"] for trial in told}) == len(told),
        "no trial went to two workers": all(len(keys) == 1 for keys in proxy.askers.values()),
        "the budget was not overspent": study["budget"] <= len(told) == study["spent"] <= study["budget"] + late,
        "the study went on to its end": study["status"] == "finished",
        "no request got a 500": not proxy.statuses[500],
    }
    if broken := [promise for promise, held in promises.items() if not held]:
        raise AssertionError(f"broken: {broken}; {study}")
    return len(told)


def run(kind: str, results: int, kills: int) -> dict[str, int]:
    """At least this many results and kills of replicas. One study has a real solver, so some kills are in mid-solve."""
    chance, deadline = random.Random(0), time.monotonic() + LONGEST_RUN_SECONDS
    with ExitStack() as stack:
        database, postgres = stack.enter_context(fresh_database(kind))
        spool = stack.enter_context(tempfile.TemporaryDirectory())
        replicas = [stack.enter_context(Replica(database)) for _ in range(3)]
        stack.callback((proxy := Proxy(replicas)).shutdown)
        url = f"http://127.0.0.1:{proxy.server_port}"
        client = stack.enter_context(Client(url, spool=spool, retry_seconds=120))
        fast, slow = (
            client.create_study({"x": (0, 1), "y": (0, 1)}, solver=solver, seed=1) for solver in ("random", "auto")
        )
        jobs = [(url, study.id, spool) for study in (fast, fast, fast, slow)]
        workers = [start(_work, *job) for job in jobs]
        stack.callback(lambda: [worker.kill() for worker in workers])

        for kill in range(kills):
            while len(proxy.acknowledged) < results * (kill + 1) / kills and time.monotonic() < deadline:
                time.sleep(0.02)
            chance.choice(replicas).kill_and_replace()
            if kill % 3 == 0:
                workers[index := chance.randrange(len(workers))].kill()
                workers[index] = start(_work, *jobs[index])
            if kill % 40 == 1:
                _fill_the_disk(replicas, postgres)
            if kill % 40 == 2 and postgres is not None:
                _restart(postgres)

        for replica in replicas:
            replica.wait()
        http = stack.enter_context(httpx.Client(base_url=replicas[0].url, trust_env=False))
        paths = [f"/studies/{study.id}" for study in (fast, slow)]
        for path, more in zip(paths, (60, 10), strict=True):  # the last trials race for a budget
            http.patch(path, json={"status": "paused"}).raise_for_status()
            http.patch(
                path, json={"status": "running", "budget": http.get(path).json()["spent"] + more}
            ).raise_for_status()
        for worker in workers:
            worker.join(max(deadline - time.monotonic(), 1))
        with suppress(Unreachable):
            client.deliver()
        stored = sum(_check(proxy, http, path) for path in paths)
    return {
        "results": stored,
        "replicas killed": kills,
        "replies dropped": proxy.dropped,
        "answered 503": proxy.statuses[503],
    }


def main() -> None:
    outcomes = {kind: run(kind, 10_000, 100) for kind in ("sqlite", "postgresql")}
    table(
        "Faults survived",
        ("database", *outcomes["sqlite"]),
        ([kind, *each.values()] for kind, each in outcomes.items()),
    )
