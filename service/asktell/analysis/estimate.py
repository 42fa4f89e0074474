"""The de-noised value at any point, with a 95% interval."""

import sys
from dataclasses import dataclass

import numpy as np

from asktell.analysis.mixture import Mixture
from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.problem.problem import Problem

# A closer model takes over where it expects this many times less scatter: the wider one took fine shape for noise.
SHARPER = 2.0
# Below this share of the values' variance, rounding spoils the wider one, so the closer need not be sharper.
FINEST_RESOLVED = 1e-7
# It is tried on the results nearest the best, if they fill at most this share of the ranges.
WIDEST_CLOSE_UP = 0.25


@dataclass(frozen=True)
class Prediction:
    """In the user's units and direction."""

    value: float
    interval: tuple[float, float]


class Estimate:
    """A model of the whole space, and where a local search has gone far finer than that can follow, a close-up.

    It is fitted afresh, never from a solver's state, so it depends on the results alone: not on their order,
    the solver or the replica.
    """

    def __init__(self, problem: Problem, history: History) -> None:
        self.problem = problem
        dimension = problem.space.dimension
        self.whole = self.finest = Mixture(problem, history, np.zeros(dimension), np.ones(dimension))
        for count in (12 * dimension + 12, 4 * dimension + 8):
            # Under constraints, the lowest value is seldom where the answer lies.
            if (
                not problem.constraints
                and history.inside.sum() > 1.2 * count
                and (closer := self._close_up(history, count))
            ):
                self.finest = closer

    def _close_up(self, history: History, count: int) -> Mixture | None:
        space, inside = self.problem.space, np.flatnonzero(history.inside)
        best = history.points[inside[np.lexsort([*history.points[inside].T, history.values[inside]])[0]]]
        distances = np.linalg.norm((history.points - best) * np.where(space.categorical, 1e9, 1.0), axis=1)
        near = history.inside & (distances <= np.partition(distances[inside], count)[count])
        low, high = history.points[near].min(axis=0), history.points[near].max(axis=0)
        if not 0 < (width := (high - low).max()) <= WIDEST_CLOSE_UP:
            return None
        margin = 0.05 * np.maximum(high - low, 1e-3 * width) + 1e-15
        closer = Mixture(self.problem, history.only(near), low - margin, high + margin)
        sharper = 1 / SHARPER if self.finest.leader.next_noise < FINEST_RESOLVED else SHARPER
        return closer if sharper * closer.blur(best[None]) < self.finest.blur(best[None]) else None

    @property
    def warnings(self) -> list[str]:
        rows = self.whole.observations
        if rows.shares.all() and rows.degrees.sum() < 2 and len(rows) < self.problem.space.dimension + 3:
            return [
                "There are too few results to judge the noise, so the interval is a guess. Declare noise.sd if known."
            ]
        return []

    def is_close(self, points: Array) -> Mask:
        """Which points the finest model covers."""
        if self.finest is self.whole:
            return np.ones(len(points), dtype=bool)
        return np.asarray(((points >= self.finest.low) & (points <= self.finest.high)).all(axis=1))

    def _in_user_units(self, levels: Array) -> Array:
        return self.problem.sign * np.clip(levels, -sys.float_info.max, sys.float_info.max)

    def values(self, points: Array) -> Array:
        """The estimates (m,) of the whole space's model alone, in the user's units and direction."""
        return self._in_user_units(self.whole.values(points))

    def predict(self, points: Array) -> list[Prediction]:
        levels, close = np.empty((len(points), 3)), self.is_close(points)
        for mixture, rows in ((self.whole, ~close), (self.finest, close)):
            if rows.any():
                levels[rows] = np.column_stack([mixture.values(points[rows]), *mixture.intervals(points[rows])])
        return [Prediction(row[0], (min(row), max(row))) for row in self._in_user_units(levels).tolist()]
