"""Searching a box under noise, with 25 measurements for each parameter."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.stats import special_ortho_group

from asktell.problem.arrays import Array
from benchmarks import functions, peers
from benchmarks.cases import Case, Run, Truth, milliseconds, seed_of, solve
from benchmarks.report import geometric_mean, share, table

LEVELS = (0.01, 0.1)
BOXES = 2


def _rotated(function: Truth, dimension: int) -> Truth:
    rotation = special_ortho_group.rvs(dimension, random_state=dimension)
    return lambda point: function(rotation @ point)


PROBLEMS: dict[str, tuple[Truth, object, object, list[float]]] = {  # function, bounds, minimizer
    "branin": (functions.branin, [-5, 0], [10, 15], [np.pi, 2.275]),
    "camel": (functions.camel, [-3, -2], [3, 2], [0.089842, -0.712656]),
    "hartmann3": (functions.hartmann, 0, 1, [0.114589, 0.555649, 0.852547]),
    "ackley": (functions.ackley, -10, 20, [0] * 3),
    "rotated levy": (_rotated(functions.levy, 3), -5, 7, [0] * 3),
    "rotated ridge": (_rotated(functions.sharp_ridge, 3), -1, 2, [0] * 3),
    "rosenbrock": (functions.rosenbrock, -2, 2, [1] * 4),
    "styblinski-tang": (functions.styblinski_tang, -5, 5, [-2.903534] * 4),
    "rotated ellipsoid": (_rotated(functions.ellipsoid, 5), -1, 2, [0] * 5),
    "hartmann6": (functions.hartmann, 0, 1, [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573]),
}


def _add_noise(sd: float, _: Array, value: float, generator: np.random.Generator) -> float:
    return value + sd * generator.standard_normal()


def cases() -> Iterator[Case]:
    for name, (function, low, high, minimizer) in PROBLEMS.items():
        for box in range(BOXES):
            generator, best = np.random.default_rng(seed_of(f"{name} {box}")), np.array(minimizer, dtype=float)
            # Each side is cut at random, so that the optimum has no special place.
            bounds = [best + generator.uniform(0.7, 1, len(best)) * (np.array(end) - best) for end in (low, high)]
            optimum = float(function(best))
            scale = (
                float(np.median([function(each) for each in generator.uniform(bounds[0], bounds[1], (500, len(best)))]))
                - optimum
            )
            for level in LEVELS:
                noise = partial(_add_noise, level * scale)
                yield Case(
                    f"{name} {box} {level}", function, bounds[0], bounds[1], 25 * len(best), optimum, scale, noise
                )


def main() -> None:
    solvers: dict[str, Callable[[Case], Run]] = {
        "`auto`": partial(solve, solver="auto"),
        "`auto`, 4 workers": partial(solve, solver="auto", workers=4),
        "Optuna GP": partial(peers.optuna_sampler, sampler="GPSampler"),
        "Optuna TPE": partial(peers.optuna_sampler, sampler="TPESampler"),
        "Py-BOBYQA": peers.py_bobyqa,
    }

    def rows() -> Iterator[list[object]]:
        for name, solver in solvers.items():
            runs = [solver(case) for case in cases()]
            regrets = [geometric_mean((run.regret for run in part), 1e-4) for part in (runs[::2], runs[1::2], runs)]
            yield [
                name,
                *regrets,
                "" if runs[0].covered is None else share(run.covered for run in runs),
                milliseconds(runs),
            ]

    table("Regret", ("solver", "noise 1%", "noise 10%", "all", "interval holds", "ms a trial"), rows())
