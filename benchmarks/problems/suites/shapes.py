"""Rotated functions that are ill-conditioned, multimodal or have plateaus.

They are variants of the BBOB functions of the same names (Hansen et al. 2009), not those functions: their conditioning
is milder, and they lack BBOB's oscillations and asymmetries.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import special_ortho_group

from asktell.problem.arrays import Array
from benchmarks.problems import functions
from benchmarks.problems.boxes import Shape, cropped, with_noise
from benchmarks.problems.cases import Case, Truth


def _steps(x: Array) -> Any:
    return functions.ellipsoid(np.round(x))


def _discus(x: Array) -> Any:
    return 1e3 * x[0] ** 2 + x[1:] @ x[1:]


def _bent_cigar(x: Array) -> Any:
    return x[0] ** 2 + 1e3 * ((x[1:] - 0.05 * x[0] ** 2) ** 2).sum()


def _sector(x: Array) -> Any:
    return ((x * np.where(x > 0, 10, 1)) ** 2).sum() ** 0.9


def _schaffer(x: Array) -> Any:
    lengths = np.hypot(x[:-1], x[1:])
    return (np.sqrt(lengths) * (1 + np.sin(50 * lengths**0.2) ** 2)).mean() ** 2


def _peaks(dimension: int, count: int) -> Truth:
    """Gallagher's tilted Gaussian peaks on a plain. The highest is at the origin."""
    generator = np.random.default_rng(count)
    centres = np.vstack([np.zeros(dimension), generator.uniform(-4, 4, (count - 1, dimension))])
    heights = np.append(10, np.linspace(1.1, 9.1, count - 1))
    turns = special_ortho_group.rvs(dimension, count, random_state=count)
    turns = turns * 10 ** generator.uniform(-0.4, 0.4, (count, dimension, 1))

    def function(x: Array) -> Any:
        squares = (np.einsum("pij,pj->pi", turns, x - centres) ** 2).sum(axis=1)
        return (10 - (heights * np.exp(-squares / (2 * dimension))).max()) ** 2

    return function


TUNING: dict[str, tuple[Truth, int]] = {
    "discus": (_discus, 4),
    "step ellipsoid": (_steps, 3),
    "Rastrigin": (functions.rastrigin, 2),
    "21 peaks": (_peaks(3, 21), 3),
    "different powers": (functions.different_powers, 5),
}
HELD_OUT: dict[str, tuple[Truth, int]] = {
    "bent cigar": (_bent_cigar, 3),
    "attractive sector": (_sector, 4),
    "Schaffer": (_schaffer, 3),
    "8 peaks": (_peaks(4, 8), 4),
    "flat-topped bowl": (lambda x: min(functions.ellipsoid(x), 150.0), 3),
}


def cases(problem: str) -> Iterator[Case]:
    function, dimension = (TUNING | HELD_OUT)[problem]
    shape = Shape(functions.rotated(function, dimension), -4, 6, [0] * dimension)
    for box, level in enumerate((0.01, 0.1, 0.01, 0.1)):
        yield with_noise(cropped(f"{problem} {box}", shape), level)
