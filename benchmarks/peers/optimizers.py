"""Other people's optimizers, each set as its manual advises. A run ends with the point that the tool reports."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from asktell.problem.arrays import Array
from benchmarks.problems.cases import Case, Run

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
