"""The time of a progress report, beside that of a tell in the same study."""

import numpy as np

from asktell.problem.curves import passes_checkpoint
from benchmarks.harness.bench import box
from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.tables import table
from benchmarks.service.load import NAMES, connect

TRIALS, LAST_STEP = 60, 30


def _row(kind: str) -> list[object]:
    """Each trial is a little better than the last, so that all are judged at every checkpoint and few are stopped."""
    generator, reports, judged, tells = np.random.default_rng(0), [], [], []
    definition = {"parameters": box(*NAMES), "solver": {"name": "random"}, "early_stopping": {"last_step": LAST_STEP}}
    with fresh_database(kind) as (database, _), Replica(database) as replica, connect(replica.url) as http:
        study = http.post("/studies", json=definition).raise_for_status().headers["location"]
        for final in np.linspace(1, 0, TRIALS).tolist():
            trial = http.post(f"{study}/ask", json={"lease_seconds": 600}).json()["trials"][0]["id"]
            for step in range(1, LAST_STEP + 1):
                report = {"step": step, "value": final + 1 / step + generator.normal(0, 0.01)}
                answer = http.post(f"{study}/trials/{trial}/progress", json=report).raise_for_status()
                reports.append(answer.elapsed.total_seconds())
                judged += reports[-1:] * passes_checkpoint(LAST_STEP, step - 1, step)
            told = http.post(f"{study}/tell", json={"trial_id": trial, "value": report["value"]}).raise_for_status()
            tells.append(told.elapsed.total_seconds())
    median = np.median(tells)
    return [
        kind,
        1000 * median,
        np.median(reports) / median,
        np.mean(reports) / np.mean(tells),
        np.median(judged) / median,
    ]


def main() -> None:
    headings = ["Database", "A tell, ms", "A report over a tell: medians", "Means", "Reports at a checkpoint"]
    table("Progress reports", headings, map(_row, ("sqlite", "postgresql")))
