"""The search for several objectives, or a target."""

import math

import numpy as np
import pytest

from benchmarks.auto.objectives import campaign, judged
from benchmarks.harness.bench import Bench, box
from benchmarks.problems.tradeoffs import Tradeoff

BOTH = [{"metric": "a", "goal": "minimize"}, {"metric": "b", "goal": "maximize"}]


def measuring(bench, function, sd=0.01):
    def measure(**settings):
        if (metrics := function(**settings)) is None:
            return None
        noisy = {name: each + sd * bench.generator.standard_normal() for name, each in metrics.items()}
        return {"value": noisy.get(bench.problem.value_metric, math.nan), "metrics": noisy}

    return measure


def slope(x, y, **_):
    """The front has y = 0.3."""
    return {"a": x + 2 * (y - 0.3) ** 2, "b": x - 2 * (y - 0.3) ** 2}


def in_batches(bench, function, batches, size=5):
    for _ in range(batches):
        for suggestion in bench.ask(size):
            bench.finish(suggestion, measuring(bench, function))
    return np.array([list(bench.problem.space.decode(each.point).values()) for each in bench.front().points])


def test_a_batch_spreads_along_the_front():
    bench = Bench("auto", box("x", "y"), objectives=BOTH)
    assert np.abs(in_batches(bench, slope, 3)[:, 1] - 0.3).max() < 0.1
    x, y = np.array([list(each.settings.values()) for each in (*bench.ask(3), *bench.ask(3))]).T
    assert np.median(np.abs(y - 0.3)) < 0.15
    assert np.ptp(x) > 0.3


def test_a_target_is_hit():
    bench = Bench("auto", box("x", "y"), objectives=[{"metric": "ph", "goal": "target", "target": 7}])
    ((x, y),) = in_batches(bench, lambda x, y: {"ph": 3 + 6 * x**2 + 2 * math.sin(3 * y)}, 4, 3)
    assert 3 + 6 * x**2 + 2 * math.sin(3 * y) == pytest.approx(7, abs=0.1)


@pytest.mark.slow
def test_within_a_target_range_the_other_objective_decides():
    objectives = [{"metric": "a", "goal": "target", "target": [0.4, 0.6], "worst": 0.62}, BOTH[1]]
    found = in_batches(Bench("auto", box("x", "y"), objectives=objectives), slope, 5)
    assert np.abs(found - [0.6, 0.3]).max() < 0.1


@pytest.mark.slow
def test_the_search_keeps_to_what_is_of_use_feasible_and_measurable():
    objectives, limit = [BOTH[0], {**BOTH[1], "worst": 0.3}], {"metric": "heat", "upper": 0.7}
    bench = Bench("auto", box("x", "y"), objectives=objectives, constraints=[limit])
    found = in_batches(bench, lambda x, y: None if y > 0.7 else {**slope(x, y), "heat": x}, 7)
    assert (found[:, 0].min(), found[:, 0].max()) == (pytest.approx(0.3, abs=0.05), pytest.approx(0.68, abs=0.03))
    assert np.mean([0.25 < each.settings["x"] < 0.75 and each.value is not None for each in bench.told[-15:]]) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["stochastic", "none"])
def test_every_point_is_allowed_in_a_narrowed_space(noise):
    parameters = [
        *box("x", "y", step=0.05),
        {"name": "solvent", "type": "categorical", "choices": ["water", "oil"]},
        {"name": "salt", "type": "discrete", "values": [1, 2, 5], "when": "solvent == 'water'"},
    ]
    listed = [{"x": x / 20, "y": y / 10, "solvent": "oil"} for x in range(21) for y in range(4)]
    for narrowing in ({"rules": ["x * y <= 0.2"]}, {"candidates": listed}):
        bench = Bench("auto", parameters, objectives=BOTH, noise={"kind": noise}, **narrowing)
        bench.run(measuring(bench, slope, 0.01 * (noise != "none")), 22, workers=4)
        assert bench.problem.space.allows(np.array([each.point for each in bench.front().points])).all()
        assert {each.origin for each in bench.ask(30)} == {"hypervolume-improvement"}


@pytest.mark.slow
def test_six_objectives_of_any_size_with_gaps():
    objectives = [{"metric": f"m{index}", "goal": "minimize"} for index in range(6)]
    bench = Bench("auto", box("x", "y"), objectives=objectives)

    def measure(x, y):
        told = {"m0": 1e300 * x, "m1": 1e-300 * (1 - x), "m2": 5.0, "m3": float(y > 0.5), "m4": 1e9 + y}
        return {"value": math.nan, "metrics": told | ({"m5": -y} if x > 0.5 else {})}

    front = bench.run(measure, 16, workers=4).front()
    assert np.ptp([each.point[0] for each in front.points]) > 0.7


@pytest.mark.slow
def test_random_fronts_are_found_and_their_intervals_hold():
    missed, holds = zip(*(judged(each, campaign(each)) for each in map(Tradeoff, range(200, 206))), strict=True)
    assert np.mean(missed) < 0.25
    assert np.mean([each.mean() for each in holds]) > 0.88
