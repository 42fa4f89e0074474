"""What each method for noisy functions promises, checked over many seeds."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.harness.bench import Bench, box
from benchmarks.harness.tables import geometric_mean, share, table
from benchmarks.problems import functions
from benchmarks.problems.cases import as_point


def run_mimun(seed: int) -> Bench:
    """The paper's example."""
    bench = Bench("mimun", box("x", low=-10, high=10), seed, max_replicates=100)
    return bench.run(lambda x: functions.sines(np.array([x])) + bench.generator.uniform(-1, 1), 5000)


def _mimun_rows() -> Iterator[list[object]]:
    runs = [run_mimun(seed) for seed in range(100)]
    found = sum(math.isclose(bench.diagnostics["optimum"]["x"], 5.8) for bench in runs)
    near = sum(abs(float(bench.best()[0]["x"]) - 5.8) <= 0.1 for bench in runs)
    yield [
        found,
        near,
        *(
            float(np.median(each))
            for each in zip(*((run.spent, run.diagnostics["error"]) for run in runs), strict=True)
        ),
    ]


def _bowl(point: Array) -> Any:
    """Smooth, tilted, and not a quadratic."""
    offsets = point - np.linspace(0.3, 0.6, len(point))
    mixed = offsets + 0.5 * np.roll(offsets, 1) * (np.arange(len(point)) > 0)
    return (np.expm1(2 * mixed) - 2 * mixed).sum()


def _regret(solver: str, seed: int, budget: int, sds: tuple[float, ...], *, tell_errors: bool = False) -> float:
    bench = Bench(solver, box("x", "y", "z", start=0.8), seed, budget=budget)

    def measure(**settings: float) -> dict[str, float | None]:
        sd = float(bench.generator.choice(sds))
        return {
            "value": _bowl(as_point(dict(settings))) + bench.generator.normal(0, sd),
            "stderr": sd if tell_errors else None,
        }

    # The method's own iterate, so that no model of ours helps it.
    return float(_bowl(as_point(bench.run(measure, budget).diagnostics["centre"])))


def _growth_rows() -> Iterator[list[object]]:
    for solver in ("weighted-regression", "stochastic-trust-region"):
        regrets = ([_regret(solver, seed, budget, (0.03,)) for seed in range(10)] for budget in (100, 400, 1600))
        yield [f"`{solver}`", *(geometric_mean(each, 1e-9) for each in regrets)]


def _error_rows() -> Iterator[list[object]]:
    for told in (False, True):
        regrets = (_regret("weighted-regression", seed, 150, (1e-4, 3e-2), tell_errors=told) for seed in range(20))
        yield ["told" if told else "not told", geometric_mean(regrets, 1e-9)]


def reaches_basin(seed: int, gamma: float) -> bool:
    """The global basin is a ball of radius ε, and all of it is lower than the wide false one."""
    centre = np.random.default_rng([seed, 1]).uniform(0.1, 0.9, 2)

    def landscape(x: float, y: float) -> float:
        distance = math.dist((x, y), centre)
        return (10 * distance) ** 2 - 2 if distance <= 0.1 else math.dist((x, y), 1 - centre)

    solver = {"name": "random-simplex", "epsilon": 0.1, "gamma": gamma, "delta": 0.2}
    bench = Bench(solver, box("x", "y"), seed, max_replicates=1000)
    bench.run(bench.noisy(landscape, 0.1), 10_000, workers=32)
    return math.dist(as_point(bench.diagnostics["best"]), centre) <= 0.1


def main() -> None:
    table(
        "mimun, 100 seeds",
        ("its answer is 5.8", "`best` is within 0.1", "median measurements", "median error"),
        _mimun_rows(),
    )
    table("Regret by budget, under additive noise", ("solver", "100", "400", "1,600"), _growth_rows())
    table("weighted-regression, where accuracy varies", ("standard errors", "regret"), _error_rows())
    rows = [[0.05, "95%", share(reaches_basin(seed, 0.05) for seed in range(200))]]
    table("random-simplex, 200 seeds", ("γ", "promised", "reached the basin"), rows)
