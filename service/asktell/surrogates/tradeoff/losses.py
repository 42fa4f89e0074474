"""An objective as a loss on its outcome's model: the value itself, its negative, or its distance from a target."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from asktell.problem.arrays import Array
from asktell.problem.problem import Objective
from asktell.surrogates.outcome.model import Model

# Equally likely values of a standard normal variable.
_NODES = ndtri((np.arange(15) + 0.5) / 15)
# Warped values, dense where results lie, through which the way from a loss back to the model is interpolated.
_WARPED = np.sinh(np.linspace(-5.0, 5.0, 4001))
_UNREACHED = 1e4


class Loss:
    """Lower is better. It is in multiples of the data's unit, or in logarithms where the objective declares `log`."""

    def __init__(self, objective: Objective, model: Model) -> None:
        self.objective, self.model = objective, model
        sizes = np.abs(model.data.values)
        self._smallest = sizes.min(where=sizes > 0, initial=2.0) / 2
        self._levels = self._level(model.typical(_WARPED))
        self._target = None if objective.target is None else self._told_level(objective.target_range)

    def _level(self, values: Array) -> Array:
        if not self.objective.log:
            return values
        return self.objective.sign * np.log(np.maximum(self.objective.sign * values, self._smallest))

    def _told_level(self, told: Sequence[float] | Array) -> Array:
        with np.errstate(over="ignore"):
            return self._level(np.clip(self.objective.sign * np.asarray(told) / self.model.data.unit, -1e30, 1e30))

    def _loss(self, levels: Array) -> Array:
        if self._target is None:
            return levels
        return np.maximum(np.maximum(self._target[0] - levels, levels - self._target[1]), 0.0)

    def of_told(self, told: Sequence[float] | Array) -> Array:
        """For values in the user's units."""
        return self._loss(self._told_level(told))

    @property
    def worst(self) -> float:
        """Infinite where every value is of use."""
        return np.inf if self.objective.worst is None else float(self.of_told([self.objective.worst])[0])

    def at(self, warped: Array) -> Array:
        return self._loss(self._level(self.model.typical(warped)))

    def expected(self, mean: Array, sd: Array, caution: float = 0.0) -> Array:
        """With `caution` standard deviations added. The expected distance from a target grows with doubt by itself."""
        if self._target is None:
            return self.at(mean + caution * sd)
        levels = self._level(self.model.typical(mean + _NODES[:, None] * sd))
        # Within a range all settings would tie, so the surest of them get a slight lead.
        return self._loss(levels).mean(axis=0) + 1e-3 * np.abs(levels - self._target.mean()).mean(axis=0)

    @property
    def resolution(self) -> float:
        """The noise of one measurement, as a difference of losses."""
        ends = np.median(self.model.warped) + np.array([-0.5, 0.5]) * np.sqrt(self.model.next_noise)
        return max(float(np.ptp(np.interp(ends, _WARPED, self._levels))), 1e-12)

    def warped_range(self, losses: Array) -> tuple[Array | None, Array]:
        """The warped values between which the loss is under each of these. None where there is no lower end."""

        def warped(levels: Array) -> Array:
            return np.interp(levels, self._levels, _WARPED, left=-_UNREACHED, right=_UNREACHED)

        if self._target is None:
            return None, warped(losses)
        low, high = warped(self._target[0] - losses), warped(self._target[1] + losses)
        return np.where(losses > 0, low, high), high
