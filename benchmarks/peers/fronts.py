"""Optuna's GPSampler with several objectives. Its fronts are kept in `results/`; a missing one is run, and added."""

import json
import warnings
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.peers.stored import FOLDER
from benchmarks.problems.tradeoffs import BATCH, ROUNDS, Tradeoff

PATH = FOLDER / "tradeoffs.optuna-gp.json"


def optuna_study(problem: Tradeoff) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    sampler = optuna.samplers.GPSampler(seed=problem.seed)
    return optuna.create_study(sampler=sampler, directions=["minimize"] * problem.objectives)


def optuna_ask(study: Any, problem: Tradeoff) -> tuple[Any, Array]:
    trial = study.ask()
    return trial, np.array([trial.suggest_float(f"x{index}", 0, 1) for index in range(problem.dimension)])


def optuna_front(problem: Tradeoff) -> Array:
    known = json.loads(PATH.read_text()) if PATH.exists() else {}
    if problem.name not in known:
        study = optuna_study(problem)
        for _ in range(ROUNDS):
            for trial, point in [optuna_ask(study, problem) for _ in range(BATCH)]:
                study.tell(trial, problem.measure(point).tolist())
        known[problem.name] = [[round(each, 6) for each in trial.params.values()] for trial in study.best_trials]
        PATH.write_text(json.dumps(known).replace("]], ", "]],\n ") + "\n")
    return np.array(known[problem.name])
