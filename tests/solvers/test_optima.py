"""The treed emulator, the search for many optima, and the report on them."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from asktell.analysis.optima import Landscape, Preferences
from asktell.solvers.multi_optima.starts import choose_start
from asktell.surrogates.treed import trees
from asktell.surrogates.treed.emulator import Emulator
from benchmarks.harness.bench import Bench, box
from benchmarks.methods import optima_report
from benchmarks.methods.multi_optima import half_rough, prediction_errors, run_shubert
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


def report(bench, **preferences):
    return Landscape(bench.problem, bench.history).optima(Preferences(**preferences))


def surveyed(parameters, function, count, sd=0.0, **definition):
    bench = Bench("sobol", parameters, noise={"kind": "stochastic" if sd else "none"}, **definition)
    return bench.run(bench.noisy(function, sd) if sd else function, count, count)


def rosenbrock(x, y):
    return (1 - x) ** 2 + 100 * (y - x * x) ** 2


def moat(x, y):
    return (x * x + y * y - 1.5) ** 2 + 0.05 * x


@pytest.mark.parametrize(("function", "minimum"), [(rosenbrock, (1, 1)), (moat, (-1.23, 0))])
def test_a_curved_valley_has_one_optimum(function, minimum):
    (only,) = report(surveyed(box("x", "y", low=-2, high=2), function, 128))
    assert function(*only.parameters.values()) < function(*minimum) + 0.02


@pytest.mark.slow
@pytest.mark.parametrize("function", [rosenbrock, lambda x, y: (x + y - 0.5) ** 2 + 0.02 * (x - y) ** 2])
def test_the_search_and_the_report_agree_on_one_optimum_of_a_valley(function):
    bench = Bench("multi-optima", box("x", "y", low=-2, high=2), noise={"kind": "none"}).run(function, 1000, 32)
    assert "found 1 optimum," in bench.finished and bench.diagnostics["optima"] == 1
    (only,) = report(bench)
    assert function(*only.parameters.values()) < 1e-3


@pytest.mark.slow
def test_on_random_landscapes_the_reported_optima_are_real_and_the_good_ones_are_reported():
    scores = []
    for seed in range(10):
        landscape, noise = optima_report.landscape_of(seed)
        reported = optima_report.reported_optima(optima_report.search(landscape, noise, seed))
        scores.append(optima_report.score(landscape, noise, reported))
    total = optima_report.Score(*np.sum(scores, axis=0))
    assert total.real >= 0.95 * total.reported and total.found >= 0.9 * total.good


def test_one_hill_with_choices_and_a_mixture_is_one_optimum_whose_box_keeps_the_sum():
    def reaction(a, b, c, temp, catalyst, solvent):
        hill = math.exp(-3 * ((a - 0.5) ** 2 + (b - 0.3) ** 2) - ((temp - 65) / 40) ** 2)
        return 80 * hill * {"x": 1, "y": 0.85, "z": 0.6}[catalyst] - 3 * "pqrs".index(solvent)

    choices = [
        {"name": name, "type": "categorical", "choices": list(each)}
        for name, each in (("catalyst", "xyz"), ("solvent", "pqrs"))
    ]
    parameters = [*box("a", "b", "c"), *box("temp", low=20, high=100), *choices]
    mixture = [{"weights": {"a": 1, "b": 1, "c": 1}, "equals": 1}]
    bench = surveyed(parameters, reaction, 32, 1.5, direction="maximize", linear_constraints=mixture)
    (only,) = report(bench)
    assert only.parameters["catalyst"] == "x"

    # The sum cannot drift, so a value that depends on it alone is the same all over the box.
    bench = surveyed(
        box("a", "b", "c"), lambda a, b, c: (a - 0.5) ** 2 + (b - 0.3) ** 2, 40, linear_constraints=mixture
    )
    (only,) = report(bench, tolerance={"a": 0.05, "b": 0.05, "c": 0})
    assert only.worst == pytest.approx(2 * 0.05**2, rel=0.1)
    assert report(bench, tolerance={"a": 0.05, "b": 0, "c": 0})[0].worst < 1e-4


def test_of_two_equal_optima_the_one_whose_box_meets_the_constraint_ranks_first():
    def measure(x):
        return {"value": math.cos(4 * math.pi * x), "metrics": {"size": x}}

    bench = surveyed(box("x"), measure, 40, constraints=[{"metric": "size", "upper": 0.76}])
    safe, risky = report(bench, tolerance={"x": 0.04})
    assert (safe.parameters["x"], safe.feasible_share) == (pytest.approx(0.25, abs=0.01), 1)
    assert risky.feasible_share == pytest.approx(0.62, abs=0.1) and safe.utility > risky.utility + 3


def test_the_base_value_scores_nothing(lite):
    study = lite.create(direction="maximize", noise={"kind": "none"})
    study.tell_at([(x, 50 + 10 * math.sin(x) + x) for x in np.linspace(0, 10, 30).tolist()])
    first, second = optima(study, base=40, weights={"best": 1}, level=2)
    assert second["utility"] == pytest.approx(100 * (second["best"] - 40) / (first["best"] - 40), abs=0.1)
    assert "no worse than the best" in refused(study.post("/optima", {"base": 90}))


def test_an_infeasible_start_is_moved_toward_a_feasible_result():
    bench = Bench("multi-optima", box("x"), noise={"kind": "none"})
    bench.tell({"x": 0.1}, 1.0)
    bench.tell({"x": 1.0}, None)
    bench.state = {"first_tag": 1, "seen": 2, "method": {"phase": "search", "search": {"centre": [0.5], "step": 0.01}}}
    bench.run(lambda x: None if x > 0.25 else -x, 4)
    assert [each.settings["x"] for each in bench.asked] == pytest.approx([0.5, 0.3, 0.2, 0.21])
    assert bench.asked[1].origin == "repair"
