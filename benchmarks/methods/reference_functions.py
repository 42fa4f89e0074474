"""Whether the test functions that carry a public name are the functions of that name, by other packages' copies."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.harness.tables import table
from benchmarks.problems import functions
from benchmarks.problems.cases import Truth
from benchmarks.problems.hock_schittkowski import PROBLEMS, Constrained

POINTS = 50


def _difference(ours: Any, theirs: Any) -> float:
    return float((np.abs(np.subtract(ours, theirs)) / (1 + np.abs(theirs))).max(initial=0))


def _constrained_difference(number: int, problem: Constrained) -> tuple[float, float]:
    """In the value and the constraints, and in the start. Constraints may differ in order, and equalities in sign."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    theirs, (low, high), differences = s2mpj_load(f"HS{number}"), np.array(problem.bounds).T, []
    for point in np.random.default_rng(number).uniform(low, high, (POINTS, len(low))):
        value, *metrics = problem.function(*point)
        split = len(metrics) - problem.equalities
        slacks = np.append(theirs.bub - theirs.aub @ point, -theirs.cub(point))
        misses = np.append(theirs.aeq @ point - theirs.beq, theirs.ceq(point))
        differences += [
            _difference(value, theirs.fun(point)),
            _difference(np.sort(metrics[:split]), np.sort(slacks)),
            _difference(np.sort(np.abs(metrics[split:])), np.sort(np.abs(misses))),
        ]
    return max(differences), _difference(problem.start, np.clip(theirs.x0, theirs.xl, theirs.xu))


def _classic_rows() -> Iterator[list[object]]:
    import torch
    from botorch.test_functions import synthetic

    def levy(point: Array) -> Any:
        return functions.levy(point - 1)  # ours has its minimum at the origin

    pairs: list[tuple[Truth, Any]] = [
        (functions.ackley, synthetic.Ackley(3)),
        (functions.beale, synthetic.Beale()),
        (functions.branin, synthetic.Branin()),
        (functions.camel, synthetic.SixHumpCamel()),
        (functions.griewank, synthetic.Griewank(3)),
        (functions.hartmann, synthetic.Hartmann(3)),
        (functions.hartmann, synthetic.Hartmann(6)),
        (levy, synthetic.Levy(4)),
        (functions.rastrigin, synthetic.Rastrigin(3)),
        (functions.rosenbrock, synthetic.Rosenbrock(4)),
        (functions.styblinski_tang, synthetic.StyblinskiTang(4)),
    ]
    for ours, theirs in pairs:
        low, high = theirs.bounds.numpy()
        points = np.random.default_rng(0).uniform(low, high, (POINTS, theirs.dim))
        values = theirs.evaluate_true(torch.tensor(points)).numpy()
        yield [type(theirs).__name__, theirs.dim, _difference([ours(point) for point in points], values)]


def main() -> None:
    rows = ([number, *_constrained_difference(number, problem)] for number, problem in PROBLEMS.items())
    table("Hock–Schittkowski beside S2MPJ: largest relative difference", ("problem", "functions", "start"), rows)
    table("Classic functions beside BoTorch: largest relative difference", ("function", "n", "values"), _classic_rows())
