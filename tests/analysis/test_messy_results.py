"""The answer on results as labs really tell them."""

import math

import numpy as np
import pytest

from asktell.surrogates.outcome.penalties import find_penalties
from asktell.surrogates.outcome.scales import Linear
from benchmarks.harness.bench import Bench, box


def bowl(x, y):
    return 8 * (x - 0.35) ** 2 + 6 * (y - 0.6) ** 2 + 3 * (x - 0.35) * (y - 0.6)


def surveyed(result, count, seed=0, **definition):
    """`result` takes the true value and a generator, and gives the fields of a measurement."""
    bench = Bench("auto", box("x", "y"), seed, **definition)
    for x, y in bench.generator.random((count, 2)).tolist():
        bench.tell({"x": x, "y": y}, **result(bowl(x, y), bench.generator))
    return bench


def judged(bench, truth=bowl):
    """The true value at the answer, whether the interval holds it, and the interval's width."""
    settings, prediction = bench.best()
    (low, high), value = prediction.interval, truth(**settings)
    return value, low <= value <= high, high - low


def plain(value, generator):
    return {"value": value + generator.normal(0, 0.4)}


def test_more_results_give_a_better_answer_and_a_narrower_interval():
    few, many = (judged(surveyed(plain, count)) for count in (150, 6000))
    assert many[0] < 0.002 and many[1] and many[2] < few[2] / 2.5


def readings(value, generator, count, between):
    values = value + generator.normal(0, between) + generator.normal(0, 0.05, count)
    return {"value": values.mean(), "stderr": values.std(ddof=1) / math.sqrt(count) if count > 1 else 0.0}


@pytest.mark.parametrize(
    "result",
    [
        lambda value, generator: {**readings(value, generator, 5, 0.4), "count": 5, "replicated": True},
        lambda value, generator: readings(value, generator, generator.integers(1, 5), 0.4),
    ],
    ids=["replicates", "stderr, and 0 for one reading"],
)
def test_readings_that_agree_do_not_hide_that_samples_differ(result):
    losses, held, _ = np.array([judged(surveyed(result, 30, seed)) for seed in range(6)]).T
    assert held.sum() >= 5 and np.median(losses) < 0.05


def test_told_errors_that_are_right_cost_nothing():
    def width(**told):
        result = lambda value, generator: {**plain(value, generator), **told}  # noqa: E731
        return np.mean([judged(surveyed(result, 30, seed))[2] for seed in range(3)])

    assert width(stderr=0.4) < 1.15 * width()


@pytest.mark.parametrize("penalty", [1e6, 1e50, -999.0, 9999.0])
def test_a_penalty_steers_the_search_away_and_leaves_the_interval_alone(penalty):
    bench = Bench("auto", box("x", "y"), budget=30)
    measure = bench.noisy(bowl, 0.05)
    bench.run(lambda x, y: penalty if x + y > 1.15 else measure(x=x, y=y), 30, workers=3)
    loss, held, width = judged(bench)
    assert loss < 0.03 and held and width < 0.3
    assert sum(each.value == penalty for each in bench.told[10:]) <= 5


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([3, 4, 1e6], [1e6]),
        ([0.2, 0.5, 0.9, 0.4, 0.7, 3.1e9, 8.2e11], [3.1e9, 8.2e11]),
        ([31, 45, -999, 52, 9999], [-999, 9999]),
        ([850, 920, 999, 640], []),
        ([-3, 2, -99.9, 40], []),
        ([1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 2.3], []),
        ([0, 0, 0, 0, 57], []),
        ([-61, -58, -59, 0, 0, 0], []),
        ([-999, -999], []),
    ],
)
def test_only_values_that_nothing_measured_would_give_are_penalties(values, expected):
    values = np.array(values, dtype=float)
    assert values[find_penalties(values, 1.0)].tolist() == expected


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([0, 0, 3, 5, 9], Linear(floor=0)),
        ([1, 2, 7, 7, 7], Linear(ceiling=7)),
        ([1, 1, 1, 2, 2, 2, 3, 3, 3], Linear()),
        ([4, 4, 4], Linear()),
    ],
)
def test_a_pile_at_an_extreme_is_a_limit_and_rounding_is_not(values, scale):
    assert Linear.of(np.array(values, dtype=float), best_may_saturate=True) == scale


def test_a_yield_with_many_zeros_and_a_ceiling_is_predicted_within_them(lite):
    def truth(a, b):
        return float(np.clip(115 - 700 * ((a - 0.7) ** 2 + (b - 0.3) ** 2), 0, 100))

    study, generator = lite.create(box("a", "b"), direction="maximize"), np.random.default_rng(0)
    for a, b in generator.random((60, 2)).tolist():
        value = np.clip(115 - 700 * ((a - 0.7) ** 2 + (b - 0.3) ** 2) + generator.normal(0, 2), 0, 100)
        study.tell(parameters={"a": a, "b": b}, value=value)
    points = [{"a": a, "b": b} for a, b in generator.random((100, 2)).tolist()]
    found = study.predict(*points)
    assert all(0 <= each["interval"][0] <= each["value"] <= each["interval"][1] <= 100 for each in found)
    assert [each["value"] for each in found] == pytest.approx([truth(**point) for point in points], abs=6)
    assert truth(**study.best()["parameters"]) == 100 and study.best()["warnings"] == []


@pytest.mark.parametrize(("repeats", "whole"), [(1, 1), (3, 1), (1, 100)])
def test_successes_and_failures_give_a_rate(repeats, whole):
    def rate(x, y):
        return whole * 0.9 * math.exp(-bowl(x, y) / 2)

    def result(value, generator):
        return {"value": whole * generator.binomial(repeats, 0.9 * math.exp(-value / 2)) / repeats, "count": repeats}

    benches = [surveyed(result, 120 // repeats, seed, direction="maximize") for seed in range(4)]
    values, held, _ = np.array([judged(bench, rate) for bench in benches]).T
    assert values.mean() > 0.75 * whole and held.sum() >= 3
    assert 0.3 * whole < (interval := benches[0].best()[1].interval)[0] < interval[1] <= whole


@pytest.mark.parametrize("sign", [1, -1])
def test_values_over_decades_are_searched_as_their_logarithms(sign):
    bench = Bench("auto", box("x", "y"), budget=24, direction="minimize" if sign > 0 else "maximize")
    bench.run(lambda x, y: 10 ** (-2 + sign * 3 * bowl(x, y) + bench.generator.normal(0, 0.08)), 24, workers=4)
    settings, prediction = bench.best()
    assert 10 ** (3 * bowl(**settings)) < 1.05 and 0.005 < prediction.interval[0] < prediction.interval[1] < 0.02


def test_a_drift_is_allowed_for():
    def loss(seed):
        bench = Bench("auto", box("x", "y"), seed, budget=30)
        for day in range(5):
            for each in bench.ask(6):
                value = bowl(**each.settings) + 0.6 * day + bench.generator.normal(0, 0.08)
                bench.finish(each, lambda day=day, value=value, **_: {"value": value, "time": day})
        value, _, width = judged(bench)
        assert abs(bench.best()[1].value - value - 2.4) < width
        return value

    assert np.mean([loss(seed) for seed in range(3)]) < 0.01


def test_a_slip_on_the_other_side_does_not_hide_a_sentinel():
    values = np.array([45, 47, 44, 48, 46, 475, 47, -999, 45.0])
    assert values[find_penalties(values, 1.0)].tolist() == [-999]
