"""Noise that depends on the settings: rising or falling with the value (Jalali et al. 2017), or along one axis."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.problems.boxes import cropped
from benchmarks.problems.cases import Case
from benchmarks.problems.suites.tails import HELD_OUT, TUNING

__all__ = ["HELD_OUT", "TUNING", "cases"]

# The noise as a share of the scale, from the regret and the place along the first axis.
LEVELS: list[Callable[[float, float], float]] = [
    lambda regret, place: 0.01 + 0.3 * regret,
    lambda regret, place: 0.01 + 0.1 / (1 + 5 * regret),
    lambda regret, place: 0.005 * 60**place,
    lambda regret, place: 0.005 * 60 ** (1 - place),
]


def _uneven(case: Case, level: Callable[[float, float], float]) -> Case:
    def corrupt(point: Array, value: float, generator: np.random.Generator) -> float:
        place = ((point - case.low) / (case.high - case.low))[0]
        return value + level(case.regret(point), place) * case.scale * generator.standard_normal()

    return replace(case, corrupt=corrupt)


def cases(problem: str) -> Iterator[Case]:
    for box, level in enumerate(LEVELS):
        yield _uneven(cropped(f"{problem} {box}", (TUNING | HELD_OUT)[problem]), level)
