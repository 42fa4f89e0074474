"""The rule language means what Python would, and refuses all else with a position."""

import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from asktell.problem.errors import InvalidInput
from tests.problem.test_space import SOLVENT, floats, space_of

PARAMETERS = [
    *floats(["a", "b", "flow rate"], -4, 4),
    SOLVENT,
    {"name": "grade", "type": "categorical", "choices": ["low", "medium", "high"], "ordered": True},
    {"name": "stirred", "type": "categorical", "choices": [True, False]},
    {"name": "backup", "type": "categorical", "choices": ["thf", "none"]},
    *floats(["ph"], 0, 14, when="solvent == 'water'"),
]
POINT = {"a": 2, "b": -1, "flow rate": 0, "solvent": "thf", "grade": "medium", "stirred": True, "backup": "thf"}


def holds(rule, **settings):
    return not space_of(PARAMETERS, [rule]).breaks_a_clause({**POINT, **settings})


# Small whole numbers, so that Python's exact answer is the right one.
NUMBERS = st.recursive(
    st.sampled_from(["a", "b", "0", "1", "3"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", "*"]), inner).map("".join),
        st.tuples(st.sampled_from(["({})", "-{}", "abs({})", "({})**2", "({}) % 3"]), inner).map(
            lambda p: p[0].format(p[1])
        ),
        st.tuples(st.sampled_from(["min", "max"]), inner, inner).map(lambda p: "{}({}, {})".format(*p)),
    ),
    max_leaves=4,
)
SIGNS = st.sampled_from([" < ", " <= ", " > ", " >= ", " == ", " != "])
STATEMENTS = st.recursive(
    st.one_of(
        st.tuples(NUMBERS, SIGNS, NUMBERS).map("".join),
        st.tuples(NUMBERS, SIGNS, NUMBERS, SIGNS, NUMBERS).map("".join),
        st.tuples(NUMBERS, st.sampled_from([" in [1, -2]", " not in (0, b)"])).map("".join),
        st.sampled_from(["stirred", "solvent == 'thf'", "solvent in ['water', 'ethanol']", "solvent != backup"]),
    ),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" and ", " or "]), inner).map("".join),
        inner.map("not {}".format),
        inner.map("({})".format),
    ),
    max_leaves=5,
)
PIECES = st.sampled_from(
    [*"ab()[],+-*/%<>=!'\"`.^ 019e", " and ", " or ", " not ", " in ", "==", "<=", "**", "1e308", "true", "solvent"]  # noqa: RUF005
    + ["grade", "stirred", "ph", "'thf'", "'low'", "`flow rate`", "log(", "min(", "count_nonzero(", "__import__", "\n"]
)


def agrees_with_python(rule, a, b):
    assert holds(rule, a=a, b=b) == bool(eval(rule, {**POINT, "a": a, "b": b}))


def is_judged_or_refused(text):
    try:
        space = space_of(PARAMETERS, [text])
        space.check()
    except InvalidInput as error:
        assert "at position" in str(error) or "no settings" in str(error)
    else:
        assert all(not space.breaches(space.decode(each)) for each in space.sample(2, np.random.default_rng(0)))


WHOLE = st.integers(-3, 3)
TEXTS = st.one_of(st.lists(PIECES, max_size=12).map("".join), st.text(max_size=20))


@settings(max_examples=60)
@given(STATEMENTS, WHOLE, WHOLE)
def test_a_rule_means_what_python_would(rule, a, b):
    agrees_with_python(rule, a, b)


@settings(max_examples=60)
@given(TEXTS)
@example("1e308 * 1e308 * a > 0 / 0 or a ** a ** 1e308 > 1")
@example("1e-300 * 1e-20 * a <= 1")
def test_any_text_is_a_rule_or_is_refused_with_a_position(text):
    is_judged_or_refused(text)


@pytest.mark.slow
@settings(max_examples=1000)
@given(STATEMENTS, WHOLE, WHOLE, st.integers(0, 60), st.integers(0, 3), PIECES)
def test_many_rules_and_their_mutations(rule, a, b, at, cut, piece):
    agrees_with_python(rule, a, b)
    try:
        space = space_of(PARAMETERS, [rule[:at] + piece + rule[at + cut :]])
    except InvalidInput as error:
        assert "at position" in str(error)
    else:
        space.allows(np.random.default_rng(0).random((4, space.dimension)))


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("0.1 + 0.2 <= 0.3 and not 0.1 + 0.2 > 0.3", True),
        ("count_nonzero(a, b, `flow rate`, ph) == 2", True),
        ("(a > 0) + (b > 0) + stirred == 2", True),
        ("-a^2 ≤ −4 and 2 ** -1 == 0.5", True),
        ("'low' < grade < 'high'", True),
        ("sqrt(b) < 1 or sqrt(b) >= 1", False),
        ("ph > 7 and not ph > 7", True),  # it says nothing where ph does not exist
        ("a + ph > 7", False),
        ("max(a, ph) == 2", True),
        (f"log(exp(a)) == 2 and round({math.pi}) == 3", True),
    ],
)
def test_what_python_lacks(rule, expected):
    assert holds(rule) == expected


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("a + solvnt > 1", 'position 5, there is no parameter "solvnt"; did you mean "solvent"?'),
        ("solvent == 'watr'", 'position 12, "watr" is not a choice of "solvent"; did you mean "water"?'),
        ("solvent == water", "goes in quotes"),
        ("flow rate > 1", "`flow rate`, in backticks"),
        ("a = 1", "write =="),
        ("if a > 1 then b < 2", "not (A) or B"),
        ("a + b", "neither true nor false"),
        ("solvent > 1", "no number"),
        ("sqr(a) > 1", 'did you mean "sqrt"?'),
        ("(a > 1", '")" is missing before the end'),
        ("a.__class__ > 1", "position 2"),
        ("(" * 1000 + "a", "nested more than"),
        ("-" * 3000 + "a > 1", "nested more than"),
        ("a*" * 1500 + "a > 1", "nested more than"),
        ("a+" * 1990 + "a > b" + "+a" * 1500, "terms in all"),
        ("0<(" * 28 + "a" + ")<2" * 28, "terms in all"),  # each level holds the next twice
    ],
    ids=lambda each: each[:20],
)
def test_a_wrong_rule_is_refused_with_its_cause(rule, words):
    with pytest.raises(InvalidInput) as refusal:
        space_of(PARAMETERS, [rule])
    assert words in str(refusal.value)


def test_conditions_may_chain_but_not_in_a_circle():
    chain = [*floats("c", when="b != 1"), *floats("b", when="a > 0.5"), *floats("a")]
    assert space_of(chain).decode(np.zeros(3)) == {"a": 0}
    with pytest.raises(InvalidInput, match="circle"):
        space_of([*chain[:2], *floats("a", when="c > 0")])
