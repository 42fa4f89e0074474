"""A recursive-descent parser for rules. Precedence is Python's."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice

from asktell.problem.axes import Axis, ChoiceAxis
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.rules.expressions import AGGREGATES, FUNCTIONS, OPPOSITES, Call, Junction, Statement, Sum, Variable
from asktell.problem.rules.operands import Choice, Expression, Literal, Operand, among, compared, number, statement
from asktell.problem.rules.tokens import Token, tokenize

DEEPEST = 30
# Names, numbers and operations in all of a study's rules and conditions. This bounds the cost of judging a point.
MOST_TERMS = 3000


class RuleParser:
    """Parses all of one study's rules and conditions, and counts their terms together."""

    def __init__(self, axes: Mapping[str, Axis]) -> None:
        self._axes, self._terms = axes, 0
        self._tokens: list[Token] = []
        self._index = self._depth = 0

    def parse(self, text: str, field: str) -> Statement:
        try:
            self._tokens, self._index, self._depth = tokenize(text), 0, 0
            operand = self._disjunction()
            if self._next.kind != "end":
                raise self._next.error(f"{self._next} is unexpected; an operator may be missing before it")
            parsed = statement(operand)
        except InvalidInput as error:
            raise InvalidInput(f"{field}: in {show(text)} {error}") from None
        # Counted on the tree, where `a < b < c` and `b in [...]` hold b more than once.
        self._terms += sum(1 for _ in islice(parsed.walk(), MOST_TERMS + 1))
        if self._terms > MOST_TERMS:
            raise InvalidInput(f"{field}: the rules and conditions have over {MOST_TERMS:,} terms in all; use fewer")
        return parsed

    @property
    def _next(self) -> Token:
        return self._tokens[self._index]

    def _take(self, *symbols: str) -> str | None:
        if self._next.kind != "symbol" or self._next.text not in symbols:
            return None
        self._index += 1
        return self._tokens[self._index - 1].text

    def _expect(self, *symbols: str) -> str:
        if (found := self._take(*symbols)) is None:
            raise self._next.error(f"{show(symbols[0])} is missing before {self._next}")
        return found

    def _deepen(self) -> None:
        self._depth += 1
        if self._depth > DEEPEST:
            raise self._next.error(f"the rule is nested more than {DEEPEST} deep; split it")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        depth = self._depth
        self._deepen()
        yield
        self._depth = depth

    def _disjunction(self) -> Operand:
        with self._nested():
            return self._joined("or", lambda: self._joined("and", self._negation))

    def _joined(self, word: str, part: Callable[[], Operand]) -> Operand:
        parts = [part()]
        while self._take(word):
            parts.append(part())
        if len(parts) == 1:
            return parts[0]
        return Expression(parts[0].token, Junction(tuple(map(statement, parts)), needs_all=word == "and"))

    def _negation(self) -> Operand:
        token = self._next
        if not self._take("not"):
            return self._comparison()
        with self._nested():
            return Expression(token, statement(self._negation()).negated())

    def _comparison(self) -> Operand:
        first = left = self._sum()
        if word := self._take("in", "not"):
            if word == "not":
                self._expect("in")
            listed = among(first, self._list("]" if self._expect("[", "(") == "[" else ")"))
            return Expression(first.token, listed.negated() if word == "not" else listed)
        links = []
        while operator := self._take(*OPPOSITES):
            right = self._sum()
            links.append(compared(left, operator, right))
            left = right
        if not links:
            return first
        return Expression(first.token, links[0] if len(links) == 1 else Junction(tuple(links), needs_all=True))

    def _list(self, closing: str) -> list[Operand]:
        items = [self._disjunction()]
        while self._take(",") and (self._next.kind, self._next.text) != ("symbol", closing):
            items.append(self._disjunction())
        self._expect(closing)
        return items

    def _sum(self) -> Operand:
        terms, weights = [self._product()], [1.0]
        while sign := self._take("+", "-"):
            terms.append(self._product())
            weights.append(1.0 if sign == "+" else -1.0)
        if len(terms) == 1:
            return terms[0]
        return Expression(terms[0].token, Sum(tuple(map(number, terms)), tuple(weights)))

    def _product(self) -> Operand:
        depth, left = self._depth, self._signed()
        while operator := self._take("*", "/", "%"):
            self._deepen()
            left = Expression(left.token, Call((number(left), number(self._signed())), operator))
        self._depth = depth
        return left

    def _signed(self) -> Operand:
        token = self._next
        if not (sign := self._take("-", "+")):
            return self._power()
        with self._nested():
            operand, weight = self._signed(), -1.0 if sign == "-" else 1.0
        if isinstance(operand, Literal) and isinstance(operand.value, float):
            return Literal(token, weight * operand.value)
        return Expression(token, Sum((number(operand),), (weight,)))

    def _power(self) -> Operand:
        base = self._atom()
        if not self._take("**"):
            return base
        with self._nested():
            return Expression(base.token, Call((number(base), number(self._signed())), "**"))

    def _atom(self) -> Operand:
        token = self._next
        if self._take("("):
            inner = self._disjunction()
            self._expect(")")
            return inner
        if word := self._take("true", "false"):
            return Literal(token, word == "true")
        if token.kind in ("symbol", "end"):
            raise token.error(f"a name or a number is missing before {token}")
        self._index += 1
        if token.kind != "name":
            return Literal(token, float(token.text) if token.kind == "number" else token.text)
        return self._call(token) if self._take("(") else self._parameter(token)

    def _call(self, token: Token) -> Operand:
        if token.text not in FUNCTIONS and token.text not in AGGREGATES:
            raise token.error(f"there is no function {token}; {suggest(token.text, [*AGGREGATES, *FUNCTIONS])}")
        arguments = tuple(map(number, self._list(")")))
        if token.text in FUNCTIONS and len(arguments) != 1:
            raise token.error(f"{token.text} takes one number, not {len(arguments)}")
        node = Sum(arguments, (1.0,) * len(arguments)) if token.text == "sum" else Call(arguments, token.text)
        return Expression(token, node)

    def _parameter(self, token: Token) -> Operand:
        axis = self._axes.get(token.text)
        if axis is None:
            raise token.error(f"there is no parameter {token}; {self._mend(token.text)}")
        return Choice(token, axis) if isinstance(axis, ChoiceAxis) else Expression(token, Variable((), token.text))

    def _mend(self, word: str) -> str:
        if any(isinstance(axis, ChoiceAxis) and axis.knows(word) for axis in self._axes.values()):
            return f"a choice goes in quotes, as in '{word}'"
        for name in (name for name in self._axes if name.startswith(word) and not name.isidentifier()):
            return f"did you mean `{name}`, in backticks?"
        if word.lower() == "if":
            return 'write "if A then B" as "not (A) or B"'
        return suggest(word, self._axes)
