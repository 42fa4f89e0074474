"""The pieces under the solvers, each against an independent reckoning."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.integrate import quad
from scipy.optimize import approx_fprime
from scipy.special import ndtr
from scipy.stats import norm, qmc

from asktell.problem.parameters import FloatParameter, IntParameter
from asktell.problem.space import Space
from asktell.surrogates.acquisition import log_unit_improvement
from asktell.surrogates.gaussian_process.additive import AdditivePosterior
from asktell.surrogates.gaussian_process.censoring import Sites
from asktell.surrogates.gaussian_process.hyperparameters import OWN, SCALARS, Posterior, Training
from asktell.surrogates.gaussian_process.inducing_points import InducedProcess
from asktell.surrogates.gaussian_process.kernels import LEVEL_VARIANCE
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.gaussian_process.random_effects import baseline_covariance
from asktell.surrogates.gaussian_process.unimodal import UnimodalTrend, trend_size
from asktell.surrogates.outcome.observations import condense
from asktell.surrogates.outcome.warping import Warp
from benchmarks.harness.bench import Bench, box

FINITE = st.floats(allow_nan=False, allow_infinity=False)
CATEGORICAL = np.array([False, True, False])


@given(st.lists(FINITE, min_size=2, max_size=2), st.none() | FINITE, st.booleans(), st.floats(-1, 2))
def test_any_position_decodes_inside_the_bounds(bounds, step, log, position):
    try:
        space = Space([FloatParameter(name="x", type="float", low=min(bounds), high=max(bounds), step=step, log=log)])
    except ValidationError:
        assume(False)
    settings = space.decode(np.array([position]))
    assert min(bounds) <= settings["x"] <= max(bounds)
    assert np.isfinite([space.encode(settings), space.snap(np.array([[position]]))[0]]).all()


@given(st.integers(1, 10**6), st.integers(1, 50), st.integers(1, 7), st.booleans())
def test_every_step_survives_the_unit_cube(low, steps, step, log):
    space = Space([IntParameter(name="n", type="int", low=low, high=low + steps * step, step=step, log=log)])
    grid = space.grid()
    assert [space.decode(point)["n"] for point in grid] == list(range(low, low + steps * step + 1, step))
    assert space.snap(grid) == pytest.approx(grid)


def test_the_end_values_of_an_integer_are_drawn_as_often_as_the_rest():
    asked = Bench("sobol", [{"name": "n", "type": "int", "low": 1, "high": 4}, *box("x")]).ask(64)
    assert np.bincount([each.settings["n"] for each in asked]).tolist() == [0, 16, 16, 16, 16]


def test_sobol_continues_one_sequence_across_calls():
    bench = Bench("sobol", box("x", "y"), seed=5)
    asked = [list(each.settings.values()) for count in (3, 1, 12) for each in bench.ask(count)]
    assert asked == pytest.approx(qmc.Sobol(2, rng=5).random(16))


def training():
    generator = np.random.default_rng(0)
    points = generator.random((15, 3))
    points[:, 1] = points[:, 1].round()
    values = np.sin(4 * points[:, 0]) + points[:, 1] + generator.normal(0, 0.1, 15)
    return Training(points, values, generator.random(15) / 100, generator.random(15), 0.02)


POSTERIORS = {
    "plain": lambda: Posterior(training(), CATEGORICAL, "matern-3/2"),
    "quadratic": lambda: Posterior(training(), CATEGORICAL, "gaussian", quadratic=True),
    "unimodal": lambda: Posterior(
        training(), CATEGORICAL, "matern-5/2", trend=UnimodalTrend.around(np.full(3, 0.4), ~CATEGORICAL)
    ),
    "additive": lambda: AdditivePosterior(training(), CATEGORICAL),
}


@pytest.mark.parametrize("name", POSTERIORS)
def test_the_analytic_gradient_is_the_gradient(name):
    posterior = POSTERIORS[name]()
    at = posterior.prior_mean + 0.3
    assert posterior(at)[1] == pytest.approx(approx_fprime(at, lambda x: posterior(x)[0], 1e-6), abs=2e-4)


def test_the_gradient_includes_the_random_effects():
    ages = np.linspace(0, 1, 15)[:, None]
    posterior = Posterior(
        replace(training(), baseline=baseline_covariance(ages, ages, []), twins=np.kron(np.eye(5), np.ones((3, 3)))),
        CATEGORICAL,
        "gaussian",
    )
    at = posterior.prior_mean + 0.3
    assert posterior(at)[1] == pytest.approx(approx_fprime(at, lambda x: posterior(x)[0], 1e-6), abs=2e-4)


def test_the_slopes_of_a_unimodal_trend_are_its_derivatives():
    points, generator = training().points, np.random.default_rng(1)
    deviations = generator.standard_normal(trend_size(~CATEGORICAL))
    numeric = approx_fprime(deviations, lambda at: UnimodalTrend(~CATEGORICAL, at).heights(points)[0], 1e-7)
    assert UnimodalTrend(~CATEGORICAL, deviations).heights(points)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", POSTERIORS)
def test_a_process_has_the_covariance_that_was_fitted(name):
    posterior, points = POSTERIORS[name](), training().points
    at = posterior.prior_mean + 0.3
    process = posterior.maximize(at, effort=0).process
    fitted = posterior.covariance(at[:-SCALARS], np.exp(at[-SCALARS]), np.exp(at[OWN]))[0] + LEVEL_VARIANCE
    assert process.kernel(points, points) == pytest.approx(fitted)
    assert process.kernel.variance(points) == pytest.approx(fitted.diagonal())
    jointly, (between, variances) = process.predict_jointly(points)[1], process.covariance(points[:4], points[4:])
    assert between == pytest.approx(jointly[:4, 4:], abs=1e-9)
    assert variances == pytest.approx(process.predict(points[4:])[1] ** 2)


@pytest.mark.parametrize("name", POSTERIORS)
def test_leave_one_out_equals_really_leaving_one_out(name):
    process = POSTERIORS[name]().maximize().process
    others = Process(process.kernel, process.points[1:], process.values[1:], process.noise[1:], process.trend)
    mean, sd = others.predict(process.points[:1])
    residuals, spreads = process.leave_one_out()
    assert (residuals[0], spreads[0] ** 2) == pytest.approx(
        (process.values[0] - mean[0], sd[0] ** 2 + process.noise[0])
    )


@pytest.mark.parametrize("gain", [-30, -5, -1.01, -0.99, 0, 4])
def test_expected_improvement_is_its_integral(gain):
    scaled = quad(lambda depth: depth * math.exp(norm.logpdf(gain - depth) - norm.logpdf(gain)), 0, 20)[0]
    assert log_unit_improvement(np.array([gain], float))[0] == pytest.approx(math.log(scaled) + norm.logpdf(gain))


def test_replicates_condense_like_the_same_values_told_one_by_one():
    values = [1.0, 1.4, 0.7, 1.3]
    apart, together = Bench("auto", box("x")), Bench("auto", box("x"))
    for value in values:
        apart.tell({"x": 0.5}, value)
    together.tell({"x": 0.5}, np.mean(values), stderr=np.std(values, ddof=1) / 2, count=4, replicated=True)
    for bench in (apart, together):
        rows = condense(bench.history, bench.problem.noise)
        found = (rows.values[0] * rows.unit, rows.scatter[0] * rows.unit, rows.shares[0], rows.degrees[0])
        assert found == pytest.approx((1.1, np.std(values, ddof=1), 0.25, 3))


@pytest.mark.parametrize("quantile", [None, 0.2, 0.5])
def test_a_warp_is_undone_and_its_slope_is_its_slope(quantile):
    values = np.array([1, 1.5, 2, 4, 30, 1e6])
    warp = Warp(values, 0 * values, np.arange(6), quantile)
    warped, slopes = warp.forward(values)
    assert warp.backward(warped) == pytest.approx(values)
    assert (warp.forward(values * (1 + 1e-5))[0] - warped) / (1e-5 * values) == pytest.approx(slopes, rel=1e-3)
    assert warp.backward(warped + 3).max() < 1e9


@pytest.mark.parametrize("solver", ["auto", "random", "sobol"])
def test_another_seed_gives_other_points(solver):
    first, second = ([each.settings for each in Bench(solver, box("x"), seed).ask(3)] for seed in (1, 2))
    assert first != second


@pytest.mark.parametrize("name", POSTERIORS)
def test_inducing_points_at_every_result_give_the_exact_posterior(name):
    exact, points = POSTERIORS[name]().maximize().process, np.random.default_rng(3).random((9, 3)).round(1)
    induced = InducedProcess(exact.kernel, exact.points, exact.values, exact.noise, exact.trend, exact.points)
    for method in (lambda each: each.predict(points), lambda each: each.leave_one_out(), lambda each: each.residuals()):
        assert np.array(method(induced)) == pytest.approx(np.array(method(exact)), abs=1e-3)
    assert induced.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-3)


@pytest.mark.parametrize("name", POSTERIORS)
def test_expecting_pending_points_equals_having_measured_them_as_predicted(name):
    process, (pending, points) = POSTERIORS[name]().maximize().process, np.random.default_rng(3).random((2, 4, 3))
    values, noise = np.append(process.values, process.mean(pending)), np.append(process.noise, [0.01] * 4)
    measured = Process(process.kernel, np.vstack([process.points, pending]), values, noise, process.trend)
    assert np.array(process.expecting(pending, 0.01).predict(points)) == pytest.approx(
        np.array(measured.predict(points)), abs=1e-6
    )


@pytest.mark.parametrize("side", [-1.0, 1.0])
def test_a_censored_results_site_gives_the_moments_of_the_true_posterior(side):
    grid, (mean, variance, noise) = np.linspace(-12, 12, 20001), (0.4, 1.5, 0.3)
    density = np.exp(-0.5 * (grid - mean) ** 2 / variance) * ndtr(side * (grid - 1.0) / noise**0.5)
    true_mean = np.average(grid, weights=density)
    site = Sites.first(np.ones(1), np.array([side])).updated(np.array([mean]), np.array([variance]), noise, share=1.0)
    precision = 1 / variance + 1 / site.variances[0]
    assert (mean / variance + site.values[0] / site.variances[0]) / precision == pytest.approx(true_mean)
    assert 1 / precision == pytest.approx(np.average((grid - true_mean) ** 2, weights=density))
