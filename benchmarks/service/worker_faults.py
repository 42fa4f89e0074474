"""Workers are interrupted and killed behind a lying gateway, while their study is moved and restored. Linux only."""

import json
import os
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import httpx
import psutil

from asktell_client import Client
from benchmarks.harness import workers
from benchmarks.harness.cluster import Replica, fresh_database, start
from benchmarks.harness.gateway import Gateway
from benchmarks.harness.tables import table

FOREIGN_SHARE = 0.03
MISSING_SECONDS = 0.5
LONGEST_RUN_SECONDS = 1800
TARGETS = ("the worker", "its group", "its children, then the worker", "its children")


class MovingStudy:
    """One study that goes to and fro between two servers, each with its own database."""

    def __init__(self, gateway: Gateway, servers: list[str], http: httpx.Client) -> None:
        self._gateway, self._servers, self._http = gateway, servers, http
        parameters = [{"name": name, "type": "float", "low": 0, "high": 1} for name in "xy"]
        # Seeded, so that after a restore a number can return with the same settings, or with others.
        definition = {"parameters": parameters, "solver": {"name": "random"}, "seed": 1}
        self.id: str = http.post(f"{servers[0]}/studies", json=definition).raise_for_status().json()["id"]
        self.dropped: set[str] = set()  # the results that older backups lacked

    @property
    def _url(self) -> str:
        return f"{self._gateway.upstream}/studies/{self.id}"

    def completed(self) -> int:
        return self._http.get(self._url).json()["counts"]["completed"]

    def export(self) -> bytes:
        return self._http.get(f"{self._url}/export", params={"format": "json"}).raise_for_status().content

    def move(self, backup: bytes | None) -> None:
        """The workers reach the new server before the study does."""
        with self._gateway.forwarding:
            latest = self.export()
            self._http.delete(self._url).raise_for_status()
            self._servers.reverse()
            self._gateway.upstream = self._servers[0]
        if backup is not None:
            self.dropped |= set(_serials(json.loads(latest)["trials"])) - set(_serials(json.loads(backup)["trials"]))
        time.sleep(MISSING_SECONDS)
        self._http.post(f"{self._servers[0]}/studies/restore", content=backup or latest).raise_for_status()


def _serials(trials: list[dict[str, Any]]) -> list[str]:
    return [trial["note"][:36] for trial in trials if trial["state"] == "completed"]


def _strike(pid: int, number: int, target: str) -> None:
    if "children" in target:
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                child.send_signal(number if target != "its children" else signal.SIGKILL)
    if target == "its group":
        os.killpg(pid, number)
    elif target != "its children":
        os.kill(pid, number)


def _check(study: MovingStudy, folder: Path, killed: set[int]) -> dict[str, int]:
    """Raises unless every promise held."""
    trials = json.loads(study.export())["trials"]
    journal = [line.split() for line in (folder / "journal").read_text().splitlines()]
    saved = {serial for event, serial, _ in journal if event == "saved"}
    stored = Counter(_serials(trials))
    missing = {serial: int(pid) for _, serial, pid in journal if serial not in stored and serial not in study.dropped}
    # No program can write a result down in no time, or put off SIGKILL.
    cut_short = {serial for serial, pid in missing.items() if serial not in saved and pid in killed}
    completed, failed = ([trial for trial in trials if trial["state"] == state] for state in ("completed", "failed"))
    broken: dict[str, list[Any]] = {
        "lost, and whether it reached the disk": [(serial, serial in saved) for serial in missing.keys() - cut_short],
        "doubled": [serial for serial, count in stored.items() if count > 1],
        "at wrong settings": [each for each in completed if each["value"] != workers.true_value(**each["parameters"])],
        "falsely failed": [
            each for each in failed if workers.CRASHES_BELOW <= each["parameters"]["x"] <= workers.FAILS_ABOVE
        ],
        "set aside": [path.read_text() for path in (folder / "spool").glob("*.refused")],
        "workers' errors": [path.read_text() for path in folder.glob("error-*")],
    }
    if any(broken.values()):
        raise AssertionError({promise: cases[:3] for promise, cases in broken.items() if cases})
    return {
        "results": len(completed),
        "true failures": len(failed),
        "stored after their trial was lost": sum(trial["origin"].startswith("former") for trial in trials),
        "dropped by a backup": len(study.dropped - stored.keys()),
        "killed while being written": len(cut_short),
    }


def run(kind: str, results: int, signals: int, moves: int) -> dict[str, int]:
    """Every other move goes back to a backup from a few signals earlier."""
    chance, deadline = random.Random(0), time.monotonic() + LONGEST_RUN_SECONDS
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        databases = [stack.enter_context(fresh_database(kind))[0] for _ in range(2)]
        servers = [stack.enter_context(Replica(database)).url for database in databases]
        stack.callback((gateway := Gateway(servers[0], FOREIGN_SHARE)).shutdown)
        study = MovingStudy(gateway, servers, stack.enter_context(httpx.Client(trust_env=False, timeout=120)))
        running = {name: start(workers.work, name, gateway.url, study.id, folder) for name in workers.KINDS}
        stack.callback(lambda: [worker.kill() for worker in running.values()])

        def wait_for(count: float) -> None:
            while study.completed() < count:
                if time.monotonic() > deadline or any(folder.glob("error-*")):
                    raise AssertionError([path.read_text() for path in folder.glob("error-*")] or "it stalled")
                time.sleep(0.1)

        backup, killed, interval = None, set[int](), signals // moves
        for step in range(1, signals + 1):
            wait_for(results * step / signals)
            name, target = chance.choice(list(running)), chance.choice(TARGETS)
            number, worker = chance.choice([signal.SIGINT, signal.SIGTERM, signal.SIGKILL]), running[name]
            while os.getpgid(worker.pid) != worker.pid:  # it is still starting
                time.sleep(0.01)
            _strike(worker.pid, number, target)
            if target != "its children":
                worker.join(120)
                if worker.is_alive():
                    raise AssertionError(f"the worker {name!r} outlived {number!r}")
                killed |= {worker.pid} if number == signal.SIGKILL else set()
                running[name] = start(workers.work, name, gateway.url, study.id, folder)
            if step % (2 * interval) == interval - 2:
                backup = study.export()
            if step % interval == 0:
                study.move(backup)
                backup = None

        wait_for(results)
        for worker in running.values():
            worker.terminate()
            worker.join(120)
        with Client(gateway.url, spool=folder / "spool") as client:
            client.deliver()
        return {
            **_check(study, folder, killed),
            "signals": signals,
            "foreign answers": gateway.foreign.total(),
            "moves": moves,
        }


def main() -> None:
    for kind, sizes in (("sqlite", (10_000, 200, 10)), ("postgresql", (1500, 60, 4))):
        table(f"Workers' faults survived, on {kind}", ("what", "count"), run(kind, *sizes).items())
