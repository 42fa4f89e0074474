"""Gridmom and EGO."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from asktell.solvers.ego import log_generalized_improvement
from asktell.solvers.gridmom.models import kink_by_axes, kink_by_planes
from asktell.solvers.gridmom.starting import uniform_design
from asktell.surrogates.gaussian_process.kriging import fit_kriging
from benchmarks.harness.bench import Bench, box
from benchmarks.methods.gridmom import corner, from_starts, ours, run_constrained, vardim
from benchmarks.problems import functions
from benchmarks.problems.hock_schittkowski import PROBLEMS

EXACT = {"kind": "none"}


@pytest.mark.parametrize("number", [6, 14, 22, 35, 71])
def test_gridmom_solves_problems_with_inequalities_and_equalities(number):
    count, solved = ours(PROBLEMS[number])
    assert solved and count < 100


def test_gridmom_reports_what_each_constraint_costs_and_measures_no_point_twice():
    bench = run_constrained(PROBLEMS[43], {"name": "gridmom"})
    assert list(bench.diagnostics["multipliers"].values()) == pytest.approx([1, 0, 2], abs=0.02)
    assert "KKT" in bench.finished and len(np.unique(bench.history.points, axis=0)) == len(bench.told)


def test_gridmom_says_when_nothing_is_feasible():
    bench = Bench("gridmom", box("x"), noise=EXACT, constraints=[{"metric": "c", "upper": -1}])
    assert "no feasible point" in bench.run(lambda x: {"value": x, "metrics": {"c": (x - 0.4) ** 2}}, 200).finished
    assert not bench.recommendation().feasible and bench.best()[0]["x"] == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"starting_phase": "hooke-jeeves"},
        {"starting_phase": "ego"},
        {"starting_phase": "ego", "ego_stop": "fixed", "ego_points": 3},
        {"kriging_descent": True},
        {"ego_check": False},
        {"resample": True},
        {"acceptance": "ratio"},
    ],
    ids=str,
)
def test_each_variant_of_gridmom_solves_vardim(options):
    ((count, value),) = from_starts(vardim, (-10, 10), 2, drawn=True, starts=1, **options)
    assert value < 1e-6 and count < 100


def test_gridmom_lands_on_a_kink():
    counts, values = from_starts(corner, (0, 6), 1, starts=5).T
    assert values == pytest.approx(2.754322, abs=2e-6) and counts.mean() < 43


def test_piecewise_linear_fits_find_a_vertex():
    line = np.array([[0], [0.3], [-0.4], [0.5], [-0.6]])
    assert kink_by_axes(line, np.maximum(2 * (line - 0.1), 0.1 - line)[:, 0]) == pytest.approx([0.1])
    generator = np.random.default_rng(0)
    offsets = np.column_stack([np.cos(angles := np.arange(12) * math.pi / 6), np.sin(angles)]) * generator.uniform(
        0.6, 1, (12, 1)
    )
    pyramid = ((offsets - [0.1, -0.05]) @ np.array([[1, -0.5, -0.5], [0, 0.9, -0.9]])).max(axis=1)
    assert kink_by_planes(offsets, pyramid, 1.0, generator) == pytest.approx([0.1, -0.05], abs=0.02)


def test_a_uniform_design_uses_each_level_once():
    assert np.sort(uniform_design(6, 3), axis=0) == pytest.approx(np.tile((np.arange(6)[:, None] + 0.5) / 6, 3))


@pytest.mark.parametrize("power", [0, 1, 2.5, 10])
@pytest.mark.parametrize("gain", [-40, -3, 0, 5])
def test_generalized_improvement_is_its_integral_far_into_the_tail(power, gain):
    scaled = quad(
        lambda t: t**power * math.exp(norm.logpdf(t - gain) - norm.logpdf(gain)), 0, 20, points=[0.1, 1], epsabs=0
    )[0]
    expected = power * math.log(2) + math.log(scaled) + norm.logpdf(gain)
    assert log_generalized_improvement(2 * gain, 2, power) == pytest.approx(expected, abs=1e-4)


def test_kriging_learns_roughness_and_turns_to_the_logarithm_when_validation_fails():
    points = np.random.default_rng(0).random((40, 2))
    smooth, rough = fit_kriging(
        points, np.sin(3 * points[:, 0]) + np.abs(points[:, 1] - 0.5) ** 0.6, "linear", noisy=False
    ).process.kernel.powers
    assert rough < smooth - 0.1
    assert fit_kriging(points, np.exp(12 * points.sum(axis=1)), "constant", noisy=False).transform != "none"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "under 0.01"),
        ({"stop": "repeat", "grid": 0.02}, "already"),
        ({"stop": "fixed", "further_points": 9}, "20 + 9"),
    ],
)
def test_ego_finds_branins_minimum_and_stops_by_its_rule(options, words):
    bench = Bench({"name": "ego", **options}, [*box("x", low=-5, high=10), *box("y", high=15)], noise=EXACT)
    bench.run(lambda x, y: functions.branin(np.array([x, y])), 80, workers=2)
    assert words in bench.finished and bench.best()[1].value < 0.6


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(0.1, 1000), (-0.01, 92)])
def test_an_offset_does_not_end_ego_early(scale, offset):
    parameters = [*box("x", low=-5, high=10), *box("y", high=15)]
    bench = Bench("ego", parameters, noise=EXACT, direction="minimize" if scale > 0 else "maximize")
    bench.run(lambda x, y: scale * functions.branin(np.array([x, y])) + offset, 80)
    assert "under 0.01" in bench.finished and (bench.best()[1].value - offset) / scale < 0.45


def test_gridmom_stops_early_where_its_minima_agree():
    counts = [from_starts(vardim, (-10, 10), 2, starts=1, agreeing_minima=count)[0] for count in (2, 100)]
    assert counts[0][0] < counts[1][0] and counts[0][1] < 1e-9


def test_gridmom_claims_no_kkt_point_where_a_kink_stalls_it():
    bench = Bench("gridmom", box("x", "y", low=-2.1, high=2.3, start=-1), noise=EXACT)
    bench.run(lambda x, y: 10 * abs(y - x * x) + (1 - x) ** 2, 400)
    assert "not confirmed" in bench.finished


def test_gridmom_starts_again_without_the_results_that_lack_a_new_constraints_metric():
    bench = Bench("gridmom", box("x"), noise=EXACT, constraints=[{"metric": "c", "lower": 0.5}])
    bench.tell({"x": 0.2}, -1.0, metrics={"c": math.nan})
    bench.run(lambda x: {"value": x, "metrics": {"c": x}}, 60)
    assert "KKT conditions hold" in bench.finished and bench.diagnostics["multipliers"] == {"c ≥ 0.5": pytest.approx(1)}
