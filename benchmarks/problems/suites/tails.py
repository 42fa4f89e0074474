"""Heavy-tailed noise: Student's with two degrees of freedom, and Gaussian with one gross error in ten."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.auto.noisy_box import PROBLEMS
from benchmarks.problems import functions
from benchmarks.problems.boxes import Shape, cropped
from benchmarks.problems.cases import Case

TUNING = {name: PROBLEMS[name] for name in ("branin", "hartmann3", "rosenbrock", "rotated levy")}
HELD_OUT = {
    "Goldstein–Price": Shape(functions.log_goldstein_price, -2, 2, [0, -1]),
    "Griewank": Shape(functions.rotated(functions.griewank, 3), -2, 3, [0] * 3),
    "different powers": Shape(functions.rotated(functions.different_powers, 4), -1, 2, [0] * 4),
    "camel": PROBLEMS["camel"],
}


def _student(scale: float, _: Array, value: float, generator: np.random.Generator) -> float:
    return value + 0.03 * scale * generator.standard_t(2)


def _gross(scale: float, _: Array, value: float, generator: np.random.Generator) -> float:
    return value + (1.0 if generator.random() < 0.1 else 0.02) * scale * generator.standard_normal()


def cases(problem: str) -> Iterator[Case]:
    for box, noise in enumerate((_student, _gross) * 2):
        case = cropped(f"{problem} {box}", (TUNING | HELD_OUT)[problem])
        yield replace(case, corrupt=partial(noise, case.scale))
