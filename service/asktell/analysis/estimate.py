"""The de-noised value at any point, with a 95% interval."""

import sys
from dataclasses import dataclass

import numpy as np

from asktell.analysis.model_average import ModelAverage
from asktell.analysis.roughness import roughness
from asktell.problem.arrays import Array, Mask
from asktell.problem.fidelities import Fidelities
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.cross_validation import Errors
from asktell.surrogates.outcome.data import MOST_EXACT, OutcomeData
from asktell.surrogates.outcome.frames import Frame, near_the_best
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.partial.estimates import Estimates

# A local model takes over where it predicts its results this much better, in the mean logarithm of the error.
LOCAL_LEAD = 0.1
# Its results were picked partly for being low, which alone gives it about this lead, in sum.
LUCKY_LEAD = 10.0
# A local model is tried only where the results around the best crowd into this share of the ranges, in the mean.
WIDEST_LOCAL = 0.4
# An interval takes thousands of numbers for each point, so this bounds the memory.
MOST_AT_ONCE = 500


@dataclass(frozen=True)
class Prediction:
    """In the user's units and direction."""

    value: float
    interval: tuple[float, float]


class Estimate:
    """A model of the whole space, and where a search has gone far finer than that can follow, a local model.

    It is fitted afresh, never from a solver's state, so it does not depend on the solver or the replica. The order of
    the results matters only where they drift.
    """

    def __init__(self, problem: Problem, history: History) -> None:
        self._estimates = Estimates(problem, without_penalties(history, problem))
        self.problem, self.history = problem, self._estimates.history
        space, data = problem.space, OutcomeData.of(self.history, problem.noise, problem.first_objective)
        self.whole = self.finest = ModelAverage(space, data, Frame.covering(data.points))
        self._roughness = roughness(problem, data) if problem.noise.kind == "deterministic" else 0.0
        # Under constraints, or in a trade-off, the lowest value is seldom where the answer lies.
        if problem.constraints or problem.is_tradeoff or problem.is_one_of_several:
            return
        if not space.is_box or space.categorical.any() or data.sides.min() < 0:
            return
        inside = np.abs(data.points - 0.5).max(axis=1) <= 0.5
        for count in sorted({MOST_EXACT, 14 * space.dimension + 14, 5 * space.dimension + 8}, reverse=True):
            if count <= min(MOST_EXACT, inside.sum() / 1.2):
                self._try_local(data.rows(near_the_best(data.points, np.where(inside, data.values, np.inf), count)))

    def _try_local(self, data: OutcomeData) -> None:
        frame = Frame.around(data.points)
        is_spread = len(np.unique(data.points, axis=0)) > 2 * len(frame.sides)
        if is_spread and np.exp(np.log(frame.sides).mean()) <= WIDEST_LOCAL:
            local = ModelAverage(self.problem.space, data, frame)
            if Errors.of_model(local.leader).lead_over(self.finest.leader) > LOCAL_LEAD + LUCKY_LEAD / len(data):
                self.finest = local

    def is_close(self, points: Array) -> Mask:
        """Which points the finest model covers."""
        if self.finest is self.whole:
            return np.ones(len(points), dtype=bool)
        return self.finest.frame.holds(points)

    def _in_user_units(self, levels: Array) -> Array:
        told = self.problem.sign * np.clip(levels, -sys.float_info.max, sys.float_info.max)
        return np.clip(told + 0.0, *self.problem.first_objective.possible_range)  # adding 0 turns -0 into 0

    def noise_at(self, point: Array) -> float:
        """The standard deviation of one more measurement at this point (d,), which is among the best."""
        model = self.finest.leader
        mean, sd = model.process.predict(point[None])[0], np.sqrt(model.next_noise)
        with np.errstate(over="ignore", invalid="ignore"):
            low, high = model.typical(mean + np.array([-sd, sd]))
            return float((high - low) / 2 * model.data.unit)

    def values(self, points: Array) -> Array:
        """The estimates (m,) of the whole space's model alone, in the user's units and direction."""
        return self._in_user_units(self.whole.values(Fidelities(self.problem.space).at_full(points)))

    def predict(self, points: Array) -> list[Prediction]:
        if len(points) > MOST_AT_ONCE:
            return [*self.predict(points[:MOST_AT_ONCE]), *self.predict(points[MOST_AT_ONCE:])]
        given, points = points, Fidelities(self.problem.space).at_full(points)
        levels, close = np.empty((len(points), 3)), self.is_close(points)
        for average, rows in ((self.whole, ~close), (self.finest, close)):
            if rows.any():
                levels[rows] = np.column_stack([average.values(points[rows]), *average.intervals(points[rows])])
        if self._roughness:
            with np.errstate(over="ignore", invalid="ignore"):
                levels[:, 1:] = levels[:, :1] + [-1, 1] * np.hypot(levels[:, 1:] - levels[:, :1], 2 * self._roughness)
        levels = self._estimates.amended(given, levels)
        return [Prediction(row[0], (min(row), max(row))) for row in self._in_user_units(levels).tolist()]
