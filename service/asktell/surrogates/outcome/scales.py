"""The scale on which an outcome is modelled, and the way back from it: the link function, with floors and ceilings.

Values are those to minimize, in multiples of a unit. The modelled function may pass a limit; results cannot.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from asktell.problem.arrays import Array

# This many results at exactly the lowest or highest value show a limit; at 0, one fewer.
FEWEST_AT_A_LIMIT = 3
# A logarithmic scale is tried where the largest size is this many times the smallest.
SPAN_FOR_LOGARITHMS = 20.0
# Beyond this many times the largest size seen, the way back from logarithms is straight, so that it stays in reason.
LONGEST_EXTRAPOLATION = 3.0


def _mean_excess(gaps: Array, sd: float) -> Array:
    """The mean of max(gap + noise, 0)."""
    scores = np.clip(gaps / sd, -40.0, 40.0)
    return gaps * ndtr(scores) + sd * np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Linear:
    floor: float = -math.inf
    ceiling: float = math.inf
    # What the user says can occur. Noise takes results beyond it, so unlike a floor it censors nothing.
    possible: tuple[float, float] = field(default=(-math.inf, math.inf), kw_only=True)

    @classmethod
    def of(cls, values: Array, *, best_may_saturate: bool) -> Self:
        """With a limit wherever results pile up at an extreme value, more than rounding makes them do elsewhere."""
        levels, counts = np.unique(values, return_counts=True)
        elsewhere = counts[1:-1].max(initial=1)
        low, high = (
            counts[end] >= FEWEST_AT_A_LIMIT - (levels[end] == 0) and counts[end] >= 2 * elsewhere for end in (0, -1)
        )
        low &= best_may_saturate
        if len(levels) <= int(low) + int(high):
            return cls()
        return cls(float(levels[0]) if low else -math.inf, float(levels[-1]) if high else math.inf)

    def sides(self, values: Array) -> Array:
        """−1 for a value at the floor, +1 at the ceiling, and 0 between."""
        return (values >= self.ceiling).astype(float) - (values <= self.floor)

    def forward(self, values: Array) -> tuple[Array, Array]:
        """The modelled values, and the slope of that change at each."""
        return values, np.ones(len(values))

    def _backward(self, modelled: Array) -> Array:
        return modelled

    def typical(self, modelled: Array, noise: float) -> Array:
        """The result that these values of the function give without noise."""
        return np.clip(np.clip(self._backward(modelled), self.floor, self.ceiling), *self.possible)

    def _mean_within_limits(self, modelled: Array, noise: float) -> Array:
        (low, high), sd = self.forward(np.array([self.floor, self.ceiling]))[0], max(noise, 1e-300)
        if math.isfinite(self.floor):
            modelled = low + _mean_excess(modelled - low, sd)
        return high - _mean_excess(high - modelled, sd) if math.isfinite(self.ceiling) else modelled

    def mean(self, modelled: Array, noise: float) -> Array:
        """The mean of many results, for noise of this standard deviation on the modelled scale."""
        return self.typical(self._mean_within_limits(modelled, noise), noise)

    def limits(self, low: float, high: float) -> Array:
        """A constraint's limits (2,) on the modelled scale. One that no result can break is infinite."""
        ends = self.forward(np.array([low, high]))[0]
        return np.where([low <= self.floor, high >= self.ceiling], [-np.inf, np.inf], ends)


@dataclass(frozen=True)
class Logarithmic(Linear):
    """For sizes that span decades. `sign` is that of the values: −1 where a positive quantity is maximized."""

    sign: float = 1.0
    shift: float = 0.0  # makes room for results of 0
    largest: float = 1.0

    @classmethod
    def suiting(cls, values: Array, linear: Linear, *, is_declared: bool = False) -> Self | None:
        sizes = np.abs(values[values != 0])
        if len(sizes) < 2 or values.min() < 0 < values.max():
            return None
        if not is_declared and sizes.max() / SPAN_FOR_LOGARITHMS < sizes.min():
            return None
        shift = 0.0 if values.all() else max(float(sizes.min()) / 2, 1e-300)
        sign = 1.0 if values.max() > 0 else -1.0
        return cls(linear.floor, linear.ceiling, sign, shift, float(sizes.max()), possible=linear.possible)

    def forward(self, values: Array) -> tuple[Array, Array]:
        sizes = np.maximum(self.sign * values + self.shift, 1e-300)
        return self.sign * np.log(sizes), 1 / sizes

    def _backward(self, modelled: Array) -> Array:
        logarithms, top = self.sign * modelled, math.log(LONGEST_EXTRAPOLATION * self.largest)
        sizes = np.exp(np.minimum(logarithms, top)) * (1 + np.maximum(logarithms - top, 0.0))
        return self.sign * np.maximum(sizes - self.shift, 0.0)

    def mean(self, modelled: Array, noise: float) -> Array:
        return super().mean(modelled + self.sign * min(noise**2 / 2, 1.0), noise)


@dataclass(frozen=True)
class Probit(Linear):
    """For results that are always the floor or the ceiling. The function, with noise of 1, falls below or above 0."""

    def forward(self, values: Array) -> tuple[Array, Array]:
        return np.zeros(len(values)), np.ones(len(values))

    def typical(self, modelled: Array, noise: float) -> Array:
        return self.floor + (self.ceiling - self.floor) * ndtr(modelled)

    def mean(self, modelled: Array, noise: float) -> Array:
        return self.typical(modelled, noise)

    def limits(self, low: float, high: float) -> Array:
        return ndtri(np.clip((np.array([low, high]) - self.floor) / (self.ceiling - self.floor), 0.0, 1.0))
