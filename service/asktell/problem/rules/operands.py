"""What a rule's operands may be used for: numbers calculate, choices and text compare, statements combine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.problem.axes import ChoiceAxis
from asktell.problem.errors import show, suggest
from asktell.problem.fields import Setting
from asktell.problem.parameters import choice_key
from asktell.problem.rules.expressions import Comparison, Constant, Junction, Node, Statement, Variable
from asktell.problem.rules.tokens import Token


@dataclass(frozen=True)
class Literal:
    token: Token
    value: Setting


@dataclass(frozen=True)
class Choice:
    """A categorical parameter."""

    token: Token
    axis: ChoiceAxis

    def as_numbers(self, by_level: Sequence[Setting]) -> Variable:
        return Variable((), self.axis.parameter.name, np.array(by_level or [0], dtype=float))


@dataclass(frozen=True)
class Expression:
    token: Token
    node: Node


Operand = Literal | Choice | Expression


def number(operand: Operand) -> Node:
    if isinstance(operand, Expression):
        return operand.node
    if isinstance(operand, Literal):
        if isinstance(operand.value, str):
            raise operand.token.error(f"{operand.token} is text, which can only be compared with a choice")
        return Constant((), float(operand.value))
    if any(isinstance(choice, str) for choice in operand.axis.choices):
        raise operand.token.error(f"{operand.token} is a choice and no number; compare it with == or in")
    return operand.as_numbers(operand.axis.choices)


def statement(operand: Operand) -> Statement:
    if isinstance(operand, Expression) and isinstance(operand.node, Statement):
        return operand.node
    is_switch = isinstance(operand, Choice) and all(isinstance(each, bool) for each in operand.axis.choices)
    if is_switch or (isinstance(operand, Literal) and isinstance(operand.value, bool)):
        return _is_set(number(operand))
    raise operand.token.error("this is neither true nor false; compare it with something, as in x <= 1")


def compared(left: Operand, operator: str, right: Operand) -> Statement:
    if operator in ("==", "!="):
        for choice, other in ((left, right), (right, left)):
            if isinstance(choice, Choice) and isinstance(other, Literal):
                return among(choice, [other]) if operator == "==" else among(choice, [other]).negated()
        if isinstance(left, Choice) and isinstance(right, Choice):
            codes = {choice_key(each): code for code, each in enumerate(left.axis.choices + right.axis.choices)}
            sides = (side.as_numbers([codes[choice_key(each)] for each in side.axis.choices]) for side in (left, right))
            return Comparison(tuple(sides), operator)
    for choice in (left, right):
        if isinstance(choice, Choice) and choice.axis.ordered and any(isinstance(c, str) for c in choice.axis.choices):
            return Comparison((_rank(left, choice), _rank(right, choice)), operator)
    return Comparison((number(left), number(right)), operator)


def among(subject: Operand, options: list[Operand]) -> Statement:
    literals = [each for each in options if isinstance(each, Literal)]
    if not isinstance(subject, Choice) or len(literals) < len(options):
        return Junction(tuple(compared(subject, "==", each) for each in options), needs_all=False)
    if subject.axis.parameter.role != "context":  # whose choices may be yet to come
        for literal in literals:
            _level(subject, literal)
    keys = {choice_key(each.value) for each in literals}
    return _is_set(subject.as_numbers([choice_key(each) in keys for each in subject.axis.choices]))


def _is_set(node: Node) -> Statement:
    return Comparison((node, Constant((), 0.0)), "!=")


def _level(choice: Choice, literal: Literal) -> int:
    if not choice.axis.knows(literal.value):
        mend = suggest(literal.value, choice.axis.choices)
        raise literal.token.error(f"{show(literal.value)} is not a choice of {choice.token}; {mend}")
    return choice.axis.level(literal.value)


def _rank(operand: Operand, ordered: Choice) -> Node:
    if isinstance(operand, Literal):
        return Constant((), _level(ordered, operand))
    if isinstance(operand, Choice) and operand.axis.choices == ordered.axis.choices:
        return operand.as_numbers(range(operand.axis.levels))
    raise operand.token.error(f"{ordered.token} can only be ranked against one of its own choices")
