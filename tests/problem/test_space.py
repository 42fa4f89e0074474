"""The region: whatever narrows it, each point that it gives is allowed, as plain Python judges it."""

import math
import pickle
from collections import Counter

import numpy as np
import pytest
from pydantic import TypeAdapter

from asktell.problem.candidates import CandidateTable
from asktell.problem.constraints import LinearConstraint
from asktell.problem.errors import InvalidInput
from asktell.problem.parameters import Parameter
from asktell.problem.space import Space

EIGHT = "abcdefgh"
AT_MOST_THREE = f"count_nonzero({', '.join(EIGHT)}) <= 3"
SOLVENT = {"name": "solvent", "type": "categorical", "choices": ["water", "ethanol", "thf"]}


def floats(names, low=0, high=1, **more):
    return [{"name": name, "type": "float", "low": low, "high": high, **more} for name in names]


def total(names, equals):
    return [{"weights": dict.fromkeys(names, 1), "equals": equals}]


def space_of(parameters, rules=(), linear=(), candidates=None):
    declared = TypeAdapter(list[Parameter]).validate_python(parameters)
    space = Space(declared, [LinearConstraint(**each) for each in linear], rules)
    if candidates:
        space = Space(declared, space.constraints, rules, CandidateTable.of(space, space.numbers_of(candidates)))
    return space


def is_sparse_mixture(**p):
    return sum(each != 0 for each in p.values()) <= 3 and sum(p.values()) == pytest.approx(100, abs=1e-7)


REGIONS = {
    "product": (floats("ab", 0, 2), ["a * b <= 1.45"], [], lambda a, b: a * b <= 1.45),
    "three of eight": (floats(EIGHT, 0, 100), [AT_MOST_THREE], total(EIGHT, 100), is_sparse_mixture),
    "three of eight, stepped": (floats(EIGHT, 0, 100, step=5), [AT_MOST_THREE], total(EIGHT, 100), is_sparse_mixture),
    "sum as a rule": (floats(EIGHT, 0, 60), [f"{' + '.join(EIGHT)} == 100 and {AT_MOST_THREE}"], [], is_sparse_mixture),
    "none or enough": (floats("ab", -5, 10), ["a == 0 or a >= 5"], [], lambda a, b: a == 0 or a >= 5),
    "curve": (floats("ab", 0.1, 4), ["a * b == 1"], [], lambda a, b: math.isclose(a * b, 1)),
    "tiny ball": (
        floats("abcde"),
        [" + ".join(f"({name} - 0.3)^2" for name in "abcde") + " < 0.0004"],
        [],
        lambda **p: math.dist(p.values(), [0.3] * 5) < 0.02,
    ),
    "rule in a mixture": (
        floats("abc"),
        ["a * b >= 0.2"],
        total("abc", 1),
        lambda a, b, c: a * b >= 0.2 and math.isclose(a + b + c, 1),
    ),
    "condition": (
        [SOLVENT, *floats(["ph"], 2, 12, when="solvent == 'water'"), *floats(["temp"], 20, 150, step=10)],
        ["solvent != 'water' or temp <= 100", "ph >= temp / 10"],
        [],
        lambda solvent, temp, ph=None: temp / 10 <= ph and temp <= 100 if solvent == "water" else ph is None,
    ),
    "levels": (
        [{"name": name, "type": "discrete", "values": [0, 1, 2.5, 5, 10]} for name in "abc"],
        [],
        total("abc", 12.5),
        lambda a, b, c: a + b + c == 12.5,
    ),
    "whole numbers": (
        [{"name": name, "type": "int", "low": 0, "high": 1000} for name in "abc"],
        ["7 * a + 11 * b + 13 * c == 1000"],
        [],
        lambda a, b, c: 7 * a + 11 * b + 13 * c == 1000,
    ),
}


@pytest.mark.parametrize("region", REGIONS)
def test_samples_snaps_and_neighbours_are_allowed_and_varied(region):
    *definition, holds = REGIONS[region]
    space, generator = pickle.loads(pickle.dumps(space_of(*definition))), np.random.default_rng(0)
    sample = space.sample(30, generator)
    snapped = space.snap(generator.uniform(-0.2, 1.2, (15, space.dimension)))
    points = np.vstack([sample, snapped, space.neighbours(sample[:1])[:15]])
    settings = [space.decode(point) for point in points]
    assert all(holds(**each) for each in settings)
    assert space.allows(points).all() and space.contains(settings).all()
    assert space.encode_all(settings) == pytest.approx(points, abs=1e-9)
    assert len(np.unique(sample.round(6), axis=0)) >= (5 if region == "levels" else 15)


def test_sparse_mixtures_are_drawn_evenly():
    shares = space_of(*REGIONS["three of eight"][:3]).sample(2000, np.random.default_rng(0))
    assert len(Counter(map(bytes, shares > 0))) == math.comb(8, 3)
    # On a triangle, one share is above a half in a quarter of the area.
    assert (shares[shares > 0] > 0.5).mean() == pytest.approx(0.25, abs=0.02)


def test_a_point_beyond_a_rule_is_pulled_to_the_near_edge():
    space = space_of(*REGIONS["product"][:3])
    a, b = 2 * space.pull_in(np.array([[0.7, 0.7]]))[0]
    assert a == pytest.approx(b) and 1.45 - 1e-7 < a * b <= 1.45


def test_a_mixture_loses_its_smallest_ingredients_and_has_no_traces():
    space = space_of(*REGIONS["three of eight"][:3])
    settings = space.decode(np.array([0.4, 0.02, 0.3, 0.03, 0.2, 0.05, 0, 0]))
    assert list(settings.values()) == pytest.approx([400 / 9, 0, 300 / 9, 0, 200 / 9, 0, 0, 0], abs=1e-9)
    plain = space_of(floats("abcd"), linear=total("abcd", 1))
    for point in ([0.9, 0.5, 0.01, 0.02], [0.6, 0.4 - 2e-9, 1e-9, 1e-9]):
        assert list(plain.decode(np.array(point)).values())[2:] == [0, 0]


def test_fixed_settings_narrow_the_same_coordinates():
    space = space_of(*REGIONS["three of eight"][:3])
    narrowed = space.with_fixed({"a": 33.3})
    points = narrowed.sample(20, np.random.default_rng(0))
    assert all(each["a"] == 33.3 and is_sparse_mixture(**each) for each in map(narrowed.decode, points))
    assert space.allows(points).all() and not narrowed.allows(space.sample(20, np.random.default_rng(0))).any()
    with pytest.raises(InvalidInput, match=r"no settings with a = 1.*count_nonzero"):
        space.with_fixed(dict.fromkeys("abcd", 1)).check()


def test_fixing_a_conditional_parameter_makes_it_exist():
    space = space_of(*REGIONS["condition"][:3])
    for ph, solvents in ((7, {"water"}), (None, {"ethanol", "thf"})):
        narrowed = space.with_fixed({"ph": ph})
        assert {narrowed.decode(each)["solvent"] for each in narrowed.sample(20, np.random.default_rng(0))} == solvents


def test_a_parameter_that_does_not_exist_has_one_position():
    space = space_of(*REGIONS["condition"][:3])
    first, second = space.snap(np.array([[0.5, 0.1, 0.5], [0.5, 0.9, 0.5]]))
    assert first.tobytes() == second.tobytes() and space.active(first[None]).tolist() == [[True, False, True]]


def test_candidates_are_the_only_points():
    generator = np.random.default_rng(0)
    rows = [{"solvent": SOLVENT["choices"][index % 3], "x": generator.random()} for index in range(60)]
    space = space_of([SOLVENT, *floats("x")], ["x < 0.9"], candidates=rows + rows[:5])
    allowed = [row for row in rows if row["x"] < 0.9]
    assert space.size == len(allowed) == len(np.unique(space.sample(len(allowed), generator), axis=0))
    assert all(space.decode(point) in allowed for point in generator.random((20, 2)))
    assert space.allows(space.encode_all(rows)).tolist() == [row in allowed for row in rows]
    assert "not among the candidates" in space.breaches({"solvent": "thf", "x": 0.5})[0]
    assert space.with_fixed({"solvent": "thf"}).decode(np.zeros(2))["solvent"] == "thf"
    assert CandidateTable.from_bytes(space.candidates.to_bytes()).rows(space, slice(None)) == rows


def test_uneven_levels_stand_by_their_values_and_are_drawn_equally_often():
    space = space_of([{"name": "x", "type": "discrete", "values": [1, 2, 100]}])
    low, middle, high = space.grid()[:, 0]
    assert (high - low) / (middle - low) == pytest.approx(99)
    counts = Counter(space.decode(point)["x"] for point in space.sample(900, np.random.default_rng(0)))
    assert set(counts) == {1, 2, 100} and min(counts.values()) > 250


def test_context_retired_choices_and_held_parameters_encode_but_are_not_chosen():
    grade = {"name": "grade", "type": "categorical", "ordered": True, "choices": ["low", "high"]}
    lot = {"name": "lot", "type": "categorical", "role": "context", "choices": ["A"]}
    held = floats(["temp"], 50, 50, former_range=[20, 100])
    space = space_of([{**grade, "retired": ["medium"], "retired_ranks": [1]}, lot, *held])
    assert space.encode({"grade": "medium", "lot": "A", "temp": 60}).tolist() == [0.5, 0.5, 0.5]
    assert [space.decode(point) for point in space.grid()] == [{"grade": each, "temp": 50} for each in ("low", "high")]
    assert space.with_fixed({"lot": "A"}).decode(np.zeros(3)) == {"grade": "low", "lot": "A", "temp": 50}
    assert space.categorical.tolist() == [False, True, False] and not space.is_box


def test_a_rule_that_nothing_meets_is_named():
    with pytest.raises(InvalidInput, match=r'meet the rule "a \* b > 5", together with the rule "a < 1.9"'):
        space_of(floats("ab", 0, 2), ["a < 1.9", "a * b > 5"]).check()


@pytest.mark.parametrize("dimension", [3, 12])
def test_a_point_snaps_to_the_nearest_candidate(dimension):
    generator, names = np.random.default_rng(0), [f"x{index}" for index in range(dimension)]
    listed, points = generator.random((200, dimension)), generator.random((9, dimension))
    space = space_of(floats(names), candidates=[dict(zip(names, row, strict=True)) for row in listed.tolist()])
    points[0] = listed[7]
    assert space.snap(points) == pytest.approx(listed[np.linalg.norm(points[:, None] - listed, axis=2).argmin(axis=1)])
    assert space.allows(space.neighbours(points[:1])).tolist() == [True] * 12
