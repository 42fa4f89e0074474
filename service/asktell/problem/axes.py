"""One parameter's values as positions on [0, 1]. Scaling, logarithms and steps are handled here alone."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting
from asktell.problem.parameters import (
    AnyParameter,
    CategoricalParameter,
    DiscreteParameter,
    IntParameter,
    NumberParameter,
    choice_key,
    choice_label,
)

# Where a setting far outside the bounds is placed, so that positions stay finite.
FARTHEST = 1e6
# Where a number without a setting is placed: in the middle, but never quite on a real setting.
ABSENT = 0.5 + 2.0**-27


class NumberAxis:
    """A float or integer parameter. Each step owns an equal cell, so the end values are drawn as often as the rest."""

    absent = ABSENT

    def __init__(self, parameter: NumberParameter) -> None:
        self.parameter = parameter
        self.low, self.high = parameter.low, parameter.high
        self.levels: int | None = None
        if parameter.step is not None:
            # Decimal fractions, as typed: 3 steps of 0.1 are 0.3.
            self._first, self._step = Fraction(repr(self.low)), Fraction(repr(parameter.step))
            self.levels = int((Fraction(repr(self.high)) - self._first) / self._step + Fraction(1, 10**9)) + 1
            self._decimals = max(-int(Decimal(repr(each)).as_tuple().exponent) for each in (self.low, parameter.step))
        if self.low == self.high:
            self._set_scale(*self._range_around_one_value())
        elif self.levels is None or parameter.step is None:
            self._set_scale(self.low, self.high)
        else:
            self._set_scale(self.low, self._value_at(self.levels - 1), parameter.step / 2)

    def _range_around_one_value(self) -> tuple[float, float]:
        """A parameter that is held keeps the scale of its former range, so earlier results keep their distances."""
        if former := self.parameter.former_range:
            return min(former[0], self.low), max(former[1], self.high)
        return (self.low / 2, self.low) if self.low > 1e-300 else (self.low, 1.0)

    def _set_scale(self, low: float, high: float, padding: float = 0.0) -> None:
        # Dividing by a power of two is exact, and keeps the widest and the narrowest ranges from overflowing.
        self._unit = 1.0 if self.parameter.log else math.ldexp(1.0, math.frexp(max(abs(low), abs(high)))[1] - 1)
        if self.parameter.log:
            self._origin = math.log(max(low - padding, low / 2) if padding else low)
            self._width = math.log(high) + math.log1p(padding / high) - self._origin or math.ulp(self._origin)
        else:
            self._origin = low / self._unit - padding / self._unit
            self._width = high / self._unit + padding / self._unit - self._origin

    def _value_at(self, level: int) -> float | int:
        exact = min(self._first + level * self._step, Fraction(self.high))
        return int(exact) if isinstance(self.parameter, IntParameter) else float(exact)

    def accept(self, value: Setting) -> Setting:
        """A user's value in this parameter's type. It may be off the steps or outside the bounds."""
        if isinstance(value, bool | str):
            raise InvalidInput(f"got {show(value)}; give a number, without quotes or a unit")
        if not isinstance(self.parameter, IntParameter):
            return float(value)
        if value != int(value):
            raise InvalidInput(f"got {show(value)}; give a whole number")
        return int(value)

    def contains(self, value: Setting) -> bool:
        return self.low <= float(value) <= self.high

    def offers(self, numbers: Array) -> Mask:
        """`contains` for many."""
        return (numbers >= self.low) & (numbers <= self.high)

    def encode(self, value: Setting) -> float:
        number = float(value)
        if self.parameter.log and number <= 0:
            return -FARTHEST
        scaled = math.log(number) if self.parameter.log else number / self._unit
        return min(max((scaled - self._origin) / self._width, -FARTHEST), FARTHEST)

    def decode(self, position: float) -> Setting:
        low, high = self.low, self.high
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

    def _unbounded_values(self, positions: Array) -> Array:
        scaled = self._origin + positions * self._width
        with np.errstate(over="ignore"):
            return np.exp(scaled) if self.parameter.log else scaled * self._unit

    def values_at(self, positions: Array) -> Array:
        """Like `decode` for many positions, but not moved to the steps."""
        return np.clip(self._unbounded_values(positions), self.low, self.high)

    def positions_of(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            scaled = np.log(np.maximum(values, 0.0)) if self.parameter.log else values / self._unit
            return np.clip((scaled - self._origin) / self._width, -FARTHEST, FARTHEST)

    def _stepped_values(self, positions: Array) -> Array:
        if self.levels is None or self.parameter.step is None:
            return self.values_at(positions)
        low, step = self.low / self._unit, self.parameter.step / self._unit
        levels = np.clip(np.rint((self.values_at(positions) / self._unit - low) / step), 0, self.levels - 1)
        values = np.minimum(low + step * levels, self.high / self._unit) * self._unit
        is_short_decimal = 0 <= self._decimals <= 15 and max(-self.low, self.high) < 10.0 ** (15 - self._decimals)
        return np.round(values, self._decimals) if is_short_decimal else values

    def numbers(self, positions: Array) -> Array:
        """The settings as rules see them: on the steps, or as they are where they lie outside the bounds."""
        values = self._unbounded_values(positions)
        if self.levels is None or self.low == self.high:
            return values
        return np.where((positions < 0) | (positions > 1), values, self._stepped_values(positions))

    def snap(self, positions: Array) -> Array:
        """Many positions moved to their steps: fast, and within rounding of `encode(decode(position))`."""
        return positions if self.levels is None else self.positions_of(self._stepped_values(positions))

    def spread(self, shares: Array) -> Array:
        """Even draws from [0, 1] as positions that are even over the settings."""
        return shares

    def shifted(self, positions: Array, steps: int) -> Array:
        """The positions so many steps further up, stopping at the ends."""
        values = self._stepped_values(positions) + steps * (self.parameter.step or 0.0)
        return self.snap(self.positions_of(np.clip(values, self.low, self.high)))

    def position_of_level(self, level: int) -> float:
        return self.encode(self._value_at(level))


class DiscreteAxis(NumberAxis):
    """Listed numbers, each placed by its value. Evenly spaced ones stand where steps would."""

    levels: int

    def __init__(self, parameter: DiscreteParameter) -> None:
        super().__init__(parameter)
        self._listed = sorted(parameter.values)
        self._values = np.array(self._listed, dtype=float)
        self.levels = len(self._listed)
        if self.levels > 1:
            gap = self._width / (self.levels - 1)
            self._origin, self._width = self._origin - gap / 2, self._width + gap
        self._positions = np.array([self.encode(value) for value in self._listed])
        self._borders = (self._positions[1:] + self._positions[:-1]) / 2

    def _levels_at(self, positions: Array | float) -> Indices:
        return np.asarray(np.searchsorted(self._borders, positions))

    def _value_at(self, level: int) -> float | int:
        return self._listed[level]

    def _stepped_values(self, positions: Array) -> Array:
        return self._values[self._levels_at(positions)]

    def accept(self, value: Setting) -> Setting:
        number = float(super().accept(value))
        nearest = self.decode(self.encode(number))
        return nearest if math.isclose(number, float(nearest), rel_tol=1e-12) else number

    def contains(self, value: Setting) -> bool:
        return self.decode(self.encode(value)) == value

    def offers(self, numbers: Array) -> Mask:
        return np.isin(numbers, self._values)

    def decode(self, position: float) -> Setting:
        return self._listed[int(self._levels_at(position))]

    def snap(self, positions: Array) -> Array:
        return self._positions[self._levels_at(positions)]

    def spread(self, shares: Array) -> Array:
        return self._positions[_cells(shares, self.levels)]

    def shifted(self, positions: Array, steps: int) -> Array:
        return self._positions[np.clip(self._levels_at(positions) + steps, 0, self.levels - 1)]


class ChoiceAxis:
    """Each choice owns an equal cell, retired ones too. The order of the cells means nothing, unless `ordered`."""

    def __init__(self, parameter: CategoricalParameter) -> None:
        self.parameter = parameter
        self.ordered = parameter.ordered
        self.choices = parameter.every_choice
        self.levels = max(len(self.choices), 1)
        # Without a setting, an unordered parameter has a cell of its own, at level -1.
        self.absent = ABSENT if self.ordered else self.position_of_level(-1)
        self._level_of = {choice_key(choice): level for level, choice in enumerate(self.choices)}
        self._offered_keys = set(map(choice_key, parameter.choices))
        self.offered = np.array([self.level(choice) for choice in parameter.choices] or [0])
        self._nearest_offered = np.arange(self.levels)
        for level in map(self.level, parameter.retired or ()):
            self._nearest_offered[level] = self.offered[np.abs(self.offered - level).argmin()]

    @cached_property
    def descriptors(self) -> Array | None:
        """A row for each level, as given. A retired choice without descriptors has the others' mean."""
        if not (given := self.parameter.descriptors):
            return None
        mean = (np.array(list(given.values())) / len(given)).sum(axis=0)
        return np.array([given.get(choice_label(choice), mean) for choice in self.choices])

    def level(self, value: Setting) -> int:
        return self._level_of[choice_key(value)]

    def knows(self, value: Setting) -> bool:
        return choice_key(value) in self._level_of

    def accept(self, value: Setting) -> Setting:
        """A user's value as it is listed. It may be retired."""
        if not self.knows(value):
            raise InvalidInput(f"{show(value)} is not a choice; {suggest(value, self.parameter.choices)}")
        return self.choices[self.level(value)]

    def contains(self, value: Setting) -> bool:
        return choice_key(value) in self._offered_keys

    def offers(self, levels: Array) -> Mask:
        return np.isin(levels, self.offered)

    def encode(self, value: Setting) -> float:
        return self.position_of_level(self.level(value))

    def decode(self, position: float) -> Setting:
        return self.choices[self._nearest_offered[min(max(int(position * self.levels), 0), self.levels - 1)]]

    def positions_of(self, levels: Array | Indices) -> Array:
        return np.asarray((levels + 0.5) / self.levels)

    def numbers(self, positions: Array) -> Array:
        """The levels, as rules see them."""
        return _cells(positions, self.levels).astype(float)

    def snap(self, positions: Array) -> Array:
        return self.positions_of(self._nearest_offered[_cells(positions, self.levels)])

    def spread(self, shares: Array) -> Array:
        return self.positions_of(self.offered[_cells(shares, len(self.offered))])

    def shifted(self, positions: Array, steps: int) -> Array:
        """The choices so many further on. Unordered ones go round, and ordered ones stop at the ends."""
        ranks = np.searchsorted(self.offered, _cells(positions, self.levels)) + steps
        return self.positions_of(np.take(self.offered, ranks, mode="clip" if self.ordered else "wrap"))

    def position_of_level(self, level: int) -> float:
        return (level + 0.5) / self.levels


def _cells(positions: Array, count: int) -> Indices:
    return np.asarray(np.clip(positions * count, 0, count - 1).astype(np.int64))


Axis = NumberAxis | ChoiceAxis


def axis_of(parameter: AnyParameter) -> Axis:
    if isinstance(parameter, CategoricalParameter):
        return ChoiceAxis(parameter)
    return DiscreteAxis(parameter) if isinstance(parameter, DiscreteParameter) else NumberAxis(parameter)
