"""The augmented Lagrangian (equation 2.9). It comes from raw metrics, so new multipliers cost no measurement."""

from dataclasses import dataclass

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.problem.problem import Problem


@dataclass(frozen=True)
class Side:
    """One constraint function: sign × (metric − limit), which is to be at most 0, or for an equality, 0."""

    constraint: int
    sign: float
    limit: float
    is_equality: bool = False


def sides_of(problem: Problem) -> list[Side]:
    sides = []
    for index, each in enumerate(problem.constraints):
        if each.equals is not None:
            sides.append(Side(index, 1.0, each.equals, is_equality=True))
        sides += [
            Side(index, sign, limit) for sign, limit in ((-1.0, each.lower), (1.0, each.upper)) if limit is not None
        ]
    return sides


def raw_functions(history: History, sides: list[Side]) -> Array:
    """The value and then each constraint function, at every result: (n, 1 + k)."""
    columns = [side.sign * (history.metrics[:, side.constraint] / 2 - side.limit / 2) for side in sides]
    return np.column_stack([history.values, *(2 * np.clip(column, -1e150, 1e150) for column in columns)])


@dataclass(frozen=True)
class Lagrangian:
    multipliers: Array  # (k,)
    penalties: Array  # (k,)
    # Inequalities are met this much early, or the nearest grid point would often lie just outside.
    margins: Array  # (k,)
    is_equality: Mask  # (k,)

    def next_multipliers(self, functions: Array) -> Array:
        """Equations 2.15 and 2.16. They are also the merit's slope along each constraint function."""
        moved = self.multipliers + 2 * self.penalties * (functions[..., 1:] + self.margins)
        return np.where(self.is_equality, moved, np.maximum(moved, 0.0))

    def __call__(self, functions: Array) -> Array:
        pressed = (self.next_multipliers(functions) ** 2 - self.multipliers**2) / (4 * self.penalties)
        return functions[..., 0] + pressed.sum(axis=-1)

    def violations(self, functions: Array) -> Array:
        """How far each constraint is from being met, or from having no multiplier where it is slack."""
        return np.abs(self.next_multipliers(functions) - self.multipliers) / (2 * self.penalties)
