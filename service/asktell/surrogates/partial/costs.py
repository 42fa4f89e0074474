"""What a trial will cost, from its settings and its fidelity: a Gaussian process of the logarithm."""

import math

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.fidelities import ROUGHEST_SHARE, Fidelities
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.surrogates.coverage import distances

MOST_COSTS = 200
# Prior variances: of the level, of what the fidelity does, of a trend and of wiggles in the settings, and of noise.
LEVEL, FIDELITY, TREND, WIGGLES, NOISE = 100.0, 3.0, 1.0, 0.1, 0.02


class CostModel:
    """Until a cost is told, the full fidelity costs 1."""

    def __init__(self, space: Space, history: History) -> None:
        self._space, self._fidelities = space, Fidelities(space)
        rows = np.flatnonzero(history.costs >= 0)[-MOST_COSTS:]
        costs = history.costs[rows]
        self.is_informed = bool(costs.any())
        self._points = history.points[rows if self.is_informed else rows[:0]]
        self._roughness = self._fidelities.roughness(self._points)
        logarithms = np.log(np.maximum(costs, 1e-6 * costs.max())) if self.is_informed else costs[:0]
        excess = logarithms - self._prior_mean(self._points)
        self._level = float(excess.mean()) if self.is_informed else 0.0
        covariance = self._covariance(self._points) + NOISE * np.eye(len(excess))
        self._weights = np.linalg.solve(covariance, excess - self._level)

    def _prior_mean(self, points: Array) -> Array:
        return math.log(ROUGHEST_SHARE) * self._fidelities.roughness(points)

    def _covariance(self, points: Array) -> Array:
        is_setting = ~self._space.fidelity & ~self._space.context
        left, right = (np.clip(each[:, is_setting], -1, 2) - 0.5 for each in (points, self._points))
        categorical = self._space.categorical[is_setting]
        wiggles = np.exp(-4 * distances(left, right, categorical) ** 2 / math.sqrt(left.shape[1]))
        trend = (left * ~categorical) @ right.T + (left[:, None, categorical] == right[:, categorical]).sum(axis=2) / 4
        gaps = self._fidelities.roughness(points)[:, None] - self._roughness
        return np.asarray(LEVEL + FIDELITY * np.exp(-(gaps**2)) + TREND * trend + WIGGLES * wiggles)

    def log_cost(self, points: Array) -> Array:
        return np.asarray(self._level + self._prior_mean(points) + self._covariance(points) @ self._weights)
