"""`auto` from a start, on every kind of the problems of Moré and Wild (2009)."""

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.harness.tables import share, table
from benchmarks.peers import optimizers
from benchmarks.peers.stored import remembered
from benchmarks.problems.cases import Case, solve
from benchmarks.problems.more_wild import KINDS, cases

MOST_PARAMETERS = 8
PEERS = {"COBYQA": optimizers.cobyqa, "Py-BOBYQA": optimizers.py_bobyqa}


def _answer(peer: str, case: Case) -> Array:
    return np.array(remembered("from-start", peer, case.name, lambda: PEERS[peer](case).answer))


def _row(kind: str) -> list[object]:
    chosen = [case for case in cases([kind]) if len(case.low) <= MOST_PARAMETERS]
    runs = [solve(case, "auto") for case in chosen]
    answers = [[run.answer for run in runs], *([_answer(peer, case) for case in chosen] for peer in PEERS)]
    solved = [
        sum(case.regret(point) <= KINDS[kind].tolerance for case, point in zip(chosen, points, strict=True))
        for points in answers
    ]
    return [kind, len(chosen), *solved, "" if KINDS[kind].noise == "none" else share(run.covered for run in runs)]


def main() -> None:
    table("Solved", ("kind", "problems", "`auto`", *PEERS, "interval holds"), map(_row, KINDS))
