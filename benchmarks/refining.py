"""`auto` from a start, on the smaller problems of the `local` benchmark."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import peers
from benchmarks.cases import Case, Run, milliseconds, solve
from benchmarks.local import KINDS, TOLERANCE, cases
from benchmarks.report import share, table

MOST_PARAMETERS = 6


def _rows() -> Iterator[list[object]]:
    chosen = [case for case in cases() if len(case.low) <= MOST_PARAMETERS]
    solvers: dict[str, Callable[[Case], Run]] = {
        "`auto`": partial(solve, solver="auto"),
        "Py-BOBYQA": peers.py_bobyqa,
        "COBYQA": peers.cobyqa,
    }
    for name, solver in solvers.items():
        runs = [solver(case) for case in chosen]
        solved = [sum(run.regret <= TOLERANCE for run in runs if run.case.name.endswith(kind)) for kind in KINDS]
        holds = "" if runs[0].covered is None else share(run.covered for run in runs)
        yield [name, len(chosen) // len(KINDS), *solved, holds, milliseconds(runs)]


def main() -> None:
    table("Solved from a start", ("solver", "problems", *KINDS, "interval holds", "ms a trial"), _rows())
