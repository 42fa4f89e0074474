"""How long a worker waits for its next trial after a tell: ours over HTTP with SQLite, Optuna's in memory."""

import time
from collections.abc import Callable, Iterator

import httpx
import numpy as np
import psutil

from asktell.problem.arrays import Array
from benchmarks.harness.bench import box
from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.tables import table
from benchmarks.problems import functions

NAMES = "abcdef"
# Results in the study, asks that are timed, and of those, how many Optuna makes too.
SIZES = ((100, 30, 30), (1_000, 200, 2), (10_000, 200, 0))
ROUNDS = 3
Cycle = Callable[[], float]  # asks, tells, and returns the seconds of the ask


def _measure(point: Array, generator: np.random.Generator) -> float:
    return float(functions.hartmann(point) + 0.05 * generator.standard_normal())


def _ours(http: httpx.Client, results: Array, generator: np.random.Generator) -> Cycle:
    study = http.post("/studies", json={"parameters": box(*NAMES), "seed": 0}).raise_for_status().headers["location"]
    rows = [",".join(map(str, row)) for row in [[*NAMES, "value"], *results.tolist()]]
    http.post(f"{study}/import", content="\n".join(rows)).raise_for_status()

    def cycle() -> float:
        began = time.perf_counter()
        (trial,) = http.post(f"{study}/ask").raise_for_status().json()["trials"]
        seconds, point = time.perf_counter() - began, np.array([trial["parameters"][name] for name in NAMES])
        told = {"trial_id": trial["id"], "value": _measure(point, generator)}
        http.post(f"{study}/tell", json=told).raise_for_status()
        return seconds

    return cycle


def _optunas(results: Array, generator: np.random.Generator) -> Cycle:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
    ranges = dict.fromkeys(NAMES, optuna.distributions.FloatDistribution(0, 1))
    for *point, value in results.tolist():
        settings = dict(zip(NAMES, point, strict=True))
        study.add_trial(optuna.trial.create_trial(params=settings, distributions=ranges, value=value))

    def cycle() -> float:
        began = time.perf_counter()
        trial = study.ask(ranges)
        seconds = time.perf_counter() - began
        study.tell(trial, _measure(np.array([trial.params[name] for name in NAMES]), generator))
        return seconds

    return cycle


def _mean_milliseconds(cycle: Cycle, count: int) -> float:
    """The mean, so that a rare refit counts. The first ask is left out, since it follows an import, not a tell."""
    return 1000 * float(np.mean([cycle() for _ in range(count + 1)][1:]))


def _rows(replica: Replica, http: httpx.Client) -> Iterator[list[object]]:
    server = psutil.Process(replica.process.pid)
    for size, asks, their_asks in SIZES:
        ours, theirs = [], []
        for seed in range(ROUNDS):  # the two take turns, since a shared machine's speed drifts
            generator = np.random.default_rng(seed)
            points = generator.random((size, len(NAMES)))
            results = np.column_stack([points, [_measure(point, generator) for point in points]])
            ours.append(_mean_milliseconds(_ours(http, results[: size - asks // 2], generator), asks))
            if their_asks:
                theirs.append(_mean_milliseconds(_optunas(results[: size - their_asks // 2], generator), their_asks))
        megabytes = sum(each.memory_info().rss for each in [server, *server.children(recursive=True)]) // 2**20
        peer = [round(np.mean(theirs)), float(np.mean(theirs) / np.mean(ours))] if theirs else ["", ""]
        yield [size, float(np.mean(ours)), *peer, megabytes]


def main() -> None:
    with (
        fresh_database("sqlite") as (database, _),
        Replica(database) as replica,
        httpx.Client(base_url=replica.url, trust_env=False, timeout=120) as http,
    ):
        headings = ("trials", "`auto`, ms", "Optuna GP, ms", "ratio", "MB of all server processes")
        table("An ask after a tell", headings, _rows(replica, http))
