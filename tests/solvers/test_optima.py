"""The treed emulator, and the search for many optima."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from asktell.solvers.multi_optima.starts import choose_start
from asktell.surrogates.treed import trees
from asktell.surrogates.treed.emulator import Emulator
from benchmarks.harness.bench import Bench, box
from benchmarks.methods.multi_optima import half_rough, prediction_errors, run_shubert


def test_without_data_the_chain_samples_the_prior_over_trees(monkeypatch):
    points = np.linspace(0, 1, 2000)[:, None]
    chain = trees.Chain(points, np.zeros(2000), np.ones(2000), np.array([False]), "gaussian", np.zeros(2))
    monkeypatch.setattr(chain, "leaf_fit", lambda leaf, rows: (0.0, 1.0))
    monkeypatch.setattr(chain, "_prior_sd", np.full(2, 0.5))
    visited = chain.run(trees.Leaf((0.0, 0.0)), 8000, np.random.default_rng(0))
    assert np.mean([isinstance(tree, trees.Leaf) for tree in visited]) == pytest.approx(0.5, abs=0.05)


def test_the_tree_splits_where_the_function_changes_and_its_chain_goes_on_from_json():
    bench = Bench("sobol", box("x", "y"))
    bench.run(bench.noisy(lambda x, y: half_rough([x, y]), 0.01), 120, 120)
    first = Emulator(bench.problem, bench.history, bench.generator, most_rows=200)
    second = Emulator(bench.problem, bench.history, bench.generator, most_rows=200, saved=first.state)
    assert second.state[1][:2] == [0, pytest.approx(0.43, abs=0.08)]
    points = np.array([[0.2, 0.5], [0.2, 0.501], [0.8, 0.5]])
    draws, (mean, sd) = second.draw(points, 2000, bench.generator), second.predict(points)
    assert draws.std(axis=0) == pytest.approx(sd, rel=0.15) and draws.mean(axis=0) == pytest.approx(
        mean, abs=sd.max() / 5
    )
    assert np.corrcoef(draws.T)[0, 1] > 0.99 and sd[2] < sd[0] / 3


def test_the_treed_emulator_beats_one_process_where_flat_lies_beside_rough():
    treed, stationary = prediction_errors(half_rough, 0)
    assert treed < 0.85 * stationary


@pytest.mark.parametrize(
    ("case", "second_well", "known", "limit", "exclusion"),
    [
        (1, 0.8, [], -0.2, 0.2),
        (2, 0.8, [0.2], -0.2, 0.3),
        (3, 0.5, [0.2], -0.2, 0.02),
        (4, 0, [0.2], -0.2, 0.02),
        (5, 0, [0.2], -0.2, 0.5),
    ],
)
def test_each_case_of_the_choice_of_a_start(case, second_well, known, limit, exclusion):
    x = np.linspace(0, 1, 501)
    values = -np.exp(-((x - 0.2) ** 2) / 0.01) - second_well * np.exp(-((x - 0.7) ** 2) / 0.01)
    start = choose_start(x[:, None], values, np.array(known).reshape(-1, 1), limit, exclusion)
    assert start.case == case
    assert (
        start.value == pytest.approx(limit, abs=0.05)
        if case > 3
        else start.point == pytest.approx(0.7 if known else 0.2)
    )


@pytest.mark.slow
def test_it_finds_all_of_shuberts_minima_and_the_broad_one_outranks_the_global_one():
    bench, outcomes = run_shubert(0)
    assert outcomes == [True] * 3 and "found 8 optima" in bench.finished and bench.diagnostics["optima"] == 8


def wells(x, y):
    return -sum(
        depth * math.exp(-30 * math.dist((x, y), centre) ** 2)
        for depth, centre in ((1, (0.25, 0.3)), (0.7, (0.75, 0.7)))
    )


def test_under_noise_it_finds_the_real_minima_and_no_others():
    bench = Bench({"name": "multi-optima", "initial_points": 50}, box("x", "y"))
    bench.run(bench.noisy(wells, 0.03), 400, workers=4)
    distances = cdist(bench.state["method"]["minima"], [(0.25, 0.3), (0.75, 0.7)])
    assert distances.shape == (2, 2) and distances.min(axis=0).max() < 0.06 and bench.finished


def test_the_irregular_mode_goes_round_failures_and_stops_at_its_count():
    bench = Bench(
        {"name": "multi-optima", "initial_points": 40, "irregular": True, "minima": 2},
        box("x", "y"),
        noise={"kind": "none"},
    )
    bench.run(lambda x, y: None if x < 0.3 else wells(x, y) + 0.2 * (y > 0.5), 400, workers=4)
    assert "its 2 optima" in bench.finished
    assert cdist([(0.3, 0.3), (0.75, 0.7)], bench.state["method"]["minima"]).min(axis=1).max() < 0.02


def test_an_infeasible_start_is_moved_toward_a_feasible_result():
    bench = Bench("multi-optima", box("x"), noise={"kind": "none"})
    bench.tell({"x": 0.1}, 1.0)
    bench.tell({"x": 1.0}, None)
    bench.state = {"first_tag": 1, "seen": 2, "method": {"phase": "search", "search": {"centre": [0.5], "step": 0.01}}}
    bench.run(lambda x: None if x > 0.25 else -x, 4)
    assert [each.settings["x"] for each in bench.asked] == pytest.approx([0.5, 0.3, 0.2, 0.21])
    assert bench.asked[1].origin == "repair"
