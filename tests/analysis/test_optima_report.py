"""The optima report."""

import math

import numpy as np
import pytest

from asktell.analysis.optima import Landscape, Preferences
from benchmarks.harness.bench import Bench, box
from benchmarks.methods import optima_report
from tests.support import X, ok, refused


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


def two_wells(x, y, **others):
    return -math.exp(-20 * math.dist((x, y), (0.25, 0.3)) ** 2) - 0.8 * math.exp(
        -20 * math.dist((x, y), (0.8, 0.7)) ** 2
    )


def allowed_report(bench, **preferences):
    found, space = report(bench, **preferences), bench.problem.space
    assert not any(space.breaches(each) for optimum in found for each in (optimum.parameters, *optimum.to_measure))
    return [optimum.parameters for optimum in found]


def test_a_rule_moves_an_optimum_to_its_edge():
    found = allowed_report(surveyed(box("x", "y"), two_wells, 64, rules=["x * y <= 0.45"]), weights={"best": 1})
    assert [each["x"] * each["y"] for each in found] == pytest.approx([0.075, 0.45], abs=0.005)


def test_a_band_that_a_rule_forbids_parts_two_optima():
    bench = surveyed(box("x", "y"), lambda x, y: (x - 0.48) ** 2 + (y - 0.5) ** 2, 40, rules=["x <= 0.35 or x >= 0.65"])
    assert sorted(each["x"] for each in allowed_report(bench)) == pytest.approx([0.35, 0.65], abs=0.005)


def test_uneven_levels_and_ordered_choices_are_steps_of_one_hill():
    sizes = ["small", "medium", "large", "huge"]
    parameters = [
        {"name": "dose", "type": "discrete", "values": [1, 2, 3, 5, 8, 13, 21, 34]},
        {"name": "size", "type": "categorical", "choices": sizes, "ordered": True},
        *box("x"),
    ]
    bench = surveyed(
        parameters, lambda dose, size, x: (dose / 8 - 1) ** 2 + (sizes.index(size) - 2) ** 2 + 4 * (x - 0.5) ** 2, 50
    )
    assert allowed_report(bench) == [{"dose": 8, "size": "large", "x": pytest.approx(0.5, abs=0.03)}]


def test_an_optimum_has_only_the_parameters_that_exist_there():
    parameters = [
        {"name": "heated", "type": "categorical", "choices": ["no", "yes"]},
        *box("temp", when="heated == 'yes'"),
        *box("x"),
    ]
    bench = surveyed(
        parameters, lambda heated, x, temp=None: (x - 0.4) ** 2 + (0 if temp is None else 0.3 + temp), 24, 0.01
    )
    (only,) = report(bench)
    assert only.parameters == {"heated": "no", "x": pytest.approx(0.4, abs=0.06)} and set(only.tolerance) == {"x"}


def test_every_optimum_is_a_listed_candidate(lite):
    rows = [{"x": x, "y": y} for x, y in np.random.default_rng(0).random((150, 2)).round(2).tolist()]
    study = lite.create(box("x", "y"), "sobol", candidates=list({str(row): row for row in rows}.values()))
    trials = study.ask(count=70)["trials"]
    ok(study.post("/tell", [{"trial_id": each["id"], "value": two_wells(**each["parameters"])} for each in trials]))
    found = [each["parameters"] for each in optima(study, weights={"best": 1})]
    sides = [row for row in rows if row["x"] < 0.5], [row for row in rows if row["x"] >= 0.5]
    assert found == [min(side, key=lambda row: two_wells(**row)) for side in sides]


def test_context_makes_no_optima_of_its_own(lite):
    day = {"name": "day", "type": "categorical", "role": "context"}
    study, generator = lite.create([*box("x", "y"), day]), np.random.default_rng(0)
    results = [
        {"parameters": {"x": x, "y": y, "day": f"day {row % 3}"}, "value": two_wells(x, y) + row % 3 / 10}
        for row, (x, y) in enumerate(generator.random((90, 2)).tolist())
    ]
    ok(study.post("/tell", results))
    found = [each["parameters"] for each in optima(study, weights={"best": 1})]
    assert found == [pytest.approx({"x": x, "y": y}, abs=0.05) for x, y in ((0.25, 0.3), (0.8, 0.7))]


@pytest.mark.parametrize(("noise", "place", "count"), [({"kind": "none"}, 2, 81), ({}, 1.75, 53), ({}, 3.59, 54)])
def test_a_narrow_dip_in_a_few_results_is_not_taken_for_noise(noise, place, count):
    bench = Bench("sobol", box("x", high=10), noise=noise)
    for x in np.linspace(0, 10, count).tolist():
        bench.tell({"x": x}, -1.2 / (1 + 25 * (x - place) ** 2) - 1 / (1 + (x - 7) ** 2 / 2))
    assert sorted(each.parameters["x"] for each in report(bench)) == pytest.approx([place, 7], abs=0.1)
