"""Constraints on metrics and on parameters, across the product."""

import csv
import io
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

from asktell.solvers.registry import SOLVERS
from asktell_client import Client
from benchmarks.harness.bench import Bench, box
from tests.support import ROOT, X, asktell, ok, refused

COST = [{"metric": "cost", "upper": 5}]
THREE = [{"weights": dict.fromkeys("abc", 1), "upper": 1}]


def test_a_result_must_give_each_constrained_metric(api):
    study = api.create(constraints=COST)
    first, second = study.ask(count=2)["trials"]
    assert '"cost" is missing' in refused(study.post("/tell", {"trial_id": 1, "value": 1, "metrics": {"other": 1}}))
    assert study.tell(first, value=1, metrics={"cost": 6})["trials"][0]["feasible"] is False
    assert study.tell(second, failed="no")["trials"][0]["feasible"] is None
    assert ok(study.patch("/trials/1", metrics={"cost": 5}))["feasible"] is True
    assert "cost" in refused(study.patch("/trials/2", value=1))


@pytest.mark.parametrize("noise", ["none", "stochastic"])
def test_the_answer_is_feasible_or_says_that_it_is_the_nearest_miss(api, noise):
    study = api.create(constraints=COST, direction="maximize", noise={"kind": noise})

    def tell(*points):
        ok(
            study.post(
                "/tell",
                [{"parameters": {"x": x}, "value": x, "metrics": {"cost": x + 0.01 * (-1) ** x}} for x in points],
            )
        )

    tell(9, 10)
    best = study.best()
    assert (best["feasible"], best["best_observed"]["parameters"]) == (False, {"x": 9}) and "nearest miss" in best[
        "warnings"
    ][0]
    tell(*range(9))
    best = study.best()
    assert best["feasible"] and 4.7 < best["parameters"]["x"] <= 5 and best["metrics"]["cost"]["interval"][1] <= 5
    assert study.read()["best_observed"]["parameters"] == {"x": 5}


def test_spreadsheets_carry_metrics_and_feasibility(lite):
    study = lite.create(constraints=COST)
    assert "metric:cost" in study.export("csv", state="pending").decode()
    assert "Row 3, column C (Cost)" in refused(study.upload("x,value,Cost\n1,1,4\n2,2,\n"))
    ok(study.upload("x,value,Cost\n1,1,4\n2,2,7\n"))
    rows = list(csv.DictReader(io.StringIO(study.export("csv").decode())))
    assert [(row["metric:cost"], row["feasible"]) for row in rows] == [("4.0", "TRUE"), ("7.0", "FALSE")]


def test_auto_finds_a_noisy_constrained_optimum_from_the_safe_side():
    constraints = [{"metric": "sum", "lower": 1.2}, {"metric": "gap", "equals": 0, "tolerance": 0.2}]
    bench = Bench("auto", box("x", "y"), constraints=constraints, budget=30)

    def measure(x, y):
        value, total, gap = bench.generator.normal([x * x + y * y, x + y, x - y], 0.02).tolist()
        return {"value": value, "metrics": {"sum": total, "gap": gap}}

    x, y = bench.run(measure, 30, workers=2).best()[0].values()
    assert 1.2 <= x + y < 1.25 and abs(x - y) <= 0.2


@pytest.mark.parametrize("solver", ["auto", "random", "sobol"])
def test_first_later_and_fallback_points_obey_a_linear_constraint(lite, solver, monkeypatch, fallbacks):
    study = lite.create(box("a", "b", "c"), solver, linear_constraints=THREE, direction="maximize")
    for _ in range(6):
        for trial in study.ask(count=3)["trials"]:
            study.tell(trial, value=np.dot(list(trial["parameters"].values()), [1, 2, 3]))
    monkeypatch.setitem(SOLVERS, solver, replace(SOLVERS[solver], propose=lambda task: 1 / 0))
    assert {trial["origin"] for trial in study.ask(count=5)["trials"]} == {"fallback"}
    points = [each["parameters"] for each in (*study.trials(), study.best())]
    assert all(sum(point.values()) <= 1 for point in points)
    assert solver != "auto" or points[-1]["c"] > 0.99
    fallbacks.clear()


@pytest.mark.parametrize("solver", ["auto", "random", "sobol"])
@pytest.mark.parametrize("step", [None, 0.05])
def test_ten_shares_sum_to_one(solver, step):
    names = "abcdefghij"
    bench = Bench(
        solver, box(*names, step=step), linear_constraints=[{"weights": dict.fromkeys(names, 1), "equals": 1}]
    )
    shares = np.array([list(each.settings.values()) for each in bench.ask(20)])
    assert shares.sum(axis=1) == pytest.approx(1, abs=1e-9) and shares.min() >= 0
    assert len(np.unique(shares, axis=0)) == 20 and (shares.std(axis=0) > 0.03).all()


def test_a_constraint_is_linear_in_the_values_of_log_and_whole_parameters():
    parameters = [{**X, "low": 0.01, "log": True}, {"name": "n", "type": "int", "low": 1, "high": 9}]
    bench = Bench("auto", parameters, linear_constraints=[{"weights": {"x": 1, "n": 2}, "lower": 6, "upper": 7.5}])
    bench.run(lambda x, n: x - n, 14)
    assert all(6 <= each.settings["x"] + 2 * each.settings["n"] <= 7.5 for each in bench.asked)


def test_a_point_that_breaks_a_linear_constraint_can_be_told_but_not_queued(lite):
    study, settings = lite.create(box("a", "b", "c"), linear_constraints=THREE), dict.fromkeys("abc", 0.5)
    assert "a + b + c ≤ 1" in refused(study.post("/trials", [{"parameters": settings}]))
    assert "never recommended" in study.tell(parameters=settings, value=0)["warnings"][0]
    assert "no settings" in refused(study.patch(parameters=box("a", "b", low=0.6)))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="the amplifier example needs ngspice")
@pytest.mark.slow
def test_the_amplifier_example_meets_its_specification_with_less_power(lite, monkeypatch):
    monkeypatch.setenv("ASKTELL_URL", lite.url)
    folder = ROOT / "examples" / "amplifier"
    asktell("create", folder / "study.toml")
    program = [sys.executable, folder / "simulate.py", "{collector}", "{emitter}", "{bias}"]
    asktell("work", "amplifier", "--workers", 2, "--max-trials", 50, "--", *program)
    study = Client().study("amplifier")
    best = study.best()
    assert best.feasible and best.metrics["gain_db"].value >= 20 and best.metrics["bandwidth_mhz"].value >= 2
    assert best.value < study.trials()[0].value / 2
