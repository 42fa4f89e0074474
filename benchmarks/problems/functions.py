"""Test functions, each of one point. `python -m benchmarks reference-functions` checks the classic ones.

`ellipsoid`, `sharp_ridge` and `different_powers` are simpler variants of BBOB's, and `levy` is moved to the origin.
"""

from typing import Any

import numpy as np

from asktell.problem.arrays import Array

_HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN = {
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def hartmann(x: Array) -> Any:
    sharpness, centres = map(np.array, _HARTMANN[len(x)])
    return -_HARTMANN_DEPTHS @ np.exp(-(sharpness * (x - centres / 1e4) ** 2).sum(axis=1))


def branin(x: Array) -> Any:
    return (x[1] - 1.275 * (x[0] / np.pi) ** 2 + 5 * x[0] / np.pi - 6) ** 2 + (10 - 1.25 / np.pi) * np.cos(x[0]) + 10


def camel(x: Array) -> Any:
    return 4 * x[0] ** 2 - 2.1 * x[0] ** 4 + x[0] ** 6 / 3 + x[0] * x[1] - 4 * x[1] ** 2 + 4 * x[1] ** 4


def ackley(x: Array) -> Any:
    return np.e - 20 * np.expm1(-0.2 * np.sqrt(x @ x / len(x))) - np.exp(np.cos(2 * np.pi * x).mean())


def rosenbrock(x: Array) -> Any:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum()


def styblinski_tang(x: Array) -> Any:
    return np.polyval([0.5, 0, -8, 2.5, 0], x).sum()


def levy(x: Array) -> Any:
    w = 1 + x / 4
    ends = np.sin(np.pi * w[0]) ** 2 + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return ends + ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()


def sines(x: Array) -> Any:
    """Žilinskas's test function."""
    terms = np.arange(1, 6)
    return -terms @ np.sin((terms + 1) * x[0] + terms)


def rastrigin(x: Array) -> Any:
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()


def griewank(x: Array) -> Any:
    return 1 + x @ x / 4000 - np.cos(x / np.sqrt(np.arange(1, len(x) + 1))).prod()


def beale(x: Array) -> Any:
    return ((np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** np.arange(1, 4))) ** 2).sum()
