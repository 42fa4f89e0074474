"""What every solver in the registry must do about units, noise and what it says. See also `test_conformance.py`."""

import math
import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from asktell.solvers.registry import SOLVERS
from benchmarks.harness.bench import Bench, box

EXACT = {"kind": "none"}
SEARCHING = [name for name, solver in SOLVERS.items() if not solver.ignores_results]
CLAIM = re.compile("converged|KKT conditions hold|found .* optim|optimum is found")
# These fit a model for each point, so they get small budgets.
MODEL_BASED = ("auto", "ego")
slow = pytest.mark.slow


def solvers(*fast):
    return [pytest.param(name, marks=() if name in fast else slow) for name in SEARCHING]


def run(bench, function, measurements):
    """In whole batches, which costs a fraction of the time."""
    most = 1 if bench.definition.solver.name in MODEL_BASED else 64
    while bench.spent < measurements and (batch := bench.ask(min(measurements - bench.spent, most))):
        for trial in batch:
            bench.finish(trial, function)
    return bench


def valley(x, y=None):
    """Its minimum is 0, and its values spread over about 100."""
    return 30 * (x - 0.93) ** 2 if y is None else (1 - x) ** 2 + 10 * (y - x * x) ** 2


def in_units(solver, *, scale=1.0, offset=0.0, length=1.0, sd=0.0, budget=40):
    """A run on the valley, and the true value at each point. A negative scale is maximized."""
    parameters = [
        *box("x", low=-2 * length, high=2.1 * length, start=-1.2 * length),
        *box("y", low=-2, high=2.2, start=1),
    ][: SOLVERS[solver].most_parameters]
    direction = "minimize" if scale > 0 else "maximize"
    noise = {"sd": sd * abs(scale)} if sd else EXACT
    bench = Bench(solver, parameters, noise=noise, direction=direction, budget=budget)

    def measure(x, y=None):
        return scale * (valley(x / length, y) + sd * bench.generator.standard_normal() + offset)

    run(bench, measure, budget)
    return np.array([valley(each.settings["x"] / length, each.settings.get("y")) for each in bench.told])


@pytest.mark.parametrize("sd", [0.0, pytest.param(0.05, marks=slow)])
@pytest.mark.parametrize("solver", solvers("weighted-regression", "stochastic-trust-region", "mimun", "random-simplex"))
def test_units_that_differ_by_powers_of_two_give_the_same_run(solver, sd):
    plain = in_units(solver, sd=sd, budget=30)
    for units in ({"scale": 2.0**20, "length": 2.0**-20}, {"scale": -(2.0**-20), "length": 2.0**20}):
        assert in_units(solver, **units, sd=sd, budget=30) == pytest.approx(plain, rel=1e-6, abs=1e-9)


@slow
@pytest.mark.parametrize("solver", SEARCHING)
def test_any_units_and_a_large_offset_give_a_run_as_good(solver):
    budget = 50 if solver in MODEL_BASED else 120
    plain = in_units(solver, budget=budget)
    for units in ({"scale": 1e6, "offset": 1e8}, {"scale": -1e-6, "length": 1e3}):
        changed = in_units(solver, **units, budget=budget)
        assert changed.min() <= 3 * plain.min() + 1e-3 and len(changed) >= 0.6 * len(plain)


def whole(m, n=6, x=1.3):
    return math.cosh(x - 1.3) + math.log(m / 5) ** 2 + math.log(n / 6) ** 2


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in (1, 2))])
@pytest.mark.parametrize("solver", solvers("weighted-regression", "mimun", "gridmom"))
def test_it_never_ends_beside_a_better_step(solver, seed):
    uneven = {"type": "discrete", "values": [0.5, 1, 2, 3, 4, 5, 5.5, 6, 6.5, 10, 25, 60]}
    parameters = [
        {"name": "m", "type": "int", "low": 1, "high": 1000 if solver == "mimun" else 30 + 7 * seed, "log": seed == 1},
        {"name": "n", **(uneven if seed == 2 else {"type": "float", "low": 0.5, "high": 25, "step": 0.5})},
        *box("x", low=-3, high=4),
    ][: SOLVERS[solver].most_parameters]
    budget = 40 if solver in MODEL_BASED else 700
    options = {"final_radius": 1e-4} if "final_radius" in SOLVERS[solver].options.model_fields else {}
    bench = run(Bench({"name": solver, **options}, parameters, seed, noise=EXACT, budget=budget), whole, budget)
    best = bench.told[np.argmin(bench.history.values)].settings
    assert bench.finished or solver in MODEL_BASED
    assert not bench.finished or (best["m"], best.get("n", 6)) == (5, 6)


@pytest.mark.parametrize("noise", [EXACT, pytest.param({}, marks=slow)], ids=["exact", "undeclared"])
@pytest.mark.parametrize("solver", solvers("mimun", "gridmom", "random-simplex"))
def test_it_claims_no_minimum_partway_along_a_curved_valley(solver, noise):
    def rosenbrock(x, y=None):
        return 30 * (x - 1) ** 2 if y is None else (1 - x) ** 2 + 100 * (y - x * x) ** 2

    budget = 30 if solver in MODEL_BASED else 900
    bench = Bench(
        solver, box("x", "y", low=-2, high=2)[: SOLVERS[solver].most_parameters], 3, noise=noise, budget=budget
    )
    run(bench, rosenbrock, budget)
    if CLAIM.search(bench.finished or ""):
        assert bench.history.values.min() < 1e-3
        assert bench.diagnostics.get("optima", 1) == 1
    else:
        assert solver not in ("mimun", "gridmom", "random-simplex", "multi-optima")


@slow
@pytest.mark.parametrize("solver", SEARCHING)
def test_under_strong_noise_a_lucky_result_does_not_hold_it_and_no_budget_is_spent_on_one_spot(solver):
    names = ["x", "y"][: SOLVERS[solver].most_parameters]
    budget = 50 if solver in MODEL_BASED else 200
    bench = Bench(solver, box(*names), budget=budget)
    bench.tell(dict.fromkeys(names, 0.3), -0.5)  # truly 0.8 or more

    def bowl(**settings):
        return 5 * sum((each - 0.7) ** 2 for each in settings.values())

    run(bench, bench.noisy(bowl, 0.1), budget)
    points = np.unique(bench.history.points, axis=0)
    assert (pdist(points) < 1e-3).sum() < len(points)
    assert bowl(**bench.best()[0]) < 0.15
    own = bench.diagnostics.get("centre") or bench.diagnostics.get("optimum") or bench.diagnostics.get("best")
    assert not isinstance(own, dict) or bowl(**own) < 0.3
    assert "KKT conditions hold" not in (bench.finished or "")


@slow
@pytest.mark.parametrize("solver", SEARCHING)
def test_it_claims_no_minimum_of_pure_noise(solver):
    budget = 25 if solver in MODEL_BASED else 300
    bench = Bench(solver, box("x", "y")[: SOLVERS[solver].most_parameters], budget=budget)
    run(bench, bench.noisy(lambda **settings: 0.0, 1.0), budget)
    assert "KKT conditions hold" not in (bench.finished or "") and bench.diagnostics.get("optima", 1) <= 1
    assert (
        solver not in ("weighted-regression", "stochastic-trust-region", "mimun", "gridmom")
        or "noise" in bench.finished
    )
