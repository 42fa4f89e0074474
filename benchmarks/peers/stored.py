"""The answers of slow peers, kept in `results/`. A case that is missing there is run, and added."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.peers import optimizers
from benchmarks.problems.cases import Case, Run

FOLDER = Path(__file__).parent / "results"
PEERS: dict[str, Callable[[Case], Run]] = {
    "Ax": optimizers.ax,
    "Optuna GP": partial(optimizers.optuna_sampler, sampler="GPSampler"),
    "Optuna TPE": partial(optimizers.optuna_sampler, sampler="TPESampler"),
    "Py-BOBYQA": optimizers.py_bobyqa,
    "COBYQA": optimizers.cobyqa,
}


def answers(suite: str, peer: str, cases: Iterable[Case]) -> list[Array]:
    """Points are stored, not scores, so every table is scored by the same code."""
    path = FOLDER / f"{suite}.{peer.lower().replace(' ', '-')}.json"
    known, found = json.loads(path.read_text()) if path.exists() else {}, []
    for case in cases:
        if case.name not in known:
            known[case.name] = [float(f"{each:.12g}") for each in PEERS[peer](case).answer]
            path.write_text(json.dumps(known).replace("], ", "],\n ") + "\n")
        found.append(np.array(known[case.name]))
    return found
