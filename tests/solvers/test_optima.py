"""The treed emulator, the search for many optima, and the report on them."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from asktell.solvers.multi_optima.starts import choose_start
from asktell.surrogates.treed import trees
from asktell.surrogates.treed.emulator import Emulator
from benchmarks.harness.bench import Bench, box
from benchmarks.methods.multi_optima import half_rough, prediction_errors, ripple, run_shubert
from tests.support import X, ok, refused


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


def test_the_treed_emulator_beats_one_process_on_a_ripple():
    treed, stationary = prediction_errors(ripple, 0)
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


def test_it_finds_all_of_shuberts_minima_and_the_broad_one_outranks_the_global_one():
    bench, outcomes = run_shubert(0)
    assert outcomes == [True] * 3 and "found 8 optima" in bench.finished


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


def optima(study, **preferences):
    return ok(study.post("/optima", preferences))["optima"]


@pytest.mark.parametrize("seed", range(3))
def test_noise_makes_no_phantom_optima(lite, seed):
    study, generator = lite.create(), np.random.default_rng(seed)
    study.tell_at([(x, (x - 4) ** 2 / 20 + generator.normal(0, 0.2)) for x in generator.uniform(0, 10, 80).tolist()])
    (only,) = optima(study, level=2)
    assert only["parameters"]["x"] == pytest.approx(4, abs=0.8) and only["probability_best"] == 1


def test_the_report_honours_direction_constraints_and_every_kind_of_parameter(lite):
    parameters = [{**X, "low": 0.001, "log": True}, {"name": "n", "type": "int", "low": 1, "high": 5}]
    parameters.append({"name": "c", "type": "categorical", "choices": ["a", "b", "dear"]})
    study = lite.create(parameters, "sobol", direction="maximize", constraints=[{"metric": "cost", "upper": 1}])
    results = []
    for trial in study.ask(count=90)["trials"]:
        x, n, c = trial["parameters"].values()
        value = {"a": 9, "b": 10, "dear": 12}[c] - math.log10(x / 0.1) ** 2 - (n - 3) ** 2
        results.append({"trial_id": trial["id"], "value": value, "metrics": {"cost": 2 * (c == "dear")}})
    ok(study.post("/tell", results))
    found = optima(study, tolerance={"x": 0.05, "n": 0})
    assert [each["parameters"] for each in found] == [{"x": pytest.approx(0.1, rel=0.15), "n": 3, "c": c} for c in "ba"]
    assert (found[0]["best"], found[0]["worst"]) == pytest.approx((10, 10 - math.log10(0.5) ** 2), abs=0.05)
    assert '"c"' in refused(study.post("/optima", {"tolerance": {"c": 1}}))


def test_thin_data_is_flagged_and_one_call_queues_what_settles_it(api):
    study, generator = api.create(), np.random.default_rng(0)
    study.tell_at([(x, math.cos(x) + generator.normal(0, 0.15)) for x in np.linspace(0, 7, 12).tolist()])
    assert optima(study, tolerance={"x": 0.3})[0]["thin"]
    for _ in range(8):
        if queued := ok(study.post("/optima/settle", {"tolerance": {"x": 0.3}}), 201)["trials"]:
            for trial in study.ask(count=len(queued))["trials"]:
                study.tell(trial, value=math.cos(trial["parameters"]["x"]) + generator.normal(0, 0.15))
    assert not optima(study, tolerance={"x": 0.3})[0]["thin"]
