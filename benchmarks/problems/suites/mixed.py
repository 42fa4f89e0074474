"""Integers and choices beside continuous parameters. 15d + 20 measurements, with noise of 1% and 5%.

Each is our variant of the published problem that it names.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from asktell.problem.arrays import Array
from benchmarks.problems import functions
from benchmarks.problems.boxes import with_noise
from benchmarks.problems.cases import Case, Truth


class Mixed(NamedTuple):
    function: Truth
    bounds: Sequence[tuple[float, float]]
    integers: tuple[int, ...] = ()
    choices: tuple[int, ...] = ()


def _sum_of_chosen(x: Array) -> Any:
    """After Func-2C of Ru et al. (2020): each choice adds one of three functions of the continuous parameters."""
    parts = [functions.rosenbrock(x[:2]) / 300, functions.camel(x[:2]) / 10, functions.beale(x[:2]) / 50]
    return parts[int(x[2])] + parts[min(int(x[3]), 2)]


def _ackley_with_choices(x: Array) -> Any:
    """After Ru et al. (2020): three coordinates are chosen from unordered lists."""
    levels = np.array([0.5, -1, 0, 1, -0.5])
    return functions.ackley(np.append(x[:2] - 0.3, levels[(x[2:].astype(int) + np.arange(3)) % 5]))


def _pressure_vessel(x: Array) -> Any:
    """Sandgren (1990): the logarithm of the cost, with the constraints as a penalty. Plates come in sixteenths."""
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    misses = np.log([0.0193 * radius / shell, 0.00954 * radius / head, 1_296_000 / volume])
    return np.log(cost) + 3 * np.maximum(misses, 0).sum()


def _stepped_ellipsoid(x: Array) -> Any:
    """After Tušar, Brockhoff and Hansen (2019): four of five coordinates have 2, 4, 8 and 16 steps."""
    return _TILTED(np.append(8 * (x[:4] + 1) / np.array([3, 5, 9, 17]) - 4, x[4]) - [1.3, -0.8, 2.2, -1.6, 0.7])


def _hartmann_with_choices(x: Array) -> Any:
    """After Zhang, Apley and Chen (2020): two coordinates are chosen from unordered lists."""
    fifth, sixth = [0.35, 0.257, 0.477, 0.312, 0.657], [0.15, 0.657, 0.512, 0.741]
    return functions.hartmann(np.append(x[:4], [fifth[int(x[4])], sixth[int(x[5])]]))


def _branin_with_choices(x: Array) -> Any:
    """After Zhang, Apley and Chen (2020): the second coordinate is chosen from an unordered list."""
    return functions.branin(np.array([x[0], [10, 0, 15, 5][int(x[1])]]))


def _gear_train(x: Array) -> Any:
    """Sandgren (1990): the error of a ratio of teeth, in the logarithm."""
    return abs(np.log(6.931 * x[0] * x[1] / (x[2] * x[3])))


def _rosenbrock_in_steps(x: Array) -> Any:
    """After Daulton et al. (2022): four coordinates have four steps each."""
    return functions.rosenbrock(np.append(5 * x[:4] - 5, x[4:]))


_TILTED = functions.rotated(functions.ellipsoid, 5)
TUNING = {
    "Func-2C": Mixed(_sum_of_chosen, [(-2, 2), (-2, 2), (0, 2), (0, 4)], choices=(2, 3)),
    "pressure vessel": Mixed(_pressure_vessel, [(1, 40), (1, 40), (10, 100), (10, 200)], integers=(0, 1)),
    "stepped ellipsoid": Mixed(_stepped_ellipsoid, [(0, 1), (0, 3), (0, 7), (0, 15), (-5, 5)], integers=(0, 1, 2, 3)),
    "Branin with choices": Mixed(_branin_with_choices, [(-5, 10), (0, 3)], choices=(1,)),
}
HELD_OUT = {
    "Ackley with choices": Mixed(_ackley_with_choices, [(-1, 1)] * 2 + [(0, 4)] * 3, choices=(2, 3, 4)),
    "Hartmann with choices": Mixed(_hartmann_with_choices, [(0, 1)] * 4 + [(0, 4), (0, 3)], choices=(4, 5)),
    "gear train": Mixed(_gear_train, [(12, 60)] * 4, integers=(0, 1, 2, 3)),
    "Rosenbrock in steps": Mixed(_rosenbrock_in_steps, [(0, 3)] * 4 + [(-5, 10)] * 2, integers=(0, 1, 2, 3)),
}


def cases(problem: str) -> Iterator[Case]:
    function, bounds, integers, choices = (TUNING | HELD_OUT)[problem]
    low, high = np.array(bounds, dtype=float).T
    whole = np.isin(np.arange(len(low)), integers + choices)
    optimum = min(
        differential_evolution(function, bounds, integrality=whole, tol=1e-5, maxiter=150, rng=seed).fun
        for seed in range(3)
    )
    sample = np.random.default_rng(0).uniform(low, high + whole, (500, len(low)))
    scale = float(np.median([function(each) for each in np.where(whole, np.floor(sample), sample)])) - optimum
    case = Case(problem, function, low, high, 15 * len(low) + 20, optimum, scale, integers=integers, choices=choices)
    for repeat, level in enumerate((0.01, 0.05) * 2):
        yield with_noise(replace(case, name=f"{problem} {repeat}"), level)
