"""Puts all objectives on one scale, from the models alone, so that no user needs to give a reference point."""

from collections.abc import Sequence

import moocore
import numpy as np

from asktell.problem.arrays import Array
from asktell.surrogates.tradeoff.losses import Loss

# The reference point lies this share of the front's extent beyond its worst value, so that its ends count.
MARGIN = 0.1
# Among values worse than the median of the space, a gain counts this share as much.
POOR_SHARE = 0.15
# The scale goes on straight for this many times its span, either way.
_FAR = 1e3


class Desirability:
    """1 at an objective's best value, and 0 at the reference point, or at `worst` (after Derringer and Suich 1980)."""

    def __init__(self, objectives: Sequence[Loss], losses: Array, median: Array) -> None:
        """`losses` (m, k) are those of good settings, and `median` (k,) that of settings drawn evenly."""
        front = losses[moocore.is_nondominated(losses)]
        ideal, nadir = front.min(axis=0), front.max(axis=0)
        worst = np.array([each.worst for each in objectives])
        # Far from a target or from `worst`, the noise may be lost in rounding.
        resolution = np.maximum([each.resolution for each in objectives], 1e-12 * np.abs(np.minimum(ideal, worst)))
        reference = np.maximum.reduce([nadir + MARGIN * (nadir - ideal), median, ideal + 3 * resolution])
        reference = np.minimum(reference, worst)
        ideal = np.minimum(ideal, reference - resolution)
        span = reference - ideal
        bend = np.clip(median, ideal + 0.1 * span, reference - 1e-3 * span)
        self._losses = np.array([ideal - _FAR * span, ideal, bend, reference, reference + _FAR * span])
        gains = -np.diff(self._losses, axis=0) * np.array([1, 1, POOR_SHARE, 1])[:, None]
        heights = np.vstack([np.zeros(len(span)), gains.cumsum(axis=0)])
        self._heights = (heights - heights[3]) / (heights[1] - heights[3])

    def of(self, losses: Array) -> Array:
        columns = zip(losses.T, self._losses.T, self._heights.T, strict=True)
        return np.column_stack([np.interp(each, knots, heights) for each, knots, heights in columns])

    def losses(self, desirabilities: Array) -> Array:
        columns = zip(desirabilities.T, self._heights[::-1].T, self._losses[::-1].T, strict=True)
        return np.column_stack([np.interp(each, heights, knots) for each, heights, knots in columns])
