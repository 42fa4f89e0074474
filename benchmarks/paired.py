"""Judges a change to `auto`: run it before and after on the same unused seeds, and compare the two files."""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

from benchmarks.harness.scores import ratio, score
from benchmarks.harness.tables import table
from benchmarks.problems.fresh.campaigns import FUNCTIONS, TABLES, draw

# Lower seeds are kept for the figures in the manual.
FIRST_SEED = 1000


def _regret(name: str) -> float:
    family, seed = name.split("/")
    return score(draw(family, int(seed))).regret


def run(path: Path, families: list[str], first: int, count: int) -> None:
    names = [f"{family}/{seed}" for seed in range(first, first + count) for family in families]
    with ProcessPoolExecutor() as pool:
        path.write_text(json.dumps(dict(zip(names, pool.map(_regret, names), strict=True))))


def compare(before: dict[str, float], after: dict[str, float]) -> None:
    groups = {family: [family] for family in FUNCTIONS + TABLES} | {"functions": [*FUNCTIONS], "tables": [*TABLES]}
    rows = []
    for group, families in groups.items():
        if len(names := [name for name in before if name in after and name.split("/")[0] in families]) > 1:
            pairs = [after[name] for name in names], [before[name] for name in names]
            rows.append([group, len(names), ratio(families, *pairs)])
    table("Regret after, over that before", ("family", "pairs", "ratio, with its 95% interval"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paired", description=__doc__)
    parser.add_argument("file", type=Path, help="where the regrets are written")
    parser.add_argument("--first-seed", type=int, required=True, help=f"from {FIRST_SEED}, and new for each decision")
    parser.add_argument("--seeds", type=int, default=40, help="problems of each family")
    parser.add_argument("--families", nargs="+", choices=FUNCTIONS + TABLES, default=[*FUNCTIONS, *TABLES])
    parser.add_argument("--against", type=Path, help="the file of an earlier run on the same seeds")
    arguments = parser.parse_args()
    if arguments.first_seed < FIRST_SEED:
        parser.error(f"seeds under {FIRST_SEED} are kept for the figures in the manual")
    earlier = arguments.against and json.loads(arguments.against.read_text())
    run(arguments.file, arguments.families, arguments.first_seed, arguments.seeds)
    if earlier:
        compare(earlier, json.loads(arguments.file.read_text()))
