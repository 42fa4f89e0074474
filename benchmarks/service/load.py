"""Throughput beside Optuna's RDB storage, and how the cost of a request grows."""

import multiprocessing
import random
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.harness.bench import box
from benchmarks.harness.cluster import Replica, fresh_database, start
from benchmarks.harness.tables import table

NAMES = "abcde"
WORKERS, SECONDS, ROUNDS = 8, 5.0, 3


def _connect(url: str) -> httpx.Client:
    return httpx.Client(base_url=url, trust_env=False, timeout=120, limits=httpx.Limits(max_connections=None))


def _create(http: httpx.Client, solver: str = "random", results: int = 0) -> str:
    created = http.post("/studies", json={"parameters": box(*NAMES), "solver": {"name": solver}}).raise_for_status()
    if results:
        rows = (",".join(map(str, row)) for row in np.random.default_rng(0).random((results, 6)).tolist())
        http.post(
            f"{created.headers['location']}/import", content="\n".join(["a,b,c,d,e,value", *rows])
        ).raise_for_status()
    return created.headers["location"]


def _cycle(http: httpx.Client, study: str) -> tuple[float, float]:
    """The seconds of an ask and of its tell."""
    asked = http.post(f"{study}/ask").raise_for_status()
    result = {"trial_id": asked.json()["trials"][0]["id"], "value": random.random()}
    return asked.elapsed.total_seconds(), http.post(
        f"{study}/tell", json=result
    ).raise_for_status().elapsed.total_seconds()


def _our_cycle(url: str, study: str) -> Callable[[], object]:
    http = _connect(url)
    return lambda: _cycle(http, study)


def _optuna_study(database: str) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"connect_args": {"timeout": 60}} if database.startswith("sqlite") else {}
    storage = optuna.storages.RDBStorage(database.replace("postgresql:", "postgresql+psycopg:"), engine_kwargs=options)
    return optuna.create_study(
        storage=storage, study_name="load", load_if_exists=True, sampler=optuna.samplers.RandomSampler()
    )


def _optuna_cycle(database: str) -> Callable[[], object]:
    study = _optuna_study(database)
    return lambda: study.tell(trial := study.ask(), sum(trial.suggest_float(name, 0, 1) for name in NAMES))


def _repeat(
    prepare: Callable[..., Callable[[], object]], arguments: tuple[str, ...], barrier: Any, counts: Any
) -> None:
    (cycle := prepare(*arguments))()
    barrier.wait()
    end, count = time.monotonic() + SECONDS, 0
    while time.monotonic() < end:
        cycle()
        count += 1
    counts.put(count)


def _rate(prepare: Callable[..., Callable[[], object]], *arguments: str) -> float:
    context = multiprocessing.get_context("forkserver")
    barrier, counts = context.Barrier(WORKERS), context.Queue()
    for _ in range(WORKERS):
        start(_repeat, prepare, arguments, barrier, counts)
    return float(sum(counts.get(timeout=300) for _ in range(WORKERS)) / SECONDS)


def _throughput_rows() -> Iterator[list[object]]:
    """The two take turns, since a shared machine's speed drifts."""
    for kind in ("sqlite", "postgresql"):
        with (
            fresh_database(kind) as (ours, _),
            fresh_database(kind) as (theirs, _),
            Replica(ours) as replica,
        ):
            with _connect(replica.url) as http:
                study = _create(http)
            _optuna_study(theirs)
            rounds = [(_rate(_our_cycle, replica.url, study), _rate(_optuna_cycle, theirs)) for _ in range(ROUNDS)]
        rates = np.mean(rounds, axis=0).tolist()
        yield [kind, *rates, rates[0] / rates[1]]


def _tell_under_a_busy_solver(http: httpx.Client) -> float:
    """The 99th percentile of tell while another study's solver runs, over that when idle."""
    quiet, busy, stop = _create(http), _create(http, "auto", 300), threading.Event()

    def percentile() -> float:
        return float(np.percentile([_cycle(http, quiet)[1] for _ in range(600)], 99))

    def keep_busy() -> None:
        while not stop.is_set():
            http.post(f"{busy}/ask", json={"count": 32}).raise_for_status()

    _cycle(http, busy)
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
        cycle = _cycle(http, study)
        return *cycle, http.get(
            study, headers={"If-None-Match": http.get(study).headers["etag"]}
        ).elapsed.total_seconds()

    studies = [_create(http, results=size) for size in (1000, 100_000)]
    small, large = np.median([[costs(study) for study in studies] for _ in range(200)], axis=0)
    return list(large / small)


def _crowd_errors(http: httpx.Client) -> int:
    study = _create(http)
    with ThreadPoolExecutor(200) as pool:
        cycles = [pool.submit(_cycle, http, study) for _ in range(1000)]
    return sum(cycle.exception() is not None for cycle in cycles) + abs(
        http.get(study).json()["counts"]["completed"] - 1000
    )


def _megabytes_with_many_studies(database: str) -> float:
    with Replica(database) as replica, _connect(replica.url) as http:
        for index in range(1000):
            _cycle(http, study := _create(http, "auto" if index % 10 == 0 else "random", 30))
            if index % 10 == 0:
                http.get(f"{study}/best").raise_for_status()
        return float(psutil.Process(replica.process.pid).memory_info().rss / 1e6)


def _scaling_rows() -> Iterator[list[object]]:
    for kind in ("sqlite", "postgresql"):
        with fresh_database(kind) as (database, _):
            with Replica(database) as replica, _connect(replica.url) as http:
                row = [kind, _tell_under_a_busy_solver(http), *_growth(http), _crowd_errors(http)]
            yield [*row, _megabytes_with_many_studies(database)]


def main() -> None:
    table(
        "Ask and tell cycles a second",
        ("database", "asktell", "Optuna", "ratio"),
        _throughput_rows(),
    )
    growth = [f"{request}, 100,000 over 1,000 trials" for request in ("ask", "tell", "idle poll")]
    headings = (
        "database",
        "tell's 99th percentile, busy over idle",
        *growth,
        "errors of 200 workers",
        "MB with 1,000 studies",
    )
    table("Scaling", headings, _scaling_rows())
