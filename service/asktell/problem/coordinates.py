"""Users' settings on one side, points of the unit cube on the other."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import Axis, ChoiceAxis, NumberAxis, axis_of
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import AnyParameter
from asktell.problem.rules.clauses import exact_values
from asktell.problem.rules.expressions import TRUE, Statement, truth
from asktell.problem.rules.parser import RuleParser

# A position this near to that of a value which the user typed stands for exactly that value.
TYPED_TOLERANCE = 1e-13


class Coordinates:
    """One coordinate for each parameter, in the order declared.

    A parameter has no setting where its condition fails, or where it is a context that is not known yet.
    It then stands at its position in `absent`.
    """

    def __init__(self, parameters: Sequence[AnyParameter]) -> None:
        self.axes: dict[str, Axis] = {each.name: axis_of(each) for each in parameters}
        axes = self.axes.values()
        self.dimension = len(axes)
        self.columns = {name: column for column, name in enumerate(self.axes)}
        self.categorical = np.array([isinstance(axis, ChoiceAxis) and not axis.ordered for axis in axes])
        self.context = np.array([each.role == "context" for each in parameters])
        self.levels = [axis.levels for axis in axes]  # None where continuous
        self.absent = np.array([axis.absent for axis in axes])
        # NaN where the parameter has no start.
        self.start = np.array(
            [math.nan if axis.parameter.start is None else axis.encode(axis.parameter.start) for axis in axes]
        )
        self.accept_some({each.name: each.was for each in parameters if each.was is not None}, "was")
        self.fidelity = np.array([each.role == "fidelity" for each in parameters])
        self.full = self._checked_full(parameters)  # each fidelity's setting that gives the real result
        self._parser = RuleParser(self.axes)
        self.conditions = self._parsed_conditions(parameters)
        # Values that must come back as typed, not one rounding error away; by name, then by position.
        self._typed: dict[str, dict[float, Setting]] = {}
        for name, axis in self.axes.items():
            if axis.levels is None and axis.parameter.start is not None:
                self._keep_exact(name, axis.parameter.start)
            if isinstance(axis, NumberAxis) and axis.low == axis.high:
                self._keep_exact(name, axis.low)
        for name, value in self.full.items():
            self._keep_exact(name, value)
        for condition in self.conditions.values():
            self._keep_exact_values_of(condition)

    def _checked_full(self, parameters: Sequence[AnyParameter]) -> Settings:
        full = self.accept_some({each.name: each.full for each in parameters if each.full is not None}, "full")
        for name, value in full.items():
            axis = self.axes[name]
            if not axis.contains(value) or (axis.levels is not None and axis.decode(axis.encode(value)) != value):
                raise InvalidInput(
                    f"full: {name} cannot be {show(value)}; give one of its settings, as a rule the highest"
                )
        return full

    def has_full_fidelity(self, settings: Settings) -> bool:
        return all(settings.get(name) == value for name, value in self.full.items())

    def at_full_fidelity(self, points: Array) -> Mask:
        """`has_full_fidelity` for points (m, d)."""
        positions = [self.axes[name].encode(value) for name, value in self.full.items()]
        return np.asarray((np.abs(points[:, self.fidelity] - positions) <= TYPED_TOLERANCE).all(axis=1))

    def _parsed_conditions(self, parameters: Sequence[AnyParameter]) -> dict[str, Statement]:
        """Each comes after those of the parameters that it names."""
        parsed = {
            each.name: self._parser.parse(each.when, f"parameters[{index}].when")
            for index, each in enumerate(parameters)
            if each.when is not None
        }
        try:
            order = list(TopologicalSorter({name: sorted(each.names) for name, each in parsed.items()}).static_order())
        except CycleError as error:
            circle = " on ".join(map(show, reversed(error.args[1])))
            raise InvalidInput(f"parameters: the conditions depend in a circle, {circle}; drop one when") from None
        return {name: parsed[name] for name in order if name in parsed}

    def _keep_exact(self, name: str, value: Setting) -> None:
        # A new dictionary, since a narrowed copy shares the old one with its original.
        self._typed = {**self._typed, name: {**self._typed.get(name, {}), self.axes[name].encode(value): value}}

    def _keep_exact_values_of(self, statement: Statement) -> None:
        for name, values in exact_values(statement, self.axes).items():
            for value in values if self.axes[name].levels is None else ():
                self._keep_exact(name, value)

    def is_new(self, name: str, value: Setting) -> bool:
        """Whether this is a choice that a context parameter has not had yet."""
        axis = self.axes.get(name)
        return isinstance(axis, ChoiceAxis) and axis.parameter.role == "context" and not axis.knows(value)

    def accept_some(self, given: Mapping[str, Setting], field: str) -> Settings:
        """A user's settings for some parameters, typed. `field` says where they stand in the request."""
        for name in given:
            if name not in self.axes:
                raise InvalidInput(f"{field}: the study has no parameter {show(name)}; {suggest(name, self.axes)}")
        settings = {}
        for name in (name for name in self.axes if name in given):
            try:
                settings[name] = self.axes[name].accept(given[name])
            except InvalidInput as error:
                raise InvalidInput(f"{field}.{name}: {error}") from None
        return settings

    def accept(
        self, given: Mapping[str, Setting], field: str, *, asked: Settings | None = None, needs_context: bool = False
    ) -> Settings:
        """A user's settings, typed, for exactly the parameters that exist there. `asked` fills in those not given."""
        settings = self.accept_some({**(asked or {}), **given}, field)
        inactive = self.inactive(settings)
        for name, axis in self.axes.items():
            when, is_context = axis.parameter.when, axis.parameter.role == "context"
            if name in settings or name in inactive or (is_context and not needs_context):
                continue
            hint = f"give it wherever {when}" if when else "give a value for every parameter"
            hint = "it is context, so tell it with each result" if is_context else hint
            raise InvalidInput(f"{field}: {show(name)} is missing; {hint}")
        for name in (name for name in inactive if name in given):
            raise InvalidInput(f"{field}: {show(name)} exists only when {self.axes[name].parameter.when}; leave it out")
        return {name: value for name, value in settings.items() if name not in inactive}

    def all_with_was(self, many: Sequence[Settings]) -> list[Settings]:
        """Settings from before parameters were added, each with `was` for those that it lacks and that exist there."""
        axes = self.axes.items()
        former = {name: axis.accept(axis.parameter.was) for name, axis in axes if axis.parameter.was is not None}
        if not former:
            return list(many)
        filled = [{**former, **settings} for settings in many]
        numbers = self.where_active(self.numbers_of(filled))
        completed = []
        for row, (settings, full) in enumerate(zip(many, filled, strict=True)):
            added = [name for name in former if name not in settings and not math.isnan(numbers[name][row])]
            names = [name for name in self.axes if name in settings or name in added]
            completed.append({name: full[name] for name in names} if added else settings)
        return completed

    def with_was(self, settings: Settings) -> Settings:
        return self.all_with_was([settings])[0]

    def existing(self, settings: Settings) -> Settings:
        inactive = self.inactive(settings)
        return {name: value for name, value in settings.items() if name not in inactive}

    def inactive(self, settings: Settings) -> list[str]:
        """The parameters whose conditions fail at these settings."""
        if not self.conditions:
            return []
        exists = self._apply_conditions(self.numbers_of([settings]), 1)
        return [name for name, mask in exists.items() if not mask[0]]

    def numbers_of(self, many: Sequence[Settings]) -> dict[str, Array]:
        """Settings as rules see them: numbers, levels for choices, and NaN where there is none."""
        numbers = {}
        for name, axis in self.axes.items():
            convert = axis.level if isinstance(axis, ChoiceAxis) else float
            numbers[name] = np.array([convert(each[name]) if name in each else math.nan for each in many], dtype=float)
        return numbers

    def where_active(self, numbers: Mapping[str, Array]) -> dict[str, Array]:
        """The numbers, with NaN where a parameter does not exist."""
        numbers = dict(numbers)
        self._apply_conditions(numbers, len(next(iter(numbers.values()))))
        return numbers

    def lacking(self, numbers: Mapping[str, Array]) -> dict[str, Mask]:
        """For each parameter, where it exists but has no number."""
        exists = self._apply_conditions(dict(numbers), len(next(iter(numbers.values()))))
        return {name: np.isnan(numbers[name]) & exists.get(name, True) for name in self.axes}

    def numbers_at(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        """Like `numbers_of` for points (..., d), and for these names at least."""
        numbers = self._unconditional_numbers(points, names)
        self._apply_conditions(numbers, points.shape[:-1])
        return numbers

    def _unconditional_numbers(self, points: Array, names: Collection[str]) -> dict[str, Array]:
        numbers = {}
        for name in set(names).union(*(each.names for each in self.conditions.values())):
            axis, positions = self.axes[name], points[..., self.columns[name]]
            values = axis.numbers(positions)
            if isinstance(axis, NumberAxis):
                for position, value in self._typed.get(name, {}).items():
                    values = np.where(np.abs(positions - position) <= TYPED_TOLERANCE, float(value), values)
            is_context = axis.parameter.role == "context"
            numbers[name] = np.where(positions == axis.absent, math.nan, values) if is_context else values
        return numbers

    def _apply_conditions(self, numbers: dict[str, Array], shape: int | tuple[int, ...]) -> dict[str, Mask]:
        """Where each conditional parameter exists. Elsewhere its numbers are made NaN."""
        exists = {}
        for name, condition in self.conditions.items():
            exists[name] = truth(condition, numbers, shape) == TRUE
            if name in numbers:
                numbers[name] = np.where(exists[name], numbers[name], math.nan)
        return exists

    def active(self, points: Array) -> Mask:
        """Which parameters (m, d) exist at each point: those without a condition, and those whose condition holds."""
        active = np.ones(points.shape, dtype=bool)
        for name, exists in self._apply_conditions(self._unconditional_numbers(points, ()), len(points)).items():
            active[:, self.columns[name]] = exists
        return active

    def encode(self, settings: Settings) -> Array:
        return np.asarray(self.encode_all([settings])[0])

    def encode_all(self, many: Iterable[Settings]) -> Array:
        """Any accepted settings as points (n, d), whether or not the region allows them."""
        listed, axes = list(many), self.axes.items()
        rows = [[axis.encode(each[name]) if name in each else axis.absent for name, axis in axes] for each in listed]
        points = np.array(rows).reshape(-1, self.dimension)
        if self.conditions:
            for name, exists in self._apply_conditions(self.numbers_of(listed), len(listed)).items():
                points[~exists, self.columns[name]] = self.axes[name].absent
        return points

    def _settings_at(self, point: Array) -> Settings:
        """The settings of a point that is on the steps."""
        settings = {}
        has_setting = self.active(point[None])[0] & ~(self.context & (point == self.absent))
        for (name, axis), position, is_set in zip(self.axes.items(), point.tolist(), has_setting, strict=True):
            if not is_set:
                continue
            typed = (value for at, value in self._typed.get(name, {}).items() if abs(position - at) <= TYPED_TOLERANCE)
            value = next(typed, None)
            settings[name] = axis.decode(position) if value is None else value
        return settings
