"""Whether the answer gets better with more results, and at what cost: random points on a noisy, tilted bowl."""

import time
from collections.abc import Iterator

import httpx
import numpy as np
import psutil

from asktell.problem.arrays import Array
from asktell.surrogates.local.quadratic import Regression
from benchmarks.harness.bench import Bench, box
from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.memory import peak_megabytes
from benchmarks.harness.tables import share, table
from benchmarks.problems.cases import as_point

NAMES, NOISE = "abcd", 0.5
RUNS = {300: 40, 1_000: 40, 10_000: 20, 100_000: 8}


class Bowl:
    """From 0 at its bottom to about 4."""

    def __init__(self, seed: int, count: int) -> None:
        generator = np.random.default_rng(seed)
        self._centre = generator.uniform(0.25, 0.75, len(NAMES))
        self._axes = np.linalg.qr(generator.standard_normal((4, 4)))[0] * np.sqrt([1, 2, 3, 5])
        self.points = generator.random((count, len(NAMES)))
        self.values = self(self.points) + NOISE * generator.standard_normal(count)

    def __call__(self, points: Array) -> Array:
        return (((points - self._centre) @ self._axes) ** 2).sum(axis=-1)

    def least_squares(self) -> Array:
        """The bottom of a fitted quadratic, which knows the true form."""
        fitted = Regression(self.points, self.values, np.ones(len(self.values))).model
        return np.clip(np.linalg.solve(fitted.hessian, -fitted.gradient), 0, 1)


def _accuracy_rows() -> Iterator[list[object]]:
    for count, runs in RUNS.items():
        found = []
        for seed in range(runs):
            bowl, bench = Bowl(seed, count), Bench("auto", box(*NAMES))
            for point, value in zip(bowl.points.tolist(), bowl.values.tolist(), strict=True):
                bench.tell(dict(zip(NAMES, point, strict=True)), value)
            settings, prediction = bench.best()
            loss, (low, high) = float(bowl(as_point(settings))), prediction.interval
            found.append((loss, bowl(bowl.least_squares()), high - low, low <= loss <= high))
        *means, holds = np.array(found).T
        yield [f"{count:,}", runs, *(float(each.mean()) for each in means), share(holds)]


def _cold_request(database: str, method: str, path: str) -> tuple[float, int]:
    """Seconds, and the peak memory of the server's processes, on a server that has not seen the study."""
    with Replica(database) as replica, httpx.Client(base_url=replica.url, trust_env=False, timeout=300) as http:
        other = http.post("/studies", json={"parameters": box("x")}).headers["location"]
        http.post(f"{other}/ask").raise_for_status()  # starts a solver's process
        with peak_megabytes(psutil.Process(replica.process.pid)) as peak:
            began = time.perf_counter()
            reply = http.request(method, path).raise_for_status()
            seconds = time.perf_counter() - began
        if "fallback" in reply.text:
            raise RuntimeError("the solver overran its time limit")
        return seconds, peak()


def _cost_rows() -> Iterator[list[object]]:
    for count in (10_000, 100_000):
        with fresh_database("sqlite") as (database, _):
            with Replica(database) as replica, httpx.Client(base_url=replica.url, trust_env=False, timeout=300) as http:
                study, bowl = (
                    http.post("/studies", json={"parameters": box(*NAMES)}).headers["location"],
                    Bowl(0, count),
                )
                rows = [[*NAMES, "value"], *np.column_stack([bowl.points, bowl.values]).tolist()]
                http.post(
                    f"{study}/import", content="\n".join(",".join(map(str, row)) for row in rows)
                ).raise_for_status()
            costs = [
                _cold_request(database, *request) for request in (("GET", f"{study}/best"), ("POST", f"{study}/ask"))
            ]
            yield [f"{count:,}", *costs[0], *costs[1]]


def main() -> None:
    table("Loss", ("results", "runs", "mean loss", "least squares", "interval's width", "it holds"), _accuracy_rows())
    table("A cold request", ("results", "`best`, s", "MB", "ask, s", "MB"), _cost_rows())
