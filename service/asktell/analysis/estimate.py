"""The de-noised value at any point, with a 95% interval."""

import sys
from dataclasses import dataclass

import numpy as np

from asktell.analysis.frames import Frame, near_the_best
from asktell.analysis.model_average import ModelAverage
from asktell.analysis.roughness import roughness
from asktell.problem.arrays import Array, Mask
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.observations import MOST_ROWS, Observations, condense

# A closer model takes over where it predicts its results this much better, in the mean logarithm of the error.
CLOSE_UP_LEAD = 0.1
# Its results were picked partly for being low, which alone gives it about this lead, in sum.
LUCKY_LEAD = 10.0
# A close-up is tried only where the results around the best crowd into this share of the ranges, in the mean.
WIDEST_CLOSE_UP = 0.4
# An interval takes thousands of numbers for each point, so this bounds the memory.
MOST_AT_ONCE = 500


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
        space, rows = problem.space, condense(history, problem.noise, bounded=False)
        self.whole = self.finest = ModelAverage(space, rows.bounded(), Frame.cube(space.dimension))
        self._roughness = roughness(problem, rows) if problem.noise.kind == "deterministic" else 0.0
        # Under constraints, the lowest value is seldom where the answer lies.
        if problem.constraints or space.polytope or space.categorical.any():
            return
        inside = np.abs(rows.points - 0.5).max(axis=1) <= 0.5
        for count in sorted({MOST_ROWS, 14 * space.dimension + 14, 5 * space.dimension + 8}, reverse=True):
            if count <= min(MOST_ROWS, inside.sum() / 1.2):
                self._look_closer(rows.rows(near_the_best(rows, inside, count)))

    def _look_closer(self, rows: Observations) -> None:
        frame = Frame.around(rows.points)
        if np.exp(np.log(frame.sides).mean()) <= WIDEST_CLOSE_UP:
            closer = ModelAverage(self.problem.space, rows, frame)
            if closer.errors.lead_over(self.finest.errors) > CLOSE_UP_LEAD + LUCKY_LEAD / len(rows):
                self.finest = closer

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
        return self.finest.frame.holds(points)

    def _in_user_units(self, levels: Array) -> Array:
        return self.problem.sign * np.clip(levels, -sys.float_info.max, sys.float_info.max)

    def values(self, points: Array) -> Array:
        """The estimates (m,) of the whole space's model alone, in the user's units and direction."""
        return self._in_user_units(self.whole.values(points))

    def predict(self, points: Array) -> list[Prediction]:
        if len(points) > MOST_AT_ONCE:
            return [*self.predict(points[:MOST_AT_ONCE]), *self.predict(points[MOST_AT_ONCE:])]
        levels, close = np.empty((len(points), 3)), self.is_close(points)
        for mixture, rows in ((self.whole, ~close), (self.finest, close)):
            if rows.any():
                levels[rows] = np.column_stack([mixture.values(points[rows]), *mixture.intervals(points[rows])])
        if self._roughness:
            with np.errstate(over="ignore", invalid="ignore"):
                levels[:, 1:] = levels[:, :1] + [-1, 1] * np.hypot(levels[:, 1:] - levels[:, :1], 2 * self._roughness)
        return [Prediction(row[0], (min(row), max(row))) for row in self._in_user_units(levels).tolist()]
