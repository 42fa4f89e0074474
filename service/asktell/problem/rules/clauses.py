"""What a search can use of a rule's form: its parts, which of them are linear, and the exact values that it names."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from asktell.problem.axes import Axis, NumberAxis
from asktell.problem.constraints import LinearConstraint
from asktell.problem.rules.expressions import Call, Comparison, Constant, Junction, Node, Statement, Sum, Variable

# Weights by name, with the constant term under None.
LinearForm = dict[str | None, float]


@dataclass(frozen=True, eq=False)
class Clause:
    """A part of a rule that must hold by itself."""

    label: str  # names the whole rule in a message
    statement: Statement

    @property
    def limits_a_count(self) -> bool:
        """Whether its excess is a number of parameters to leave out."""
        sides = self.statement.children if isinstance(self.statement, Comparison) else ()
        return any(isinstance(side, Call) and side.function == "count_nonzero" for side in sides)


def conjuncts(statement: Statement) -> Iterator[Statement]:
    if isinstance(statement, Junction) and (statement.needs_all or len(statement.children) == 1):
        for child in statement.children:
            yield from conjuncts(child)
    else:
        yield statement


def as_statement(constraint: LinearConstraint) -> Statement:
    total = Sum(tuple(Variable((), name) for name in constraint.weights), tuple(constraint.weights.values()))
    limits = ((">=", constraint.lower), ("<=", constraint.upper), ("==", constraint.equals))
    parts = (Comparison((total, Constant((), limit)), operator) for operator, limit in limits if limit is not None)
    return Junction(tuple(parts), needs_all=True)


def as_linear(statement: Statement) -> LinearConstraint | None:
    """The same limit as a linear constraint, where it is one. A strict inequality gains its edge."""
    if not isinstance(statement, Comparison) or statement.operator == "!=":
        return None
    form = _linear_form(Sum(statement.children, (1.0, -1.0)))
    if form is None or not all(each == 0 or 1e-50 < abs(each) < 1e50 for each in form.values()):
        return None
    weights = {name: weight for name, weight in form.items() if name is not None and weight}
    side = {"<": "upper", ">": "lower", "=": "equals"}[statement.operator[0]]
    return LinearConstraint(weights=weights, **{side: -form.get(None, 0.0)}) if weights else None


def _constant(node: Node) -> float | None:
    with np.errstate(all="ignore"):
        return None if node.names else float(node.evaluate({})[0])


def _linear_form(node: Node) -> LinearForm | None:
    if (value := _constant(node)) is not None:
        return {None: value}
    if isinstance(node, Variable):
        return {node.name: 1.0} if node.by_level is None else None
    if isinstance(node, Call) and node.function in ("*", "/"):
        left, right = map(_constant, node.children)
        if right:
            return _linear_form(Sum(node.children[:1], (right if node.function == "*" else 1 / right,)))
        return _linear_form(Sum(node.children[1:], (left,))) if left and node.function == "*" else None
    if not isinstance(node, Sum):
        return None
    total: LinearForm = defaultdict(float)
    for weight, child in zip(node.weights, node.children, strict=True):
        if (form := _linear_form(child)) is None:
            return None
        for name, each in form.items():
            total[name] += weight * each
    return total


def exact_values(statement: Statement, axes: Mapping[str, Axis]) -> dict[str, list[float]]:
    """The single values on which it turns, such as the 0 of `count_nonzero`. No random draw would hit them."""
    found: dict[str, set[float]] = defaultdict(set)
    for name, value in _named_values(statement, axes):
        axis = axes[name]
        if isinstance(axis, NumberAxis) and axis.contains(value):
            is_a_step = axis.levels is None or axis.decode(axis.encode(value)) == value
            found[name] |= {value} if is_a_step else set()
    return {name: sorted(found[name]) for name in axes if found.get(name)}


def _named_values(statement: Statement, axes: Mapping[str, Axis]) -> Iterator[tuple[str, float]]:
    for node in statement.walk():
        if isinstance(node, Call) and node.function == "count_nonzero":
            yield from ((name, 0.0) for name in node.names)
        if not isinstance(node, Comparison):
            continue
        for subject, other in (node.children, node.children[::-1]):
            value = _constant(other)
            if value is None or not math.isfinite(value) or not (value == 0 or isinstance(subject, Variable)):
                continue
            for name in subject.names:
                axis = axes[name]
                is_bound = isinstance(axis, NumberAxis) and value in (axis.low, axis.high)
                if is_bound or node.operator in ("==", "!="):
                    yield name, value
