"""Ask and tell cycles a second, beside Optuna's RDB storage."""

import functools
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import psutil

from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.tables import table
from benchmarks.service.load import NAMES, ask_and_tell, connect, create_study

WORKERS, SECONDS, ROUNDS = 8, 3.0, 4

Cycle = Callable[[], object]
_barrier: Any = None


@functools.cache
def our_cycle(url: str, study: str) -> Cycle:
    return functools.partial(ask_and_tell, connect(url), study)


@functools.cache
def optuna_cycle(database: str) -> Cycle:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"connect_args": {"timeout": 60}} if database.startswith("sqlite") else {}
    storage = optuna.storages.RDBStorage(database.replace("postgresql:", "postgresql+psycopg:"), engine_kwargs=options)
    study = optuna.create_study(
        storage=storage, study_name="load", load_if_exists=True, sampler=optuna.samplers.RandomSampler()
    )
    return lambda: study.tell(trial := study.ask(), sum(trial.suggest_float(name, 0, 1) for name in NAMES))


def _keep_barrier(barrier: Any) -> None:
    global _barrier
    _barrier = barrier


@contextmanager
def worker_processes() -> Iterator[Executor]:
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(WORKERS, context, _keep_barrier, (context.Barrier(WORKERS),)) as workers:
        yield workers


def _repeat(prepare: Callable[..., Cycle], arguments: tuple[str, ...]) -> tuple[int, float]:
    """One worker's cycles, and its CPU seconds."""
    (cycle := prepare(*arguments))()
    _barrier.wait(300)
    end, began, count = time.monotonic() + SECONDS, time.process_time(), 0
    while time.monotonic() < end:
        cycle()
        count += 1
    return count, time.process_time() - began


def _cpu_seconds(pids: list[int]) -> float:
    """Of these processes and their descendants."""
    total = 0.0
    for parent in map(psutil.Process, pids):
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += sum(process.cpu_times()[:4])
    return total


def measure(workers: Executor, servers: list[int], prepare: Callable[..., Cycle], *arguments: str) -> list[float]:
    """Cycles a second, and the CPU milliseconds of a cycle in the workers and in the processes `servers`."""
    before = _cpu_seconds(servers)
    cycles, seconds = np.sum(list(workers.map(_repeat, [prepare] * WORKERS, [arguments] * WORKERS)), axis=0)
    in_servers = (_cpu_seconds(servers) - before) / (cycles + WORKERS)
    return [cycles / SECONDS, 1000 * seconds / cycles, 1000 * in_servers]


def _rows() -> Iterator[list[object]]:
    """The two take turns, since a shared machine's speed drifts."""
    for kind in ("sqlite", "postgresql"):
        with (
            fresh_database(kind) as (ours, our_postgres),
            fresh_database(kind) as (theirs, their_postgres),
            Replica(ours) as replica,
            worker_processes() as workers,
        ):
            with connect(replica.url) as http:
                study = create_study(http)
            optuna_cycle(theirs)  # it creates its tables, which workers cannot do at once
            our_servers = [replica.process.pid, *([our_postgres.get_pid()] if our_postgres else [])]
            their_servers = [their_postgres.get_pid()] if their_postgres else []
            for _ in range(3):  # past the solver's first call, which starts its processes
                our_cycle(replica.url, study)()
            rounds = [
                (
                    measure(workers, our_servers, our_cycle, replica.url, study),
                    measure(workers, their_servers, optuna_cycle, theirs),
                )
                for _ in range(ROUNDS)
            ]
        (our_rate, *our_cpu), (their_rate, *their_cpu) = np.mean(rounds, axis=0).tolist()
        yield [kind, our_rate, their_rate, our_rate / their_rate, sum(our_cpu), sum(their_cpu)]


def main() -> None:
    headings = ("database", "asktell", "Optuna", "ratio", "asktell's CPU ms a cycle", "Optuna's CPU ms a cycle")
    table("Ask and tell cycles a second", headings, _rows())
