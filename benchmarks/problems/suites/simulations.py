"""Stochastic simulations from SimOpt (Eckman, Henderson and Shashaani 2023). A measurement is the mean of five runs.

The truth is the mean of 300 further runs, the same at every point. The optimum is unknown.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from asktell.problem.arrays import Array
from benchmarks.problems.cases import Case

RUNS_MEASURED, RUNS_FOR_TRUTH, RUNS_FOR_SCALE = 5, 300, 10
# Most have no upper bounds of their own, so these are ours.
TUNING: dict[str, tuple[list[float], list[float]]] = {
    "SSCONT-1": ([0, 1], [2000, 2000]),
    "IRONORECONT-1": ([0, 0, 0], [200, 200, 200]),
    "SAN-1": ([0.1] * 13, [10] * 13),
    "AMBULANCE-1": ([0] * 4, [20] * 4),
    "DYNAMNEWS-1": ([0.01] * 10, [8] * 10),
}
HELD_OUT: dict[str, tuple[list[float], list[float]]] = {
    "DUALSOURCING-1": ([0, 0], [150, 150]),
    "PARAMESTI-1": ([0.1, 0.1], [10, 10]),
    "CNTNEWS-1": ([0], [1]),
    "MM1-1": ([1], [10]),
    "IRONORE-1": ([0, 0, 0, 0], [200, 10_000, 200, 200]),
    "FIXEDSAN-1": ([0.1] * 13, [10] * 13),
}


def cases(problem: str) -> Iterator[Case]:
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution
    from simopt.directory import problem_directory

    model = problem_directory[problem]()
    low, high = np.array((TUNING | HELD_OUT)[problem], dtype=float)
    is_whole = model.variable_type.name == "DISCRETE"

    @cache
    def mean(point: tuple[float, ...], runs: int, stream: int) -> float:
        solution = Solution(tuple(map(round, point)) if is_whole else point, model)
        streams = [MRG32k3a(s_ss_sss_index=[stream, index, 0]) for index in range(model.model.n_rngs)]
        solution.attach_rngs(streams, copy=False)
        model.simulate(solution, runs)
        return float(-model.minmax[0] * solution.objectives_mean[0])

    def simulate(point: Array, generator: np.random.Generator) -> float:
        return mean(tuple(point.tolist()), RUNS_MEASURED, int(generator.integers(1, 2**30)))

    def truth(point: Array) -> float:
        return mean(tuple(point.tolist()), RUNS_FOR_TRUTH, 0)

    sample = np.random.default_rng(0).uniform(low, high, (41, len(low))).tolist()
    median = float(np.median([mean(tuple(each), RUNS_FOR_SCALE, 0) for each in sample]))
    integers, budget = tuple(range(len(low))) if is_whole else (), min(25 * len(low), 120)
    for repeat in range(6):
        yield Case(f"{problem} {repeat}", truth, low, high, budget, median, integers=integers, simulate=simulate)
