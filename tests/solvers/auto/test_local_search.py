"""The local search of `auto`, and when it has its turn."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell.solvers.auto.axial_design import star
from asktell.surrogates.local.taylor import Taylor
from asktell.surrogates.outcome.observations import condense
from benchmarks.harness.bench import Bench, box

EXACT = {"kind": "none"}
LOCAL = {"trust-region", "geometry"}


def valley(x, y):
    return 100 * (y - x * x) ** 2 + (1 - x) ** 2


def tilted(x, y):
    return np.expm1(x + y - 0.9) - (x + y - 0.9) + 50 * (x - y + 0.1) ** 2


def lowest(bench):
    return min(each.value for each in bench.told if each.value is not None)


def fitted(function, sd):
    bench = Bench("sobol", box("x", "y"))
    rows = condense(bench.run(bench.noisy(function, sd), 60, 60).history, bench.problem.noise)
    model = Taylor(2 * rows.points - 1, rows)
    return model, model.unit * rows.unit


@pytest.mark.parametrize("sd", [1e-3, 0.3])
def test_the_model_finds_the_size_of_the_noise(sd):
    model, unit = fitted(lambda x, y: 100 + x**3 + 4 * x * y, sd)
    assert np.median(model.noise) * unit == pytest.approx(sd, rel=0.4)


def test_the_expansion_is_that_of_the_mean():
    (model, _), offset = fitted(lambda x, y: abs(x - 0.4) + np.sin(4 * x * y), 0), np.array([0.21, -0.34])
    expansion = model.expansion(offset)
    assert approx_fprime(offset, lambda at: model.mean(at[None])[0], 1e-6) == pytest.approx(
        expansion.gradient, abs=1e-3
    )
    assert approx_fprime(offset, lambda at: model.expansion(at).gradient, 1e-6) == pytest.approx(
        expansion.hessian, abs=0.01
    )


@pytest.mark.parametrize(("workers", "budget"), [(1, 120), (4, 240)])
def test_it_follows_a_bent_valley_from_a_start(workers, budget):
    bench = Bench("auto", box("x", "y", low=-3, high=3, start=-1), noise=EXACT).run(valley, budget, workers)
    assert lowest(bench) < 1e-10


@pytest.mark.parametrize("unit", [1e-200, 1.0, -1e200])
@pytest.mark.slow
def test_it_takes_over_without_a_start_where_undeclared_noise_is_absent(unit):
    bench = Bench("auto", box("x", "y"), budget=70, direction="minimize" if unit > 0 else "maximize")
    bench.run(lambda x, y: unit * tilted(x, y), 70)
    assert not LOCAL & {each.origin for each in bench.asked[:35]}
    assert tilted(**bench.best()[0]) < 1e-9


def test_under_real_noise_the_global_search_has_most_turns():
    bench = Bench("auto", box("x", "y"), budget=50)
    bench.run(bench.noisy(tilted, 1.0), 50)
    assert sum(each.origin in LOCAL for each in bench.asked) < 10


def test_after_converging_it_explores_and_refines_a_better_basin():
    def two_wells(x):
        return min(1 + 30 * (x - 0.1) ** 2, 30 * (x - 0.8) ** 2)

    bench = Bench("auto", box("x", start=0.15), noise=EXACT).run(two_wells, 90)
    assert min(each.value for each in bench.told[:12]) == pytest.approx(1) and lowest(bench) < 1e-14


def test_it_moves_to_a_better_result_from_elsewhere():
    bench = Bench("auto", box("x", "y", low=-3, high=3, start=-2), noise=EXACT).run(valley, 30)
    bench.tell({"x": 2.5, "y": -2.5}, -1e6)
    assert bench.ask()[0].settings == pytest.approx({"x": 2.5, "y": -2.5}, abs=1)


def test_it_reaches_an_optimum_on_a_bound_and_backs_away_from_failures():
    def fragile(x, y):
        return None if y > 0.65 else (x + 0.5) ** 2 + (y - x - 0.6) ** 2

    bench = Bench("auto", box("x", "y", start=0.5), noise=EXACT).run(fragile, 45)
    assert lowest(bench) == pytest.approx(0.25, abs=1e-8)
    assert sum(each.value is None for each in bench.told) < 15


def test_a_step_that_never_comes_back_does_not_hold_it_up():
    bench = Bench("auto", box("x", "y", start=0.9), noise=EXACT).run(tilted, 9)
    assert bench.ask()[0].origin in LOCAL
    for _ in range(50):
        bench.finish(bench.ask()[0], tilted)
    assert lowest(bench) < 1e-10


@pytest.mark.parametrize("workers", [1, 4])
def test_the_first_points_draw_in_where_they_hit_a_wall(workers):
    def walled(x, y):
        return 0.01 + (1000 * (x - 0.5003)) ** 4 + (1000 * (x - 0.5003)) ** 2 + (y - 0.3) ** 2

    bench = Bench("auto", box("x", "y", start=0.5), noise=EXACT).run(walled, 70, workers)
    design = np.array([list(each.settings.values()) for each in bench.asked if each.origin == "design"])
    assert [np.abs(column[column != 0]).min() < 0.002 for column in (design - 0.5).T] == [True, False]
    assert lowest(bench) < 0.01 + 1e-5


def test_a_start_in_a_corner_gets_distinct_points_inside():
    points = star(np.array([0.0, 1.0]), np.full(2, 0.1)).reshape(-1, 2)
    assert len(np.unique(points, axis=0)) == 4 and np.abs(points - 0.5).max() <= 0.5


def test_it_descends_a_kinked_valley():
    bench = Bench("auto", box("x", "y", "z", start=0.8), noise=EXACT)
    bench.run(lambda x, y, z: 10 * abs(x - y) + 3 * abs(y + z - 0.7) + abs(x + y - z - 0.2), 150)
    assert lowest(bench) < 1e-3


def test_the_answer_keeps_the_accuracy_of_a_search_along_a_noisy_valley():
    bench = Bench("auto", box("x", "y", low=-3, high=3, start=-1), budget=120)
    bench.run(lambda x, y: (1e-3 + valley(x, y)) * bench.generator.normal(1, 1e-3), 120)
    settings, prediction = bench.best()
    low, high = prediction.interval
    assert valley(**settings) < 1e-5 and low <= 1e-3 + valley(**settings) <= high < low + 1e-4


@pytest.mark.parametrize("size", [{}, {"sd": 0.001}])
def test_the_interval_allows_for_deterministic_noise_that_the_search_has_dug_into(size):
    def rough(x, y):
        return tilted(x, y) + 0.001 * np.sin(2000 * x) * np.cos(1700 * y)

    bench = Bench("auto", box("x", "y", start=0.5), noise={"kind": "deterministic", **size}).run(rough, 90)
    settings, prediction = bench.best()
    assert prediction.interval[0] <= tilted(**settings) <= prediction.interval[1] < prediction.interval[0] + 0.02
