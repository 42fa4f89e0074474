"""A monotone change of scale that keeps a few terrible values from drowning the good ones."""

import numpy as np

from asktell.problem.arrays import Array
from asktell.surrogates.outcome.observations import Observations

# A second logarithm starts here, for penalties such as 1e99.
SECOND_KNEE = 6.0


def _soften(values: Array, knee: float) -> tuple[Array, Array]:
    """Logarithmic above the knee, and the slope of that."""
    excess = np.maximum(values - knee, 0.0)
    return np.minimum(values, knee) + np.log1p(excess), 1 / (1 + excess)


def _harden(values: Array, knee: float) -> Array:
    return np.asarray(np.minimum(values, knee) + np.expm1(np.clip(values - knee, 0.0, 700.0)))


class Warp:
    """Values above a quantile m become m + s·ln(1 + (y − m)/s), with s = m − min; then all are standardized."""

    def __init__(self, observations: Observations, quantile: float | None) -> None:
        values = observations.values
        lowest = values.min()
        noise = np.hypot(observations.errors, observations.scatter / np.sqrt(observations.counts))
        self._knees: tuple[float, ...] = ()
        self._level = float(lowest)
        # With nothing else to go by, as after one result, the value's own size is the scale.
        self._depth = float(max(np.ptp(values), np.median(noise)) or noise.max() or abs(lowest) or 1.0)
        if quantile is not None and values.max() > lowest:
            self._knees = (0.0, SECOND_KNEE)
            self._level = float(max(np.quantile(values, quantile), values[values > lowest].min()))
            self._depth = float(max(self._level - lowest, noise[np.argmin(values)]))
        self._depth = max(self._depth, 1e-300)
        self._centre, self._spread = 0.0, 1.0
        warped, slopes = self.forward(values)
        self._centre = float(warped.mean())
        self._spread = float(np.hypot(warped.std(), np.median(noise * slopes))) or 1.0

    def forward(self, values: Array) -> tuple[Array, Array]:
        """The warped values, and the slope of the warp at each."""
        warped = (values - self._level) / self._depth
        slopes = np.full(len(values), 1 / self._depth)
        for knee in self._knees:
            warped, slope = _soften(warped, knee)
            slopes = slopes * slope
        return (warped - self._centre) / self._spread, slopes / self._spread

    def backward(self, warped: Array) -> Array:
        values = warped * self._spread + self._centre
        for knee in reversed(self._knees):
            values = _harden(values, knee)
        return values * self._depth + self._level
