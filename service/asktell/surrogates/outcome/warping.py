"""Output warping: a monotone change of scale that keeps a few terrible values from drowning the good ones."""

import numpy as np

from asktell.problem.arrays import Array, Indices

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

    def __init__(self, values: Array, noise: Array, groups: Indices, quantile: float | None) -> None:
        """`noise` has the known errors, and `groups` marks repeats. Without a quantile, it only standardizes."""
        lowest = values.min()
        self._knees: tuple[float, ...] = ()
        self._level = float(lowest)
        # With nothing else to go by, as after one result, the value's own size is the scale.
        self._depth = float(max(np.ptp(values), np.median(noise)) or noise.max() or abs(lowest) or 1.0)
        if quantile is not None:
            means = np.bincount(groups, values) / np.bincount(groups)
            # The knee clears the scatter of repeats, whose mean it would otherwise bias.
            scatter = np.abs(values - means[groups]).sum() / max(len(values) - len(means), 1)
            if len(higher := means[means > means.min()]):
                self._knees = (0.0, SECOND_KNEE)
                self._level = float(max(np.quantile(means, quantile), higher.min(), means.min() + 2 * scatter))
                self._depth = float(max(self._level - means.min(), noise[np.argmin(values)]))
        self._depth = max(self._depth, 1e-300)
        self._centre, self._spread = 0.0, 1.0
        warped, slopes = self.forward(values)
        self._centre = float(warped.mean())
        self._spread = float(np.hypot(warped.std(), np.median(noise * slopes))) or 1.0
        top, slope = self.forward(values.max(keepdims=True))
        self._top, self._top_slope = float(top[0]), max(float(slope[0]), 1e-300)

    def forward(self, values: Array) -> tuple[Array, Array]:
        """The warped values, and the slope of the warp at each."""
        warped = (values - self._level) / self._depth
        slopes = np.full(len(values), 1 / self._depth)
        for knee in self._knees:
            warped, slope = _soften(warped, knee)
            slopes = slopes * slope
        return (warped - self._centre) / self._spread, slopes / self._spread

    def backward(self, warped: Array) -> Array:
        """Straight beyond the highest value, where an exponential would soon be absurd."""
        values = np.minimum(warped, self._top) * self._spread + self._centre
        for knee in reversed(self._knees):
            values = _harden(values, knee)
        return values * self._depth + self._level + np.maximum(warped - self._top, 0.0) / self._top_slope
