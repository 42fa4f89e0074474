"""`auto` under noisy constraints, beside Optuna's constrained GPSampler, at 25 measurements for each parameter."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import cos, pi, sin
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.harness.tables import geometric_mean, share, table
from benchmarks.methods.gridmom import run_constrained
from benchmarks.problems.cases import as_point
from benchmarks.problems.hock_schittkowski import PROBLEMS, Constrained

LEVELS = (0.01, 0.05)
SEEDS = 2


def _gramacy(a: float, b: float) -> tuple[float, ...]:
    return a + b, sin(2 * pi * (a * a - 2 * b)) / 2 + a + 2 * b - 1.5, 1.5 - a * a - b * b


def _gardner(a: float, b: float) -> tuple[float, ...]:
    return cos(2 * a) * cos(b) + sin(a), 0.5 - cos(a + b)


NOISY = [
    Constrained(_gramacy, 0, [(0, 1)] * 2, None, 0.599788),  # Gramacy et al. (2016)
    Constrained(_gardner, 0, [(0, 6)] * 2, None, -1.888751),  # Gardner et al. (2014)
    *(replace(PROBLEMS[number], start=None) for number in (12, 22, 35, 65)),
]
Answerer = Callable[[Constrained, Array, int], Array]


def _ours(problem: Constrained, noise: Array, seed: int) -> Array:
    return as_point(
        run_constrained(problem, {"name": "auto"}, noise, seed=seed, budget=25 * len(problem.bounds)).best()[0]
    )


def _optuna(problem: Constrained, noise: Array, seed: int) -> Array:
    import optuna

    generator = np.random.default_rng(seed)

    def objective(trial: Any) -> float:
        point = [trial.suggest_float(f"x{index}", *bounds) for index, bounds in enumerate(problem.bounds)]
        value, *metrics = generator.normal(problem.function(*point), noise).tolist()
        trial.set_user_attr("violations", [-metric for metric in metrics])
        return float(value)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sampler = optuna.samplers.GPSampler(seed=seed, constraints_func=lambda trial: trial.user_attrs["violations"])
        (study := optuna.create_study(sampler=sampler)).optimize(objective, 25 * len(problem.bounds))
    best = min(study.trials, key=lambda trial: (max(*trial.user_attrs["violations"], 0), trial.value))
    return as_point(best.params)


def _outcomes(answer: Answerer) -> Iterator[tuple[float, bool]]:
    """The regret, as a share of the values' spread over the box, and whether the answer is truly feasible."""
    for problem in NOISY:
        low, high = np.array(problem.bounds).T
        sample = np.random.default_rng(0).uniform(low, high, (500, len(problem.bounds)))
        spreads = np.std([problem.function(*point) for point in sample], axis=0)
        for level in LEVELS:
            for seed in range(SEEDS):
                value, *metrics = problem.function(*answer(problem, level * spreads, seed))
                yield abs(value - problem.optimum) / spreads[0], min(metrics) >= 0


def main() -> None:
    def rows() -> Iterator[list[object]]:
        for name, answer in (("`auto`", _ours), ("Optuna GP", _optuna)):
            outcomes = list(_outcomes(answer))
            charged = geometric_mean((regret if feasible else 1.0 for regret, feasible in outcomes), 1e-4)
            only_feasible = geometric_mean((regret for regret, feasible in outcomes if feasible), 1e-4)
            yield [name, share(feasible for _, feasible in outcomes), charged, only_feasible]

    table(
        "Noisy constraints",
        ("solver", "truly feasible", "regret, a miss counting 1", "regret of feasible answers"),
        rows(),
    )
