"""The published methods for noisy functions, against their papers' own figures and examples."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from asktell.solvers.larson.poisedness import find_set, improve
from asktell.solvers.mimun.wiener import wiener_posterior
from asktell.solvers.random_simplex import regular_simplex, replicates_needed, search_size
from asktell.surrogates.local.quadratic import Quadratic, basis
from benchmarks.harness.bench import Bench, box
from benchmarks.methods.replicating import reaches_basin, run_mimun
from benchmarks.problems import functions

WIDE = (np.full(2, -9.0), np.full(2, 9.0))


def test_the_wiener_posterior_equals_the_dense_one():
    precisions, means = np.array([0, 4, 0, 0, 9, 2, 0.0]), np.array([0, 1, 0, 0, -2, 3, 0.0])
    times, seen = np.linspace(0, 1, 7), precisions > 0
    prior = np.minimum.outer(times, times) + 1e6
    gain = prior[:, seen] @ np.linalg.inv(prior[np.ix_(seen, seen)] + np.diag(1 / precisions[seen]))
    mean, sd = wiener_posterior(means, precisions)
    assert mean == pytest.approx(gain @ means[seen], abs=1e-5)
    assert sd**2 == pytest.approx(np.diag(prior - gain @ prior[seen]), abs=1e-3)


def test_mimun_reproduces_the_papers_example():
    runs = [run_mimun(seed) for seed in range(5)]
    assert [bench.diagnostics["optimum"]["x"] for bench in runs] == pytest.approx([5.8] * 5)
    assert 70 <= np.median([bench.spent for bench in runs]) <= 105
    assert all(abs(bench.diagnostics["value"] + 12.02) < 2 * bench.diagnostics["error"] < 0.7 for bench in runs)
    assert "global optimum is found" in runs[0].finished


@pytest.mark.parametrize(
    ("fault", "function", "sd", "options"),
    [
        (1, lambda x: 0, 1, {}),
        (2, math.sin, 0.1, {"accuracy": 1e-3, "most_measurements": 40}),
        (3, lambda x: 1e12 if 0 < x < 1 else x, 0.1, {}),
        (4, lambda x: 1 + 1e-10 * x, 1e-12, {}),
    ],
)
def test_mimun_names_its_faults(fault, function, sd, options):
    bench = Bench({"name": "mimun", **options}, box("x", high=6))
    assert f"(fault {fault})" in bench.run(bench.noisy(lambda x: function(x), sd), 200).finished


def test_random_simplex_has_the_papers_sizes():
    assert search_size(0.1, 0.05, 2) == pytest.approx(93.9, abs=0.05)
    assert replicates_needed(2, 0.1, 0.95) == 1537
    assert pdist(np.vstack([np.zeros(4), regular_simplex(4)])) == pytest.approx(1)


def test_random_simplex_replicates_each_value_and_stays_behind_its_wall():
    solver = {"name": "random-simplex", "epsilon": 0.3, "delta": 0.02}
    bench = Bench(solver, box("x", "y"), noise={"sd": 0.02}, max_replicates=10)
    bench.run(bench.noisy(lambda x, y: 9 * math.dist((x, y), (0.4, 0.7)) ** 2, 0.02), 5000, workers=3)
    assert [each.replicates for each in bench.asked if each.settings == bench.asked[0].settings] == [1, 10, 5]
    walled = [tuple(each.settings.values()) for each in bench.asked if each.origin not in ("random", "check")]
    assert max(math.dist(point, bench.state["method"]["record"]) for point in walled) <= 0.3 + 1e-9
    assert "converged" in bench.finished and math.dist(bench.diagnostics["best"].values(), (0.4, 0.7)) < 0.07


@pytest.mark.slow
def test_random_simplex_finds_a_small_basin_beside_a_wide_false_one():
    assert sum(reaches_basin(seed, 0.05) for seed in range(10)) >= 8


@pytest.mark.parametrize("seed", range(6))
def test_a_trust_region_step_is_feasible_and_nearly_the_best(seed):
    generator = np.random.default_rng(seed)
    model, low, high = Quadratic.of(generator.normal(size=10), 3), -generator.random(3) * 2, generator.random(3) * 2
    ball = {"type": "ineq", "fun": lambda step: 1 - step @ step}
    starts = generator.uniform(low, high, (8, 3)) / 4
    best = min(
        minimize(model.change, start, bounds=np.column_stack([low, high]), constraints=ball).fun for start in starts
    )
    step = model.step(low, high)
    assert step @ step <= 1 + 1e-9 and (low <= step).all() and (step <= high).all()
    assert model.change(step) <= 0.8 * best


def test_find_set_completes_points_on_a_line_to_a_poised_set():
    line = np.array([[t, t / 2] for t in (0, -0.8, -0.4, 0.3, 0.6, 0.8)])
    chosen, new = find_set(line, WIDE, 1e-4, 6)
    assert (len(chosen), len(new)) == (3, 3)
    assert np.linalg.cond(basis(np.vstack([line[chosen], new]))) < 100


def test_a_sample_set_is_certified_only_once_its_far_points_are_gone():
    offsets = np.vstack([[0, 0], np.random.default_rng(0).uniform(-1, 1, (5, 2)), [8, 0]])
    offsets[5] = [0, 7]
    verdicts = []
    for _ in range(3):
        improvement = improve(offsets, WIDE, 1e-4, 3, 3, 1)
        verdicts.append(improvement.certified)
        offsets = np.vstack([offsets[improvement.kept], improvement.new])
    assert verdicts == [False, False, True] and np.linalg.norm(offsets, axis=1).max() < 3


@pytest.mark.parametrize("model", ["weighted", "regression", "interpolation"])
def test_weighted_regression_solves_a_noisy_rosenbrock(model):
    parameters = [*box("x", low=-2, high=2, start=-1.2), *box("y", low=-2, high=2, start=1)]
    bench = Bench({"name": "weighted-regression", "model": model}, parameters)
    bench.run(lambda x, y: functions.rosenbrock(np.array([x, y])) * bench.generator.uniform(0.999, 1.001), 300)
    assert math.dist(bench.best()[0].values(), (1, 1)) < 0.01


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_weighted_regression_ends_on_a_bound_with_a_reason(scale):
    bench = Bench("weighted-regression", box("x", "y"), noise={"kind": "none"})
    bench.run(lambda x, y: scale * ((x - 1.5) ** 2 + (y - 0.3) ** 2), 1000)
    assert bench.best()[0] == pytest.approx({"x": 1, "y": 0.3}, abs=1e-5) and "shrunk" in bench.finished


def test_weighted_regression_discounts_a_result_with_a_large_error():
    def first_step(stderr):
        bench = Bench("weighted-regression", box("x"))
        for x in (0.35, 0.4, 0.45, 0.5, 0.55, 0.6):
            bench.tell({"x": x}, (x - 0.48) ** 2, stderr=1e-4)
        bench.tell({"x": 0.47}, 0.05, stderr=stderr)
        bench.run(lambda x: {"value": (x - 0.48) ** 2, "stderr": 1e-4}, 3)
        return next(each.settings["x"] for each in bench.asked if each.origin == "step")

    assert abs(first_step(1.0) - 0.48) < 1e-3 < abs(first_step(1e-4) - 0.48)


@pytest.mark.parametrize("solver", ["weighted-regression", "stochastic-trust-region"])
def test_a_lucky_centre_traps_neither_trust_region(solver):
    bench = Bench(solver, box("x", low=0, high=5))
    bench.tell({"x": 2.5}, -1.0)  # truly 0.25
    bench.run(bench.noisy(lambda x: (x - 3) ** 2, 0.05), 100, workers=20)
    repeats = [each.settings["x"] for each in bench.asked].count(2.5)
    assert repeats >= 1 if solver == "weighted-regression" else repeats == 0
    assert bench.diagnostics["centre"]["x"] == pytest.approx(3, abs=0.1)


def test_random_simplex_plans_again_when_the_noise_is_more_than_the_budget_pays_for():
    bench = Bench({"name": "random-simplex", "delta": 0.1}, box("x", "y"), budget=2000, max_replicates=1000)
    bench.run(bench.noisy(lambda x, y: 30 * math.dist((x, y), (0.4, 0.7)) ** 2, 0.5), 2000, workers=32)
    assert "converged" in bench.finished and "The budget pays for 27" in bench.finished and bench.spent < 2000
    assert math.dist(bench.diagnostics["best"].values(), (0.4, 0.7)) < 0.12


def test_random_simplex_moves_its_barrier_rather_than_end_on_a_slope():
    bench = Bench({"name": "random-simplex", "epsilon": 0.05, "gamma": 0.99}, box("x", "y"), noise={"kind": "none"})
    bench.run(lambda x, y: math.dist((x, y), (0.9, 0.1)) ** 2, 1000)
    assert "converged" in bench.finished and bench.history.values.min() < 1e-5
