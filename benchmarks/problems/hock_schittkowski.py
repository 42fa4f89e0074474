"""Problems from Hock and Schittkowski (1981), with their starts. Where they have no bounds, these are wide ones."""

from collections.abc import Callable
from dataclasses import dataclass
from math import log, sin, sqrt
from typing import Any

ROOT2 = sqrt(2)


@dataclass(frozen=True)
class Constrained:
    function: Callable[..., tuple[float, ...]]  # the value, then inequalities (at least 0), then equalities
    equalities: int
    bounds: list[tuple[float, float]]
    start: list[float] | None
    optimum: float

    def constraints(self, tolerance: float) -> list[dict[str, Any]]:
        count = len(self.function(*(high for _, high in self.bounds))) - 1
        limits = [{"lower": 0}] * (count - self.equalities) + [{"equals": 0, "tolerance": tolerance}] * self.equalities
        return [{"metric": f"c{index}", **each} for index, each in enumerate(limits)]


def _43(a: float, b: float, c: float, d: float) -> tuple[float, ...]:
    return (
        a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        8 - a * a - b * b - c * c - d * d - a + b - c + d,
        10 - a * a - 2 * b * b - c * c - 2 * d * d + a + d,
        5 - 2 * a * a - b * b - c * c - 2 * a + b + d,
    )


def _77(a: float, b: float, c: float, d: float, e: float) -> tuple[float, ...]:
    value = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6
    return value, a * a * d + sin(d - e) - 2 * ROOT2, b + c**4 * d * d - 8 - ROOT2


def _100(a: float, b: float, c: float, d: float, e: float, f: float, g: float) -> tuple[float, ...]:
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    return (
        value - 4 * f * g - 10 * f - 8 * g,
        127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * e,
        282 - 7 * a - 3 * b - 10 * c * c - d + e,
        196 - 23 * a - b * b - 6 * f * f + 8 * g,
        -4 * a * a - b * b + 3 * a * b - 2 * c * c - 5 * f + 11 * g,
    )


def _35(a: float, b: float, c: float) -> tuple[float, ...]:
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a * a + 2 * b * b + c * c + 2 * a * (b + c), 3 - a - b - 2 * c


WIDE = (-4.7, 5.4)  # lopsided, so that no optimum lies on a round grid point
PROBLEMS = {
    6: Constrained(lambda a, b: ((1 - a) ** 2, 10 * (b - a * a)), 1, [WIDE] * 2, [-1.2, 1], 0),
    7: Constrained(lambda a, b: (log(1 + a * a) - b, (1 + a * a) ** 2 + b * b - 4), 1, [WIDE] * 2, [2, 2], -sqrt(3)),
    12: Constrained(
        lambda a, b: (a * a / 2 + b * b - a * b - 7 * (a + b), 25 - 4 * a * a - b * b), 0, [WIDE] * 2, [0, 0], -30
    ),
    14: Constrained(
        lambda a, b: ((a - 2) ** 2 + (b - 1) ** 2, 1 - a * a / 4 - b * b, a - 2 * b + 1),
        1,
        [WIDE] * 2,
        [2, 2],
        9 - 2.875 * sqrt(7),
    ),
    18: Constrained(
        lambda a, b: (a * a / 100 + b * b, a * b - 25, a * a + b * b - 25), 0, [(2, 50), (0, 50)], [2, 2], 5
    ),
    22: Constrained(lambda a, b: ((a - 2) ** 2 + (b - 1) ** 2, 2 - a - b, b - a * a), 0, [WIDE] * 2, [2, 2], 1),
    29: Constrained(
        lambda a, b, c: (-a * b * c, 48 - a * a - 2 * b * b - 4 * c * c), 0, [WIDE] * 3, [1, 1, 1], -16 * ROOT2
    ),
    35: Constrained(_35, 0, [(0, 3.1)] * 3, [0.5] * 3, 1 / 9),
    39: Constrained(lambda a, b, c, d: (-a, b - a**3 - c * c, a * a - b - d * d), 2, [WIDE] * 4, [2] * 4, -1),
    43: Constrained(_43, 0, [WIDE] * 4, [0] * 4, -44),
    65: Constrained(
        lambda a, b, c: ((a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, 48 - a * a - b * b - c * c),
        0,
        [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
        [-4.5, 4.5, 0],
        0.9535288567,
    ),
    71: Constrained(
        lambda a, b, c, d: (a * d * (a + b + c) + c, a * b * c * d - 25, a * a + b * b + c * c + d * d - 40),
        1,
        [(1, 5)] * 4,
        [1, 5, 5, 1],
        17.0140173,
    ),
    77: Constrained(_77, 2, [WIDE] * 5, [2] * 5, 0.24150513),
    100: Constrained(_100, 0, [WIDE] * 7, [1, 2, 0, 4, 0, 1, 1], 680.6300573),
}
