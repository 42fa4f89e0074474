"""Random spaces, rules, conditions, asks and changes over HTTP. Python itself judges every point that comes back."""

import random
from dataclasses import replace

import numpy as np
import pytest

from asktell.solvers.interface import Outcome, Proposal
from asktell.solvers.registry import SOLVERS
from tests.support import Study, ok

CHOICES = ["p", "q", "r"]
FUNCTIONS = {"count_nonzero": lambda *numbers: sum(each != 0 for each in numbers)}


def random_number(draw, name):
    return {"name": name} | draw.choice(
        [
            {"type": "float", "low": 0, "high": 10},
            {"type": "float", "low": 0, "high": 10},
            {"type": "float", "low": 0, "high": 10, "step": 0.5},
            {"type": "float", "low": 0.125, "high": 10, "log": True},
            {"type": "int", "low": 0, "high": 10},
            {"type": "discrete", "values": [0, 0.5, 2, 3, 7, 10]},
        ]
    )


def random_statement(draw):
    x, y, z = draw.sample("abcd", 3)
    limit, choice = draw.randint(1, 9), draw.choice(CHOICES)
    return draw.choice(
        [
            f"{x} * {y} <= {limit}",
            f"{x} + 2 * {y} > {limit}",
            f"{x} < {y}",
            f"({x} - 5)**2 + ({y} - 5)**2 < {limit}",
            f"abs({x} - {y}) >= {limit / 2}",
            f"({x} == 0 or {x} >= {limit})",
            f"count_nonzero({x}, {y}, {z}) <= {draw.randint(1, 2)}",
            f"kind != '{choice}'",
            f"(kind == '{choice}' or {x} <= {limit})",
        ]
    )


def random_rule(draw):
    form = draw.choice(["{}", "{}", "{} or {}", "{} and {}", "not {} or {}"])
    return form.format(random_statement(draw), random_statement(draw))


def random_definition(draw):
    when = random_statement(draw)
    parameters = [random_number(draw, name) for name in "abcd"]
    parameters += [
        {"name": "kind", "type": "categorical", "choices": CHOICES},
        {**random_number(draw, "e"), "when": when},
    ]
    rules = [random_rule(draw) for _ in range(draw.randint(1, 2))] + [f"not {when} or e * a <= 20"]
    linear = [{"weights": dict.fromkeys("abcd", 1), draw.choice(["equals", "upper"]): 12}] * (draw.random() < 0.4)
    return {"parameters": parameters, "rules": rules, "linear_constraints": linear}


def assert_allowed(definition, settings):
    scope = {**FUNCTIONS, **settings}
    assert all(eval(rule, scope) for rule in definition["rules"])
    for parameter in definition["parameters"]:
        value = settings.get(parameter["name"])
        assert (value is not None) == eval(parameter.get("when", "True"), scope)
        if value is not None and "low" in parameter:
            assert parameter["low"] <= value <= parameter["high"] and value % parameter.get("step", value or 1) == 0
        elif value is not None:
            assert value in (parameter.get("choices") or parameter["values"])
    for constraint in definition["linear_constraints"]:
        assert constraint.get("equals", 0) - 1e-8 <= sum(settings[name] for name in "abcd") <= 12 + 1e-8


def anywhere(task):
    """A solver that ignores the region, or crashes."""
    if task.serial % 3 == 0:
        raise RuntimeError("provoked")
    points = task.generator.uniform(-0.3, 1.3, (task.count, task.problem.space.dimension))
    return Outcome([Proposal(np.round(each, 1 + task.serial % 9), "anywhere", tag=1) for each in points], task.state)


def run_campaign(api, seed, solver):
    """Returns how many points were judged."""
    draw = random.Random(seed)
    while not (
        reply := api.post(
            "/studies", json={**(definition := random_definition(draw)), "solver": {"name": solver}, "seed": seed}
        )
    ).is_success:
        assert "no settings" in reply.text
    study, seen, judged = Study(api, reply.json()["id"]), [], 0
    for batch in range(5):
        source = draw.choice(seen) if seen else {}
        fixed = {name: source[name] for name in draw.sample(sorted(source), draw.randint(0, 2) if source else 0)}
        same = draw.sample([*"abcde", "kind"], draw.randint(0, 2))
        trials = study.ask(count=4, fixed=fixed, same=same)["trials"]
        for trial in trials:
            assert_allowed(definition, trial["parameters"])
            assert trial["parameters"].items() >= fixed.items()
            assert all(trial["parameters"].get(name) == trials[0]["parameters"].get(name) for name in same)
        ok(study.post(f"/trials/{trials[0]['id']}/release"))
        for trial in trials[1:]:
            study.tell(trial, value=draw.gauss(0, 0.1) - sum(trial["parameters"][name] ** 2 for name in "ab"))
        seen, judged = seen + [trial["parameters"] for trial in trials], judged + len(trials)
        if batch == 2 and study.patch(rules=(rules := [*definition["rules"], random_rule(draw)])).is_success:
            definition["rules"], seen = rules, []
    if solver == "auto" and (best := study.get("/best")).is_success:
        assert_allowed(definition, best.json()["parameters"])
    return judged


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))])
def test_whatever_a_solver_proposes(lite, seed, monkeypatch, fallbacks):
    monkeypatch.setitem(SOLVERS, "random", replace(SOLVERS["random"], propose=anywhere))
    assert run_campaign(lite, seed, "random") >= 10
    assert all("provoked" in each for each in fallbacks)
    fallbacks.clear()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 108))
@pytest.mark.parametrize("solver", ["auto", "sobol"])
def test_with_the_real_solvers(lite, solver, seed):
    assert run_campaign(lite, seed, solver) >= 10
