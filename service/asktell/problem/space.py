"""The search space: users' settings on one side, the unit cube on the other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import Axis, ChoiceAxis, NumberAxis
from asktell.problem.constraints import LinearConstraint
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import AnyParameter, CategoricalParameter, FloatParameter
from asktell.problem.polytope import ROUNDING, Polytope

# Told settings are often rounded, so they may miss a linear constraint by this share of the ranges.
TOLD_SLACK = 1e-3


class Space:
    """One coordinate for each parameter, in the order declared."""

    def __init__(self, parameters: Sequence[AnyParameter], constraints: Sequence[LinearConstraint] = ()) -> None:
        self.axes: dict[str, Axis] = {
            each.name: ChoiceAxis(each) if isinstance(each, CategoricalParameter) else NumberAxis(each)
            for each in parameters
        }
        self.polytope = Polytope(self.axes, constraints) if constraints else None
        axes = self.axes.values()
        self.dimension = len(axes)
        self.categorical = np.array([isinstance(axis, ChoiceAxis) for axis in axes])
        self.levels = [axis.levels for axis in axes]  # None where continuous
        # NaN where the parameter has no start.
        self.start = np.array(
            [math.nan if axis.parameter.start is None else axis.encode(axis.parameter.start) for axis in axes]
        )

    @classmethod
    def continuous(cls, dimension: int) -> Self:
        return cls([FloatParameter(name=f"x{index}", type="float", low=0, high=1) for index in range(dimension)])

    @property
    def size(self) -> int | None:
        """How many points there are, or None where a parameter is continuous."""
        return None if None in self.levels else math.prod(levels or 1 for levels in self.levels)

    def accept(self, given: Mapping[str, Setting], field: str) -> Settings:
        """A user's settings, complete and typed. `field` says where they stand in the request."""
        for name in given:
            if name not in self.axes:
                raise InvalidInput(f"{field}: the study has no parameter {show(name)}; {suggest(name, self.axes)}")
        settings = {}
        for name, axis in self.axes.items():
            if name not in given:
                raise InvalidInput(f"{field}: {show(name)} is missing; give a value for every parameter")
            try:
                settings[name] = axis.accept(given[name])
            except InvalidInput as error:
                raise InvalidInput(f"{field}.{name}: {error}") from None
        return settings

    def breaches(self, settings: Settings) -> list[str]:
        """A phrase for each setting that is outside its bounds, and each linear constraint that is broken."""
        broken = self.polytope.broken(settings, TOLD_SLACK) if self.polytope else []
        return [f"the settings break {constraint}" for constraint in broken] + [
            f"{name} = {settings[name]} is outside the bounds {axis.parameter.low} to {axis.parameter.high}"
            for name, axis in self.axes.items()
            if isinstance(axis, NumberAxis) and not axis.contains(settings[name])
        ]

    def encode(self, settings: Settings) -> Array:
        return np.array([axis.encode(settings[name]) for name, axis in self.axes.items()])

    def encode_all(self, many: Iterable[Settings]) -> Array:
        return np.array([self.encode(settings) for settings in many]).reshape(-1, self.dimension)

    def decode(self, point: Array) -> Settings:
        """The nearest settings that are inside the bounds, on the steps and within the linear constraints."""
        settings = self._rounded(point)
        if self.polytope and self.polytope.broken(settings, ROUNDING):
            settings = self._rounded(point := self.polytope.pull_in(np.clip(point[None], 0, 1))[0])
            if self.polytope.broken(settings, ROUNDING):
                settings = self._rounded(self.polytope.nearest(point))
        return settings

    def _rounded(self, point: Array) -> Settings:
        positions = zip(self.axes.items(), point.tolist(), strict=True)
        settings = {name: axis.decode(position) for (name, axis), position in positions}
        for (name, axis), start, position in zip(self.axes.items(), self.start, point, strict=True):
            # A start comes back as typed, not one rounding error away.
            if position == start and axis.levels is None and axis.parameter.start is not None:
                settings[name] = axis.parameter.start
        return settings

    def canonical(self, point: Array) -> Array:
        """Where this point stands in the history once it has been asked for: equal settings give equal bits."""
        return self.encode(self.decode(point))

    def allows(self, points: Array) -> Mask:
        """Which points (m, d) meet the linear constraints."""
        return self.polytope.holds(points) if self.polytope else np.ones(len(points), dtype=bool)

    def pull_in(self, points: Array) -> Array:
        return self.polytope.pull_in(points) if self.polytope else points

    def scatter(self, points: Array, generator: np.random.Generator) -> Array:
        """An even sample of the cube as an even sample of what the linear constraints allow."""
        return self.polytope.scatter(points, generator) if self.polytope else points

    def snap(self, points: Array) -> Array:
        """Points (m, d) moved inside and to their steps. A step may cross a linear constraint, which `decode` mends."""
        points = self.pull_in(np.clip(points, 0.0, 1.0))
        for column, axis in enumerate(self.axes.values()):
            if axis.levels is not None:
                points[:, column] = axis.snap(points[:, column])
        return points

    def grid(self) -> Array:
        """Every point (size, d) of a finite space."""
        positions = [
            [axis.position_of_level(level) for level in range(axis.levels or 0)] for axis in self.axes.values()
        ]
        points = np.empty((1, 0))
        for column in positions:
            points = np.column_stack([np.repeat(points, len(column), axis=0), np.tile(column, len(points))])
        return points[self.allows(points)]
