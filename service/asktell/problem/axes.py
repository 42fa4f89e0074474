"""One parameter's values as positions on [0, 1]. Scaling, logarithms and steps are handled here alone."""

import math
from fractions import Fraction

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting
from asktell.problem.parameters import CategoricalParameter, FloatParameter, IntParameter, choice_key

# Where a setting far outside the bounds is placed, so that positions stay finite.
FARTHEST = 1e6


class NumberAxis:
    """A float or integer parameter. Each step owns an equal cell, so the end values are drawn as often as the rest."""

    def __init__(self, parameter: FloatParameter | IntParameter) -> None:
        self.parameter = parameter
        self.levels: int | None = None
        low, high = float(parameter.low), float(parameter.high)
        # Dividing by a power of two is exact, and keeps the widest and the narrowest ranges from overflowing.
        self._unit = 1.0 if parameter.log else math.ldexp(1.0, math.frexp(max(abs(low), abs(high)))[1] - 1)
        below = above = 0.0
        if parameter.step is not None:
            # Decimal fractions, as typed: 3 steps of 0.1 are 0.3.
            self._first, self._step = Fraction(repr(parameter.low)), Fraction(repr(parameter.step))
            self.levels = int((Fraction(repr(parameter.high)) - self._first) / self._step + Fraction(1, 10**9)) + 1
            high = float(self._value_at(self.levels - 1))
            below = above = parameter.step / 2
        if parameter.log:
            self._origin = math.log(max(low - below, low / 2) if below else low)
            self._width = math.log(high) + math.log1p(above / high) - self._origin or math.ulp(self._origin)
        else:
            self._origin = low / self._unit - below / self._unit
            self._width = high / self._unit + above / self._unit - self._origin

    def _value_at(self, level: int) -> float | int:
        exact = min(self._first + level * self._step, Fraction(self.parameter.high))
        return int(exact) if isinstance(self.parameter, IntParameter) else float(exact)

    def accept(self, value: Setting) -> Setting:
        """A user's value in this parameter's type. It may be off the steps or outside the bounds."""
        if isinstance(value, bool | str):
            raise InvalidInput(f"got {show(value)}; give a number, without quotes or a unit")
        if isinstance(self.parameter, FloatParameter):
            return float(value)
        if value != int(value):
            raise InvalidInput(f"got {show(value)}; give a whole number")
        return int(value)

    def contains(self, value: Setting) -> bool:
        return self.parameter.low <= float(value) <= self.parameter.high

    def encode(self, value: Setting) -> float:
        number = float(value)
        if self.parameter.log and number <= 0:
            return -FARTHEST
        scaled = math.log(number) if self.parameter.log else number / self._unit
        return min(max((scaled - self._origin) / self._width, -FARTHEST), FARTHEST)

    def decode(self, position: float) -> Setting:
        low, high = self.parameter.low, self.parameter.high
        if position <= 0:
            value = low
        elif position >= 1:
            value = high
        else:
            scaled = self._origin + position * self._width
            value = math.exp(min(scaled, math.log(high))) if self.parameter.log else scaled * self._unit
            value = min(max(value, low), high)
        if self.levels is None:
            return value
        return self._value_at(min(round((Fraction(value) - self._first) / self._step), self.levels - 1))

    def values_at(self, positions: Array) -> Array:
        """Like `decode` for many positions, but not moved to the steps."""
        scaled = self._origin + positions * self._width
        with np.errstate(over="ignore"):
            values = np.exp(scaled) if self.parameter.log else scaled * self._unit
        return np.clip(values, self.parameter.low, self.parameter.high)

    def positions_of(self, values: Array) -> Array:
        return ((np.log(values) if self.parameter.log else values / self._unit) - self._origin) / self._width

    def snap(self, positions: Array) -> Array:
        """Many positions moved to their steps: fast, and within rounding of `encode(decode(position))`."""
        if self.levels is None or self.parameter.step is None:
            return positions
        low, step = self.parameter.low / self._unit, self.parameter.step / self._unit
        levels = np.clip(np.rint((self.values_at(positions) / self._unit - low) / step), 0, self.levels - 1)
        return self.positions_of(np.minimum(low + step * levels, self.parameter.high / self._unit) * self._unit)

    def position_of_level(self, level: int) -> float:
        return self.encode(self._value_at(level))


class ChoiceAxis:
    """A categorical parameter: each choice owns an equal cell. The order of the cells means nothing."""

    def __init__(self, parameter: CategoricalParameter) -> None:
        self.parameter = parameter
        self.levels = len(parameter.choices)
        self._level_of = {choice_key(choice): level for level, choice in enumerate(parameter.choices)}

    def accept(self, value: Setting) -> Setting:
        if not self.contains(value):
            raise InvalidInput(f"{show(value)} is not a choice; {suggest(value, self.parameter.choices)}")
        return self.parameter.choices[self._level_of[choice_key(value)]]

    def contains(self, value: Setting) -> bool:
        return choice_key(value) in self._level_of

    def encode(self, value: Setting) -> float:
        return self.position_of_level(self._level_of[choice_key(value)])

    def decode(self, position: float) -> Setting:
        return self.parameter.choices[min(max(int(position * self.levels), 0), self.levels - 1)]

    def snap(self, positions: Array) -> Array:
        return (np.minimum(np.floor(positions * self.levels), self.levels - 1) + 0.5) / self.levels

    def position_of_level(self, level: int) -> float:
        return (level + 0.5) / self.levels


Axis = NumberAxis | ChoiceAxis
