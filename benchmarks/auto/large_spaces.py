"""An ask of 5 at 100 results, from 100,000 candidates, a product of a billion, or under rules, beside a plain one."""

import time
from collections.abc import Iterator
from typing import Any

import httpx
import numpy as np
import psutil

from asktell_client import Client
from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.tables import table

NAMES = "abcdefghi"
RESULTS, BATCH, ROUNDS = 100, 5, 6


def _definitions() -> Iterator[tuple[str, dict[str, Any]]]:
    generator, plain = np.random.default_rng(0), dict.fromkeys(NAMES, (0, 1))
    rows = [dict(zip(NAMES, row, strict=True)) for row in generator.random((100_000, len(NAMES))).round(4).tolist()]
    levels = {name: set(generator.random(10).round(4).tolist()) for name in NAMES[:6]}
    choices = {name: [str(each / 10) for each in range(10)] for name in NAMES[6:]}
    yield "a box", {"parameters": plain}
    yield "100,000 candidates", {"parameters": plain, "candidates": rows}
    yield "a product of 10⁹ levels and choices", {"parameters": levels | choices}
    mixture = [f"{' + '.join(NAMES)} == 1", f"count_nonzero({', '.join(NAMES)}) <= 3"]
    yield "at most three in a mixture", {"parameters": plain, "rules": mixture}


def _ask_and_tell(http: httpx.Client, path: str, count: int, generator: np.random.Generator) -> float:
    """Returns the seconds of the ask."""
    began = time.perf_counter()
    trials = http.post(f"{path}/ask", json={"count": count}).raise_for_status().json()["trials"]
    seconds, results = time.perf_counter() - began, []
    for trial in trials:
        point = np.array([float(each) for each in trial["parameters"].values()])
        value = ((point - np.linspace(0, 0.6, len(NAMES))) ** 2).sum() + 0.05 * generator.standard_normal()
        results.append({"trial_id": trial["id"], "value": value})
    http.post(f"{path}/tell", json=results).raise_for_status()
    return seconds


def _rows(replica: Replica, http: httpx.Client) -> Iterator[list[object]]:
    generator, paths = np.random.default_rng(1), {}
    with Client(replica.url) as client:
        for label, definition in _definitions():
            study = client.create_study(**definition, solver="random", seed=0)
            paths[label] = f"/studies/{study.id}"
            _ask_and_tell(http, paths[label], RESULTS - BATCH * ROUNDS // 2, generator)
            study.update(solver="auto")
    # The studies take turns, since a shared machine's speed drifts.
    seconds = np.array(
        [[_ask_and_tell(http, path, BATCH, generator) for path in paths.values()] for _ in range(ROUNDS)]
    )
    server, usual = psutil.Process(replica.process.pid), np.median(seconds, axis=0)
    megabytes = sum(each.memory_info().rss for each in [server, *server.children(recursive=True)]) // 2**20
    for label, first, median in zip(paths, seconds[0], usual, strict=True):
        yield [label, round(1000 * first), round(1000 * median), float(median / usual[0]), megabytes]


def main() -> None:
    with (
        fresh_database("sqlite") as (database, _),
        Replica(database) as replica,
        httpx.Client(base_url=replica.url, trust_env=False, timeout=120) as http,
    ):
        headings = ("9 parameters", "first ask, ms", "median, ms", "ratio", "MB of all server processes, with all four")
        table("An ask of 5 at about 100 results", headings, _rows(replica, http))
