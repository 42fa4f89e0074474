"""The time of an import, through HTTP into SQLite, as a file grows."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asktell.embedded import serve
from asktell.sheets import delimited, workbook
from asktell.sheets.grid import Cell
from asktell_client import Client
from benchmarks.harness.tables import table

NAMES = ("a", "b", "c", "d")


def _rows(client: Client, folder: Path) -> Iterator[list[object]]:
    for suffix, write in (("csv", delimited.write), ("xlsx", workbook.write)):
        seconds = []
        for size in (5000, 50_000):
            rows: list[list[Cell]] = [[*NAMES, "value"], *np.random.default_rng(size).random((size, 5)).tolist()]
            (path := folder / f"results.{suffix}").write_bytes(write(rows))
            study, began = client.create_study(dict.fromkeys(NAMES, (0, 1))), time.perf_counter()
            study.import_file(path)
            seconds.append(time.perf_counter() - began)
        yield [suffix, *seconds, seconds[1] / seconds[0]]


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(f"sqlite:///{folder}/a.db") as server,
        Client(server.url) as client,
    ):
        table("Seconds to import", ("format", "5,000 rows", "50,000 rows", "ratio"), _rows(client, Path(folder)))
