"""Optuna's TPE with its pruners, at their defaults. Its answers are kept in `results/`, and a missing one is run."""

import json
from pathlib import Path

import numpy as np

from benchmarks.problems.fresh.surfaces import Array
from benchmarks.problems.long.drawn import LAST_STEP, LongProblem

PRUNERS = ("Hyperband", "Median")
STORED = Path(__file__).parent / "results" / "long.optuna-pruners.json"


def _run(problem: LongProblem, pruner: str, seed: int) -> list[float]:
    """Its best completed trial, once the steps are used up."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"max_resource": LAST_STEP} if pruner == "Hyperband" else {}
    study = optuna.create_study(
        study_name=problem.name,  # Hyperband draws its brackets from the name
        sampler=optuna.samplers.TPESampler(seed=seed),
        pruner=getattr(optuna.pruners, f"{pruner}Pruner")(**options),
    )
    left = problem.trials * LAST_STEP
    while left:
        trial = study.ask()
        suggest = trial.suggest_int if problem.levels else trial.suggest_float
        curve = problem.measure(
            np.array([suggest(each["name"], each["low"], each["high"]) for each in problem.parameters])
        )
        for step, value in enumerate(curve.tolist(), 1):
            left -= 1
            trial.report(value, step)
            if step == LAST_STEP:
                study.tell(trial, value)
            elif not left or trial.should_prune():
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                break
    return [round(float(each), 8) for each in problem.point(study.best_params)]


def answer(problem: LongProblem, pruner: str, seed: int) -> Array:
    known, name = json.loads(STORED.read_text()) if STORED.exists() else {}, f"{pruner}/{problem.name}"
    if name not in known:
        known[name] = _run(problem, pruner, seed)
        STORED.write_text(json.dumps(known).replace("], ", "],\n ") + "\n")
    return np.array(known[name])
