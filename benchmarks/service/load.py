"""How the cost of a request grows with trials, studies and workers."""

import random
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil

from benchmarks.harness.bench import box
from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.tables import table

NAMES = "abcde"


def connect(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, trust_env=False, timeout=120, limits=httpx.Limits(max_connections=None))


def create_study(http: httpx.Client, solver: str = "random", results: int = 0) -> str:
    created = http.post("/studies", json={"parameters": box(*NAMES), "solver": {"name": solver}}).raise_for_status()
    if results:
        rows = (",".join(map(str, row)) for row in np.random.default_rng(0).random((results, 6)).tolist())
        http.post(
            f"{created.headers['location']}/import", content="\n".join(["a,b,c,d,e,value", *rows])
        ).raise_for_status()
    return created.headers["location"]


def ask_and_tell(http: httpx.Client, study: str) -> tuple[float, float]:
    """The seconds of an ask and of its tell."""
    asked = http.post(f"{study}/ask").raise_for_status()
    result = {"trial_id": asked.json()["trials"][0]["id"], "value": random.random()}
    return asked.elapsed.total_seconds(), http.post(
        f"{study}/tell", json=result
    ).raise_for_status().elapsed.total_seconds()


def _tell_under_a_busy_solver(http: httpx.Client) -> float:
    """The 99th percentile of tell while another study's solver runs, over that when idle."""
    quiet, busy, stop = create_study(http), create_study(http, "auto", 300), threading.Event()

    def percentile() -> float:
        return float(np.percentile([ask_and_tell(http, quiet)[1] for _ in range(600)], 99))

    def keep_busy() -> None:
        while not stop.is_set():
            http.post(f"{busy}/ask", json={"count": 32}).raise_for_status()

    ask_and_tell(http, busy)
    idle = percentile()
    with ThreadPoolExecutor() as pool:
        solving = pool.submit(keep_busy)
        loaded = percentile()
        stop.set()
        solving.result()
    return loaded / idle


def _growth(http: httpx.Client) -> list[float]:
    """Ask, tell and an idle poll at 100,000 trials, over the same at 1,000. The two take turns, against drift."""

    def costs(study: str) -> tuple[float, ...]:
        cycle = ask_and_tell(http, study)
        return *cycle, http.get(
            study, headers={"If-None-Match": http.get(study).headers["etag"]}
        ).elapsed.total_seconds()

    studies = [create_study(http, results=size) for size in (1000, 100_000)]
    small, large = np.median([[costs(study) for study in studies] for _ in range(200)], axis=0)
    return list(large / small)


def _crowd_errors(http: httpx.Client) -> int:
    study = create_study(http)
    with ThreadPoolExecutor(200) as pool:
        cycles = [pool.submit(ask_and_tell, http, study) for _ in range(1000)]
    return sum(cycle.exception() is not None for cycle in cycles) + abs(
        http.get(study).json()["counts"]["completed"] - 1000
    )


def _megabytes_with_many_studies(database: str) -> float:
    with Replica(database) as replica, connect(replica.url) as http:
        for index in range(1000):
            ask_and_tell(http, study := create_study(http, "auto" if index % 10 == 0 else "random", 30))
            if index % 10 == 0:
                http.get(f"{study}/best").raise_for_status()
        return float(psutil.Process(replica.process.pid).memory_info().rss / 1e6)


def _scaling_rows() -> Iterator[list[object]]:
    for kind in ("sqlite", "postgresql"):
        with fresh_database(kind) as (database, _):
            with Replica(database) as replica, connect(replica.url) as http:
                row = [kind, _tell_under_a_busy_solver(http), *_growth(http), _crowd_errors(http)]
            yield [*row, _megabytes_with_many_studies(database)]


def main() -> None:
    growth = [f"{request}, 100,000 over 1,000 trials" for request in ("ask", "tell", "idle poll")]
    headings = (
        "database",
        "tell's 99th percentile, busy over idle",
        *growth,
        "errors of 200 workers",
        "MB with 1,000 studies",
    )
    table("Scaling", headings, _scaling_rows())
