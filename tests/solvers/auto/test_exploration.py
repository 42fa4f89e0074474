"""Where `auto` looks when the results say little, and where trials fail."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from benchmarks.harness.bench import Bench, box
from tests.solvers.auto.test_auto import bowl


def points_of(bench):
    return np.array([list(each.settings.values()) for each in bench.asked], dtype=float)


@pytest.mark.parametrize(("noise", "workers"), [(0, 10), (0, 60), pytest.param(0, 1, marks=pytest.mark.slow), (0.1, 1)])
def test_without_a_signal_it_covers_the_space_as_well_as_a_sobol_sequence(noise, workers):
    bench = Bench("auto", box("x", "y", "z"), budget=60)
    while len(bench.told) < 60:
        for suggestion in bench.ask(workers):
            bench.finish(suggestion, bench.noisy(lambda **_: 0.0, noise))
    ours, centres = points_of(bench), np.random.default_rng(0).random((2000, 3))
    hits = [np.mean(cdist(centres, each).min(axis=1) < 0.2) for each in (ours, qmc.Sobol(3, rng=0).random(64)[:60])]
    assert hits[0] >= hits[1]
    assert len(np.unique(ours, axis=0)) == 60 and (np.abs(ours - 0.5) > 0.49).all(axis=1).sum() <= 1


@pytest.mark.slow
def test_a_small_good_region_in_a_flat_one_is_found():
    def is_found(seed):
        centre = np.random.default_rng(seed).uniform(0.2, 0.8, 3)
        bench = Bench("auto", box("x", "y", "z"), seed, budget=60)
        bench.run(lambda x, y, z: min(math.dist((x, y, z), centre) - 0.2, 0), 60)
        return math.dist(bench.best()[0].values(), centre) < 0.2

    assert sum(map(is_found, range(8))) >= 7


def test_a_constant_is_measured_everywhere_before_anywhere_twice():
    bench = Bench("auto", [{"name": name, "type": "int", "low": 0, "high": 3} for name in "ab"])
    assert len(np.unique(points_of(bench.run(lambda a, b: 5.0, 16, workers=3)), axis=0)) == 16
    assert np.unique(points_of(bench.run(lambda a, b: 5.0, 8)), axis=0, return_counts=True)[1].max() <= 3


def test_after_a_plate_of_zeros_the_next_tries_every_level_about_as_often():
    ligand = {"name": "ligand", "type": "categorical", "choices": list("abcdefghijkl")}
    bench = Bench("auto", [ligand, {"name": "temp", "type": "int", "low": 0, "high": 10}, *box("dose")])
    for suggestion in bench.ask(24):
        bench.finish(suggestion, lambda **_: 0.0)
    bench.ask(96)
    for name, levels in (("ligand", 12), ("temp", 11)):
        uses = Counter(each.settings[name] for each in bench.asked)
        assert len(uses) == levels and max(uses.values()) - min(uses.values()) <= 3


def test_an_exact_function_is_not_measured_again_in_its_best_corner():
    bench = Bench("auto", box("x", "y"), budget=24).run(lambda x, y: x + 2 * y, 24)
    assert len(np.unique(points_of(bench), axis=0)) == 24 and bench.best()[0] == {"x": 0, "y": 0}


def test_once_a_repeat_has_agreed_exactly_it_makes_no_more():
    bench = Bench("auto", [{"name": name, "type": "int", "low": 0, "high": 5} for name in "ab"], budget=30)
    for _ in range(2):
        bench.tell({"a": 5, "b": 5}, bowl(1, 1))
    asked = points_of(bench.run(lambda a, b: bowl(a / 5, b / 5), 28))
    assert len(np.unique(np.vstack([asked, [5, 5]]), axis=0)) == 29


@pytest.mark.slow
def test_it_explores_a_rugged_function_more_than_a_bowl_and_not_at_the_end():
    def explored(function):
        bench = Bench("auto", box("x", "y"), budget=50)
        bench.run(bench.noisy(function, 0.01), 50)
        return np.array([each.origin == "exploration" for each in bench.asked])

    rugged, smooth = explored(lambda x, y: math.sin(19 * x + 5 * y) * math.cos(17 * y) + bowl(x, y)), explored(bowl)
    assert rugged.sum() >= smooth.sum() + 3 and not rugged[40:].any()


@pytest.mark.slow
def test_it_learns_where_trials_fail():
    def run(seed):
        bench = Bench("auto", box("x", "y"), seed, budget=40)
        measure = bench.noisy(bowl, 0.01)
        bench.run(lambda x, y: None if x > 0.5 else measure(x=x, y=y), 40)
        assert bowl(**bench.best()[0]) < 0.01
        return np.mean([each.value is None for each in bench.told[10:]])

    assert np.mean([run(seed) for seed in range(3)]) < 0.15


def test_an_optimum_at_the_edge_of_failure_is_approached_from_the_safe_side():
    bench = Bench("auto", box("x", "y"), budget=40).run(lambda x, y: None if x < 0.4 else bowl(x, y), 40)
    settings, _ = bench.best()
    assert settings["x"] >= 0.4 and bowl(**settings) < 0.03


@pytest.mark.slow
def test_along_the_edge_of_failure_it_loses_fewer_trials_than_random_points():
    def lost(seed):
        bench = Bench("auto", box("a", "b", high=2), seed, budget=40)
        measure = bench.noisy(lambda a, b: (a - 1.6) ** 2 + (b - 1.4) ** 2, 0.02)
        settings, _ = bench.run(lambda a, b: None if a * b > 1.45 else measure(a=a, b=b), 40).best()
        assert 1.2 < settings["a"] * settings["b"] <= 1.45
        return np.mean([each.value is None for each in bench.told])

    failing_share = 1 - 1.45 / 4 * (1 + math.log(4 / 1.45))
    assert np.mean([lost(seed) for seed in range(6)]) < failing_share
