"""20 to 50 parameters of which few matter, as in Wang et al. (2016). 100 measurements, with noise of 3%."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.auto.noisy_box import PROBLEMS
from benchmarks.problems import functions
from benchmarks.problems.boxes import Shape, cropped, with_noise
from benchmarks.problems.cases import Case, seed_of

TUNING = {
    "Branin in 30": (PROBLEMS["branin"], 30),
    "Hartmann 6 in 20": (PROBLEMS["hartmann6"], 20),
    "Rosenbrock in 40": (PROBLEMS["rosenbrock"], 40),
}
HELD_OUT = {
    "Hartmann 3 in 50": (PROBLEMS["hartmann3"], 50),
    "Levy 4 in 25": (Shape(functions.levy, -8, 12, [0] * 4), 25),
    "ellipsoid in 35": (PROBLEMS["rotated ellipsoid"], 35),
}


def _embedded(case: Case, dimension: int) -> Case:
    active = np.random.default_rng(seed_of(case.name)).choice(dimension, len(case.low), replace=False)
    low, high = np.zeros(dimension), np.ones(dimension)
    low[active], high[active] = case.low, case.high
    return replace(case, truth=lambda point: case.truth(point[active]), low=low, high=high, budget=100)


def cases(problem: str) -> Iterator[Case]:
    shape, dimension = (TUNING | HELD_OUT)[problem]
    for box in range(3):
        yield with_noise(_embedded(cropped(f"{problem} {box}", shape), dimension), 0.03)
