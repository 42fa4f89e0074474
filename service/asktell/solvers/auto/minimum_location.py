"""The measurement that best pins down the model's minimum. Under noise it lies up the sides, not at the bottom."""

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.surrogates.acquisition import location_worth
from asktell.surrogates.gaussian_process.kernels import Kernel
from asktell.surrogates.gaussian_process.process import Process

STEP = 0.02
MOST_COLUMNS = 12
# No measurement moves the minimum further than this, however flat the model is.
LONGEST_MOVE = 0.3


class Locator:
    """Of a process's minimum, along the fine parameters that bend most."""

    def __init__(self, process: Process[Kernel], minimum: Array, columns: Indices, noise: float) -> None:
        self._process, self._minimum, self._noise = process, minimum, noise
        moves = STEP * np.eye(len(minimum))[columns]
        level, (up, down) = process.mean(minimum[None])[0], self._either_way(moves)
        kept = np.argsort(-np.abs(up + down - 2 * level), kind="stable")[:MOST_COLUMNS]
        moves, bends, slopes = moves[kept], (up + down - 2 * level)[kept], np.abs(up - down)[kept] / (2 * STEP)

        first, second = np.triu_indices(len(moves), 1)
        hessian, pairs = np.diag(bends), self._either_way(moves[first] + moves[second]).sum(axis=0) - 2 * level
        hessian[first, second] = hessian[second, first] = (pairs - bends[first] - bends[second]) / 2
        is_held = np.abs(minimum[columns[kept]] - 0.5) > 0.5 - 1e-6  # by a bound, which acts as a steep wall
        curvatures, axes = np.linalg.eigh(hessian / STEP**2 + np.diag(100 * slopes * is_held))
        self._curvatures = np.maximum(np.abs(curvatures), 1e-4 * np.abs(curvatures).max() + 1e-12)
        self._axes = axes.T @ moves / STEP  # (k, d)

        self._stencil = minimum + STEP * np.vstack([self._axes, -self._axes])
        across = np.hstack([np.eye(len(moves)), -np.eye(len(moves))]) / (2 * STEP)
        slope_variances = (across @ process.predict_jointly(self._stencil)[1] @ across.T).diagonal()
        self._stiffness = self._curvatures + np.sqrt(np.abs(slope_variances)) / LONGEST_MOVE

    def _either_way(self, moves: Array) -> Array:
        return self._process.mean(self._minimum + np.vstack([moves, -moves])).reshape(2, -1)

    def candidates(self, count: int, generator: np.random.Generator) -> Array:
        """Points on contours from a third of the noise above the minimum to 300 times it."""
        directions = generator.standard_normal((count, len(self._axes))) / np.sqrt(len(self._axes))
        heights = np.sqrt(self._noise) * np.exp(generator.uniform(np.log(0.3), np.log(300), (count, 1)))
        return self._minimum + np.clip(directions * np.sqrt(2 * heights / self._curvatures), -0.6, 0.6) @ self._axes

    def log_worth(self, points: Array) -> Array:
        cross, variances = self._process.covariance(self._stencil, points)
        return np.log(location_worth(cross, STEP, self._stiffness, variances + self._noise) + 1e-300)
