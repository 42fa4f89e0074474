"""Which form of the model wins, and what it makes of the noise."""

import numpy as np
import pytest

from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features
from asktell.surrogates.outcome.forms import FORMS
from asktell.surrogates.outcome.frames import Frame
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.model_selection import fit_forms, leading
from asktell.surrogates.outcome.noise_pattern import EVEN, weigh_by_noise
from benchmarks.harness.bench import Bench, box


@pytest.fixture(autouse=True)
def _as_in_the_service():
    with one_blas_thread():
        yield


def survey(function, dimension, count, seed=0):
    bench = Bench("sobol", box(*"abcdefghijkl"[:dimension]), seed)
    bench.run(lambda **settings: function(np.array(list(settings.values())), bench.generator), count, count)
    return OutcomeData.of(bench.history, bench.problem.noise), Features(bench.problem.space, Frame.cube(dimension))


def dip(point):
    offset = point - 0.45
    return -1 / (1 + 60 * (offset[0] - offset[1]) ** 2 + 4 * offset @ offset)


@pytest.mark.parametrize(
    ("form", "dimension", "function"),
    [
        ("unimodal", 3, dip),
        ("additive", 4, lambda point: np.sin(9 * point + np.arange(4)).sum()),
        ("sparse", 12, lambda point: np.sin(6 * point[2] * point[7]) + point[7]),
        ("bowl", 4, lambda point: (point.cumsum() - 1) @ (point.cumsum() - 1)),
    ],
)
def test_each_form_wins_where_it_is_true(form, dimension, function):
    rows, features = survey(lambda point, generator: function(point) + generator.normal(0, 0.01), dimension, 70)
    assert leading(fit_forms(rows, features)) == form


def pattern_of(noise, seed=0):
    rows, features = survey(lambda point, generator: point @ point + noise(point, generator), 3, 100, seed)
    return rows, *weigh_by_noise(Model(rows, features, FORMS["bowl"]))


def test_even_noise_is_left_even():
    patterns = [pattern_of(lambda _, generator: generator.normal(0, 0.1), seed)[2] for seed in range(8)]
    assert patterns == [EVEN] * 8


def test_gross_errors_lose_their_weight():
    rows, weighted, pattern = pattern_of(lambda _, generator: generator.normal(2 * (generator.random() < 0.08), 0.02))
    is_gross = rows.values * rows.unit - (rows.points**2).sum(axis=1) > 1
    assert pattern.tails != "gaussian" and is_gross.any()
    assert weighted.inflation[is_gross].min() > 100 * np.median(weighted.inflation)


@pytest.mark.parametrize(("feature", "sd"), [(0, lambda at: 0.05 * (at @ at) ** 2), (2, lambda at: 0.01 * 30 ** at[1])])
def test_noise_that_grows_with_the_value_or_along_a_parameter_is_found(feature, sd):
    rows, weighted, pattern = pattern_of(lambda point, generator: generator.normal(0, sd(point)))
    assert (pattern.feature, pattern.slope > 0) == (feature, True)
    assert np.corrcoef(np.log(weighted.inflation), np.log([sd(point) for point in rows.points]))[0, 1] > 0.7
