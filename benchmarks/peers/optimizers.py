"""Other people's optimizers, each set as its manual advises. A run ends with the point that the tool reports."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from asktell.problem.arrays import Array
from benchmarks.problems.cases import Case, Run, as_point

FIRST_RADIUS = 0.1
Objective = Callable[[Array], float]


def _on_the_cube(case: Case, search: Callable[[Objective, Array, Run], Any]) -> Run:
    run, widths = Run(case), case.high - case.low
    start = np.full(len(widths), 0.5) if case.start is None else (case.start - case.low) / widths

    def objective(shares: Array) -> float:
        return min(run.measure(case.low + np.clip(shares, 0, 1) * widths), 1e100)  # they take no infinity

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return run.end(case.low + np.clip(search(objective, start, run), 0, 1) * widths)


def cobyqa(case: Case) -> Run:
    def search(objective: Objective, start: Array, _: Run) -> Any:
        options = {"maxfev": case.budget, "initial_tr_radius": FIRST_RADIUS, "final_tr_radius": 1e-10}
        return minimize(objective, start, method="COBYQA", bounds=[(0, 1)] * len(start), options=options).x

    return _on_the_cube(case, search)


def py_bobyqa(case: Case) -> Run:
    import pybobyqa

    def search(objective: Objective, start: Array, run: Run) -> Any:
        np.random.seed(run.seed)
        modes = {"objfun_has_noise": case.noise != "none", "seek_global_minimum": case.start is None}
        limits = {"maxfun": case.budget, "rhobeg": FIRST_RADIUS, "rhoend": 1e-10}
        return pybobyqa.solve(
            objective, start, bounds=(0 * start, 0 * start + 1), do_logging=False, **modes, **limits
        ).x

    return _on_the_cube(case, search)


def optuna_sampler(case: Case, sampler: str) -> Run:
    import optuna

    def suggest(trial: Any, column: int) -> Any:
        name, low, high = f"x{column}", case.low[column], case.high[column]
        if column in case.choices:
            return trial.suggest_categorical(name, range(int(low), int(high) + 1))
        if column in case.integers:
            return trial.suggest_int(name, int(low), int(high))
        return trial.suggest_float(name, low, high)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    run, columns = Run(case), range(len(case.low))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=run.seed))
        study.optimize(
            lambda trial: run.measure(np.array([suggest(trial, column) for column in columns], dtype=float)),
            case.budget,
        )
    return run.end(as_point(study.best_params))


def ax(case: Case) -> Run:
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    def search(objective: Objective, start: Array, run: Run) -> Any:
        logging.getLogger("ax").setLevel(logging.ERROR)
        client, names = Client(random_seed=run.seed), [f"x{column}" for column in range(len(start))]
        client.configure_experiment([RangeParameterConfig(name, (0.0, 1.0), "float") for name in names])
        client.configure_optimization("-loss")
        while len(run.values) < case.budget:
            ((number, settings),) = client.get_next_trials(1).items()
            client.complete_trial(number, {"loss": objective(np.array([settings[name] for name in names]))})
        return np.array([*map(client.get_best_parameterization()[0].get, names)])

    return _on_the_cube(case, search)
