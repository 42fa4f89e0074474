"""A large import through HTTP beside pandas' read_csv and to_sql: its time, its memory, and the tells that wait."""

import io
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import httpx
import numpy as np
import pandas
import psutil
import sqlalchemy

from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.memory import peak_megabytes
from benchmarks.harness.tables import table

NAMES = ("a", "b", "c", "d")
SIZES = (50_000, 200_000)


def _study(http: httpx.Client) -> str:
    parameters = [{"name": name, "type": "float", "low": 0, "high": 1} for name in NAMES]
    return "/studies/" + http.post("/studies", json={"parameters": parameters}).raise_for_status().json()["id"]


def _seconds_of_pandas(content: bytes, database: str) -> float:
    """Into the same database; on SQLite through the plain driver, which is the quicker way."""
    address = sqlalchemy.make_url(database)
    with ExitStack() as stack:
        connection: Any
        if address.drivername == "sqlite":
            connection = stack.enter_context(closing(sqlite3.connect(address.database or "")))
        else:
            connection = sqlalchemy.create_engine(address.set(drivername="postgresql+psycopg"))
            stack.callback(connection.dispose)
        began = time.perf_counter()
        pandas.read_csv(io.BytesIO(content)).to_sql("results", connection)
        return time.perf_counter() - began


@contextmanager
def _telling(url: str) -> Iterator[list[tuple[float, bool]]]:
    """Tells another study ten times a second, and notes how long each took, and whether it was stored."""
    tells, done = [], threading.Event()
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as http:
        path = _study(http)

        def tell() -> None:
            while not done.wait(0.1):
                began = time.perf_counter()
                answer = http.post(f"{path}/tell", json={"parameters": dict.fromkeys(NAMES, 0.5), "value": 1.0})
                tells.append((time.perf_counter() - began, answer.is_success))

        (thread := threading.Thread(target=tell)).start()
        try:
            yield tells
        finally:
            done.set()
            thread.join()


def _row(kind: str, size: int) -> list[object]:
    frame = pandas.DataFrame(np.random.default_rng(size).random((size, 5)), columns=[*NAMES, "value"])
    content = frame.to_csv(index=False).encode()
    with (
        fresh_database(kind) as (database, _),
        Replica(database) as server,
        httpx.Client(base_url=server.url, timeout=600, trust_env=False) as http,
    ):
        peer, path = _seconds_of_pandas(content, database), _study(http)
        with peak_megabytes(psutil.Process(server.process.pid)) as peak, _telling(server.url) as tells:
            began = time.perf_counter()
            added = http.post(f"{path}/import", content=content).raise_for_status().json()["added"]
            seconds = time.perf_counter() - began
    failed = sum(not is_stored for _, is_stored in tells)
    return [kind, f"{added:,}", seconds, peer, seconds / peer, peak(), max(wait for wait, _ in tells), failed]


def main() -> None:
    headings = ("database", "rows", "seconds", "pandas, s", "ratio", "MB", "longest tell, s", "failed tells")
    table("Importing CSV", headings, (_row(kind, size) for kind in ("sqlite", "postgresql") for size in SIZES))
