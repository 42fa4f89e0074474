import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.harness.bench import Bench, box
from tests.support import MIXED


def bowl(x, y):
    return (x - 0.3) ** 2 + 2 * (y - 0.6) ** 2 + (x - 0.3) * (y - 0.6)


@pytest.mark.slow
def test_it_beats_an_even_survey_under_noise():
    def well(x, y, z):
        return -1 / (1 + 20 * (bowl(x, y) + (z - 0.75) ** 2))

    def regret(solver, seed):
        bench = Bench(solver, box("x", "y", "z"), seed, budget=40)
        bench.run(bench.noisy(well, 0.02), 40, workers=2)
        return math.log(1 + well(**bench.best()[0]))

    assert np.mean([regret("auto", seed) - regret("sobol", seed) for seed in range(4)]) < -math.log(3)


def test_it_handles_every_parameter_type():
    def loss(temp, dose, washes, solvent):
        return ((temp - 61) / 20) ** 2 + math.log10(dose / 1e-5) ** 2 / 2 + (washes - 4) ** 2 / 4 + (solvent == "water")

    bench = Bench("auto", MIXED, budget=50)
    settings, _ = bench.run(bench.noisy(loss, 0.05), 50, workers=2).best()
    assert (settings["washes"], settings["solvent"]) == (4, "ethanol") and loss(**settings) < 0.05


def test_it_handles_a_space_of_choices_alone():
    parameters = [{"name": name, "type": "categorical", "choices": list("abcde")} for name in "pqr"]
    bench = Bench("auto", parameters, noise={"kind": "none"})
    bench.run(lambda p, q, r: (p != "b") + 2.0 * (q != "e") + (r != "a"), 30)
    assert min(each.value for each in bench.told) == 0


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1e-3, 1e9)])
def test_the_size_of_the_values_does_not_matter(scale, offset):
    bench = Bench("auto", box("x", "y"), budget=20).run(lambda x, y: offset + scale * bowl(x, y), 20)
    assert bowl(**bench.best()[0]) < 1e-3


@pytest.mark.parametrize(("low", "high"), [(-1.7e308, 1.7e308), (0, 1e-300), (1e9, 1e9 + 1e-3)])
def test_the_size_of_the_range_does_not_matter(low, high):
    def share(x):
        return (x / 2 - low / 2) / (high / 2 - low / 2)

    bench = Bench("auto", box("x", low=low, high=high), budget=12).run(lambda x: (share(x) - 0.3) ** 2, 12)
    assert share(bench.best()[0]["x"]) == pytest.approx(0.3, abs=0.02)


def test_it_never_makes_a_worker_wait():
    bench = Bench("auto", box("x", "y"))
    assert len(bench.ask(40)) == 40
    for suggestion in bench.pending[:10]:
        bench.tell(suggestion.settings, bowl(**suggestion.settings))
    assert len(bench.ask(80)) == 80
    assert len({tuple(each.settings.values()) for each in bench.asked}) == 120
    assert len(Bench("auto", [{"name": "n", "type": "int", "low": 0, "high": 1}]).ask(5)) == 5


@pytest.mark.parametrize("told", [10, 30])
@pytest.mark.parametrize("together", [1, 6])
def test_pending_points_are_spread_apart(told, together):
    bench = Bench("auto", box("x", "y"), budget=50)
    bench.run(bench.noisy(bowl, 0.03), told)
    asked = [list(each.settings.values()) for _ in range(6 // together) for each in bench.ask(together)]
    assert pdist(asked).min() > 0.01


def test_a_told_standard_error_keeps_a_wild_value_from_steering_it():
    bench = Bench("auto", box("x"))
    for x in np.linspace(0, 1, 9).tolist():
        bench.tell({"x": x}, (x - 0.3) ** 2, stderr=0.005)
    bench.tell({"x": 0.9}, -3.0, stderr=5.0)
    assert bench.ask()[0].settings["x"] == pytest.approx(0.3, abs=0.12)
    assert bench.best()[0]["x"] == pytest.approx(0.3, abs=0.03)


def test_with_a_start_it_searches_outward():
    bench = Bench("auto", box("x", "y", start=0.9), budget=30).run(bowl, 30)
    assert all(each.settings["x"] >= 0.79 for each in bench.asked[:7])
    assert bowl(**bench.best()[0]) < 1e-3


def test_a_long_history_is_modelled_by_a_bounded_part():
    bench = Bench("auto", box("x", "y"))
    measure = bench.noisy(bowl, 0.02)
    for x, y in bench.generator.random((5000, 2)).tolist():
        bench.tell({"x": x, "y": y}, measure(x=x, y=y))
    assert bench.ask()[0].origin in ("expected-improvement", "knowledge-gradient", "exploration", "recheck")
    assert bowl(**bench.best()[0]) < 0.003


@pytest.mark.slow
def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    held = []
    for seed in range(30):
        bench = Bench("auto", box("x"), seed, budget=16)
        settings, prediction = bench.run(bench.noisy(lambda x: math.sin(5 * x), 0.2), 16).best()
        held.append(prediction.interval[0] <= math.sin(5 * settings["x"]) <= prediction.interval[1])
        assert prediction.interval[1] - prediction.interval[0] < 1
    assert sum(held) >= 26


@pytest.mark.slow
def test_a_lone_low_value_is_measured_again_and_mostly_believed_if_it_holds():
    def dipped(x):
        return (x - 0.3) ** 2 - (abs(x - 0.8) < 0.004)

    def is_found(seed):
        bench = Bench("auto", box("x"), seed)
        for x in [*np.linspace(0.01, 0.99, 30).tolist(), 0.8]:
            bench.tell({"x": x}, bench.noisy(dipped, 0.1)(x=x))
        bench.run(bench.noisy(dipped, 0.1), 12)
        assert (bench.asked[0].origin, bench.asked[0].settings["x"]) == ("recheck", pytest.approx(0.8, abs=0.002))
        return dipped(**bench.best()[0]) < -0.5

    assert sum(map(is_found, range(24))) >= 18


@pytest.mark.parametrize("start", [None, 0.5])
@pytest.mark.slow
def test_gross_errors_do_not_mislead_it(start):
    def regret(seed):
        bench = Bench("auto", box("x", "y", start=start), seed, budget=60)
        bench.run(
            lambda x, y: bowl(x, y) + bench.generator.normal(0, 1 if bench.generator.random() < 0.1 else 0.01), 60
        )
        return bowl(**bench.best()[0])

    assert np.median([regret(seed) for seed in range(3)]) < 0.002


def test_it_finds_the_few_parameters_that_matter():
    bench = Bench("auto", box(*(f"p{index}" for index in range(24))), budget=50)
    settings, _ = bench.run(bench.noisy(lambda p3, p17, **_: bowl(p3, p17), 0.005), 50).best()
    assert bowl(settings["p3"], settings["p17"]) < 0.002


def test_a_state_from_an_earlier_release_is_taken_up():
    bench = Bench("auto", box("x", "y", start=0.5), noise={"kind": "none"}).run(bowl, 7)
    region = {"centre": [0.4, 0.5], "shape": [[1, 0], [0, 1]], "radius": 0.003, "steps": [], "misses": 0, "drowned": 0}
    bench.state = {
        "version": 1,
        "designed": 7,
        "form": "steep",
        "hyperparameters": {"steep": [0] * 5},
        "region": region,
    }
    assert bench.ask()[0].origin == "trust-region" and bench.diagnostics["radius"] == 0.003
    bench.state = {**bench.state, "region": None, "reviewed": 7}
    assert bench.ask()[0].origin == "expected-improvement"
