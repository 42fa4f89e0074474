"""Sequential methods through the service: the step driver, and the stopping rules."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell.analysis.stopping import apply_rules
from benchmarks.harness.bench import Bench, box
from tests.support import X, ok

Y = {**X, "name": "y"}


def bowl(x, y):
    return (x - 3) ** 2 + (y - 4) ** 4 + (x - 3) * (y - 4) ** 2 / 2


def test_replicas_lost_workers_and_the_order_of_results_do_not_change_a_methods_path(api, replica):
    steady, troubled = (api.create([X, Y], "weighted-regression") for _ in range(2))
    for _ in range(20):
        trial = steady.take()
        steady.tell(trial, value=bowl(**trial["parameters"]))
    while troubled.counts().get("completed", 0) < 20:
        lost, *others = troubled.ask(count=4)["trials"]
        ok(troubled.post(f"/trials/{lost['id']}/release"))
        for trial in (*others[::-1], troubled.through(replica).take()):
            troubled.through(replica).tell(trial, value=bowl(**trial["parameters"]))
    paths = [
        sorted(np.round(list(trial["parameters"].values()), 6).tolist() for trial in study.trials(state="completed"))
        for study in (steady, troubled)
    ]
    assert all(point in paths[1] for point in paths[0])
    assert troubled.read()["solver_status"]["diagnostics"]["radius"] > 0


def test_a_method_hands_out_what_it_can_use_together_and_then_waits(lite):
    study = lite.create([X, Y], "weighted-regression")
    assert len(study.ask(count=50)["trials"]) == 5
    reply = study.ask()
    assert reply["status"] == "wait" and "5 pending" in reply["reason"]
    assert study.read()["solver_status"]["phase"] == "start"


def test_a_method_goes_on_from_rounded_settings_failures_and_corrections(lite):
    study = lite.create([X, Y], "weighted-regression", budget=50)
    while trials := study.ask(count=3)["trials"]:
        for trial in trials:
            used = {name: round(value, 2) for name, value in trial["parameters"].items()}
            outcome = {"failed": "too hot"} if used["y"] > 5.5 else {"value": bowl(**used)}
            study.tell(trial, parameters=used, **outcome)
            if trial["id"] == 12:
                ok(study.patch("/trials/1", excluded=True))
    assert bowl(**study.best()["parameters"]) < 0.01 and study.read()["warnings"] == []


@pytest.mark.parametrize(("most", "sizes"), [(1, [1] * 30), (3, [3, 2] * 6), (50, [5] * 6)])
def test_replicates_go_out_as_one_trial_or_several(lite, most, sizes):
    study = lite.create(solver="mimun", max_replicates=most)
    assert [trial["replicates"] for trial in study.ask(count=100)["trials"]] == sizes


def test_missing_replicates_are_asked_for_again_and_known_ones_are_not(lite):
    study = lite.create(solver="mimun", max_replicates=5)
    study.tell(parameters={"x": 0}, values=[1, 2, 3])
    first, *_ = study.ask(count=6)["trials"]
    assert (first["parameters"], first["replicates"]) == ({"x": 0}, 2)
    study.tell(first, values=[2])
    assert (study.take()["replicates"], study.ask()["status"]) == (1, "wait")


@pytest.mark.slow
def test_a_method_finishes_the_study_with_its_reason(api):
    study, generator = api.create(solver="mimun", max_replicates=5), np.random.default_rng(0)
    while (reply := study.ask(count=6))["trials"]:
        for trial in reply["trials"]:
            study.tell(
                trial,
                values=(math.sin(trial["parameters"]["x"]) * 9 + generator.normal(size=trial["replicates"])).tolist(),
            )
    assert "global optimum is found" in reply["reason"] == study.read()["reason"]
    assert study.read()["solver_status"]["diagnostics"]["optimum"]["x"] == pytest.approx(4.7, abs=0.25)


def test_a_default_epsilon_that_does_not_fit_is_widened_aloud(lite):
    assert "instead" in lite.create([X, Y], "random-simplex", budget=100).read()["warnings"][0]


def verdicts(study):
    return {each["rule"]: each for each in ok(study.get("/stopping"))["rules"]}


def test_each_rule_has_its_statistic(lite):
    study = lite.create(noise={"sd": 0.5}, budget=9)
    assert ok(study.get("/stopping"))["stop"] is False and verdicts(study)["stalled"]["statistic"] is None
    study.tell_at([(index / 5, 30 - index) for index in range(25)] + [(9, 8), (9, 7)])
    found = {name: (each["window"], each["statistic"], each["threshold"]) for name, each in verdicts(study).items()}
    assert found == {
        "stalled": (20, pytest.approx((23 - 6) / 20), 0.005),
        "within-noise": (10, 13 - 6, 5),
        "points-close": (2, pytest.approx(0.42), 1e-7),
        "best-still": (20, pytest.approx(0.34), 1e-7),
        "budget": (None, 0, 9),
    }


def test_rules_advise_and_only_a_listed_one_finishes_the_study(api):
    flat = [(index / 3, 1 + 0.1 * (index % 3)) for index in range(25)]
    advised, ruled = api.create(), api.create(stopping=[{"rule": "stalled"}])
    for study in (advised, ruled):
        study.tell_at(flat[:19])
        assert study.read()["status"] == "running"
        study.tell_at(flat[19:])
    assert verdicts(advised)["stalled"]["stop"] and advised.ask()["status"] == "ready"
    assert "stalled" in ruled.ask()["reason"]
    assert ok(ruled.patch(stopping=[]))["status"] == "running"
    assert ok(advised.patch(stopping=[{"rule": "within-noise"}]))["status"] == "finished"


def advice_for(values, **definition):
    bench = Bench("random", box("x"), **definition)
    for index, value in enumerate(values):
        bench.tell({"x": index * 0.618 % 1}, value)
    return apply_rules(bench.problem, bench.history, [], 0, 0)


def test_the_noise_is_estimated_apart_from_the_trend():
    noise = np.random.default_rng(0).normal(0, 0.1, 200)
    advice = advice_for([50 * (index * 0.618 % 1 - 0.5) ** 2 + error for index, error in enumerate(noise)])
    assert (advice.noise, advice.noise_source) == (pytest.approx(0.1, rel=0.5), "estimated")
    assert advice_for([1] * 5, noise={"kind": "deterministic"}).rules[0].window == 30


@given(st.integers(0, 1000), st.floats(1e-6, 1e6), st.floats(-1e3, 1e3))
def test_the_rules_on_values_ignore_their_scale_and_shift(seed, scale, shift):
    values = np.random.default_rng(seed).normal(size=30) - np.arange(30) * (seed % 3)
    plain, changed = advice_for(values), advice_for(scale * (values + shift))
    for one, other in zip(plain.rules[:2], changed.rules[:2], strict=True):
        assert other.stop == one.stop
        assert (other.statistic, other.threshold) == pytest.approx(
            (scale * one.statistic, scale * one.threshold), rel=1e-6
        )
