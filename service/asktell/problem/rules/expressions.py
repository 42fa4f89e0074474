"""A parsed rule as a tree, evaluated for many points at once.

A parameter without a setting is NaN. It drops out of sums, counts, `min` and `max`, and leaves any other expression
without a value. A comparison of such an expression is neither true nor false (Kleene's three-valued logic).
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from asktell.problem.arrays import Array

Values = Mapping[str, Array]  # each parameter's numbers, or for a choice its levels
Evaluated = tuple[Any, Any]  # the numbers, and where there are none; either may be a scalar

FALSE, UNKNOWN, TRUE = 0.0, 0.5, 1.0
# As shares of the size of the terms compared: 0.1 + 0.2 <= 0.3 holds, and a computed sum can equal 100.
INEQUALITY_TOLERANCE = 1e-15
EQUALITY_TOLERANCE = 1e-10
# A search aims this far inside an inequality, so that rounding cannot carry a point over it.
MARGIN = 1e-9

OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.rint,
}
AGGREGATES = ("count_nonzero", "sum", "min", "max")
OPERATORS: dict[str, Callable[..., Any]] = {"*": np.multiply, "/": np.divide, "%": np.mod, "**": np.power}


@dataclass(frozen=True, eq=False)
class Node:
    children: tuple["Node", ...]

    def evaluate(self, values: Values) -> Evaluated:
        raise NotImplementedError

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(node.name for node in self.walk() if isinstance(node, Variable))


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: float

    def evaluate(self, values: Values) -> Evaluated:
        return np.float64(self.value), np.False_


@dataclass(frozen=True, eq=False)
class Variable(Node):
    name: str
    by_level: Array | None = None  # for a choice: the number that stands for each level

    def evaluate(self, values: Values) -> Evaluated:
        numbers = values[self.name]
        absent = np.isnan(numbers)
        if self.by_level is None:
            return numbers, absent
        return self.by_level[np.where(absent, 0, numbers).astype(np.int64)], absent


@dataclass(frozen=True, eq=False)
class Sum(Node):
    weights: tuple[float, ...]

    def evaluate(self, values: Values) -> Evaluated:
        return self.with_size(values)[:2]

    def with_size(self, values: Values) -> tuple[Any, Any, Any]:
        """Also the sum of the terms' sizes, which sets the rounding error."""
        total: Any = 0.0
        size: Any = 0.0
        all_absent: Any = np.bool_(bool(self.names))
        for weight, child in zip(self.weights, self.children, strict=True):
            numbers, absent = child.evaluate(values)
            term = np.where(absent, 0.0, weight * numbers)
            total, size = total + term, size + np.abs(term)
            if child.names:
                all_absent = all_absent & absent
        return total, all_absent, size


@dataclass(frozen=True, eq=False)
class Call(Node):
    """A function or an arithmetic operator."""

    function: str

    def evaluate(self, values: Values) -> Evaluated:
        arguments = [child.evaluate(values) for child in self.children]
        if self.function == "count_nonzero":
            return sum(1.0 * ((numbers != 0) & ~absent) for numbers, absent in arguments), np.False_
        if self.function in ("min", "max"):
            combine, neutral = (np.minimum, np.inf) if self.function == "min" else (np.maximum, -np.inf)
            extreme = reduce(combine, (np.where(absent, neutral, numbers) for numbers, absent in arguments))
            return extreme, reduce(np.logical_and, (absent for _, absent in arguments))
        result = (FUNCTIONS.get(self.function) or OPERATORS[self.function])(*(numbers for numbers, _ in arguments))
        return result, reduce(np.logical_or, (absent for _, absent in arguments))


@dataclass(frozen=True, eq=False)
class Statement(Node):
    """What can be true or false. As a number it is 1 where it is true, and 0 elsewhere."""

    def evaluate(self, values: Values) -> Evaluated:
        return 1.0 * (self.truth(values) == TRUE), np.False_

    def truth(self, values: Values) -> Any:
        raise NotImplementedError

    def excess(self, values: Values) -> Any:
        """How far from true it is: positive where false, and smooth where it can be, for a search to descend.

        The values are (k, m): m points in the first row, and small moves from them in the others.
        """
        raise NotImplementedError

    def negated(self) -> "Statement":
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Comparison(Statement):
    operator: str

    def _difference(self, values: Values) -> tuple[Any, Any, Any]:
        (left, left_absent, left_size), (right, right_absent, right_size) = (
            _with_size(child, values) for child in self.children
        )
        size = left_size + right_size
        return left - right, left_absent | right_absent, np.where(np.isfinite(size), size, 0.0)

    def truth(self, values: Values) -> Any:
        difference, absent, size = self._difference(values)
        # Where the arithmetic has no answer, as in the root of a negative number, every comparison is false.
        if self.operator in ("==", "!="):
            beyond = np.abs(difference) - EQUALITY_TOLERANCE * size
            holds = beyond <= 0 if self.operator == "==" else beyond > 0
        else:
            above = difference if self.operator[0] == "<" else -difference
            slack = INEQUALITY_TOLERANCE * size
            holds = above <= slack if self.operator.endswith("=") else above < -slack
        return np.where(absent, UNKNOWN, holds)

    def excess(self, values: Values) -> Any:
        difference, absent, size = self._difference(values)
        if self.operator == "==":
            excess = difference * np.sign(np.atleast_2d(difference)[0])
        elif self.operator == "!=":
            excess = np.where(difference == 0, 1.0, -1.0)
        else:
            excess = (difference if self.operator[0] == "<" else -difference) + MARGIN * size
        return np.where(absent, -1.0, np.nan_to_num(excess, nan=1e100, posinf=1e100, neginf=-1e100))

    def negated(self) -> Statement:
        return Comparison(self.children, OPPOSITES[self.operator])


@dataclass(frozen=True, eq=False)
class Junction(Statement):
    """`and`, or else `or`."""

    children: tuple[Statement, ...]
    needs_all: bool

    def truth(self, values: Values) -> Any:
        return reduce(np.minimum if self.needs_all else np.maximum, (each.truth(values) for each in self.children))

    def excess(self, values: Values) -> Any:
        excesses = np.broadcast_arrays(*(np.atleast_2d(each.excess(values)) for each in self.children))
        if self.needs_all:
            return np.max(excesses, axis=0)
        # A part that small moves do not change, such as a choice, gives a search no direction.
        stacked = np.array(excesses)
        is_stuck = (np.ptp(stacked, axis=1) == 0) & (stacked[:, 0] > 0)
        nearest = np.where(is_stuck & ~is_stuck.all(axis=0), np.inf, stacked[:, 0]).argmin(axis=0)
        return np.take_along_axis(stacked, nearest[None, None], axis=0)[0]

    def negated(self) -> Statement:
        return Junction(tuple(each.negated() for each in self.children), not self.needs_all)


@dataclass(frozen=True, eq=False)
class Exists(Statement):
    """That a parameter's condition is true, or else that it is not. Unlike the condition, it is never unknown."""

    children: tuple[Statement]
    wanted: bool

    def truth(self, values: Values) -> Any:
        return 1.0 * ((self.children[0].truth(values) == TRUE) == self.wanted)

    def excess(self, values: Values) -> Any:
        excess = (self.children[0] if self.wanted else self.children[0].negated()).excess(values)
        return np.where(self.truth(values) == FALSE, np.abs(excess), excess)

    def negated(self) -> Statement:
        return Exists(self.children, not self.wanted)


def _with_size(node: Node, values: Values) -> tuple[Any, Any, Any]:
    if isinstance(node, Sum):
        return node.with_size(values)
    numbers, absent = node.evaluate(values)
    return numbers, absent, np.abs(numbers)


def truth(statement: Statement, values: Values, shape: int | tuple[int, ...]) -> Array:
    """FALSE, UNKNOWN or TRUE at each point."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(statement.truth(values), shape)


def excess(statement: Statement, values: Values, shape: tuple[int, int]) -> Array:
    with np.errstate(all="ignore"):
        return np.broadcast_to(statement.excess(values), shape)
