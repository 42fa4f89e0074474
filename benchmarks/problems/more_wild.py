"""The 53 problems of Moré and Wild (2009), from their standard starts, in five kinds.

The residuals are optimagic's, and `smooth`, `rough` and `noisy` are as published, but within a box. `kinked` is a
variant: it does not cut negative coordinates to 0 in the six problems where they do. `loud` is ours.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from asktell.problem.arrays import Array
from benchmarks.problems.cases import Case, Corruption

NOISE = 1e-3
Residuals = Callable[[Array], Array]


def _rough(point: Array, value: float, _: object) -> float:
    """Their deterministic noise: a cubic Chebyshev polynomial of a fast oscillation."""
    one, two, largest = (np.linalg.norm(point, order) for order in (1, 2, np.inf))
    wave = 0.9 * np.sin(100 * one) * np.cos(100 * largest) + 0.1 * np.cos(two)
    return float(value * (1 + NOISE * (4 * wave**3 - 3 * wave)))


def _noisy(_: Array, value: float, generator: np.random.Generator) -> float:
    return value * (1 + generator.uniform(-NOISE, NOISE))


def _loud(_: Array, value: float, generator: np.random.Generator) -> float:
    return value * (1 + 0.1 * generator.standard_normal())


class Kind(NamedTuple):
    power: int  # of the residuals
    noise: str  # as a user would declare it
    tolerance: float  # the regret that counts as solved
    corrupt: Corruption = lambda point, value, generator: value


KINDS = {
    "smooth": Kind(2, "none", 1e-5),
    "kinked": Kind(1, "none", 1e-3),
    "rough": Kind(2, "deterministic", 1e-5, _rough),
    "noisy": Kind(2, "stochastic", 1e-5, _noisy),
    "loud": Kind(2, "stochastic", 1e-3, _loud),
}


def _total(residuals: Residuals, power: int, point: Array) -> Any:
    return (np.abs(residuals(np.array(point))) ** power).sum()


def _optima(residuals: Residuals, start: Array, bounds: tuple[Array, Array]) -> dict[int, float]:
    """For each power. The sum of absolute values is approached through ever sharper smooth losses."""
    solve = partial(least_squares, residuals, bounds=bounds, ftol=1e-14, xtol=1e-14, gtol=1e-14)
    with np.errstate(all="ignore"):
        points = [solve(start).x]
        size = float(np.abs(residuals(points[0])).max()) + 1e-30
        for sharpness in (1e1, 1e2, 1e3, 1e4, 1e6):
            points.append(solve(points[-1], loss="soft_l1", f_scale=size / sharpness, max_nfev=200).x)
    return {power: min(_total(residuals, power, point) for point in points) for power in (1, 2)}


@cache
def _problems() -> dict[str, tuple[Residuals, Array, tuple[Array, Array], dict[int, float]]]:
    """The box reaches five times each start's size. The optima in it are found from the residuals."""
    import optimagic

    found = {}
    for name, problem in optimagic.get_benchmark_problems("more_wild").items():
        start, residuals = np.array(problem["inputs"]["params"], dtype=float), problem["noise_free_fun"]
        if len(start) <= 12:
            low, high = (start + side * 5 * np.maximum(np.abs(start), 1) for side in (-1, 1))
            found[name] = residuals, start, (low, high), _optima(residuals, start, (low, high))
    return found


def cases(kinds: Iterable[str]) -> Iterator[Case]:
    for kind in kinds:
        power, noise, _, corrupt = KINDS[kind]
        for name, (residuals, start, bounds, optima) in _problems().items():
            truth, budget = partial(_total, residuals, power), 50 * (len(start) + 1)
            excess = truth(start) - optima[power]
            yield Case(f"{name} {kind}", truth, *bounds, budget, optima[power], excess, corrupt, noise, start)
