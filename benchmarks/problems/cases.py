"""One seeded run of one problem, for our solvers and for the peers alike."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.fields import Settings
from benchmarks.harness.bench import Bench

Truth = Callable[[Array], Any]
Corruption = Callable[[Array, float, np.random.Generator], float]


def seed_of(name: str) -> int:
    return zlib.crc32(name.encode()) % 2**31


@dataclass
class Case:
    name: str
    truth: Truth
    low: Array
    high: Array
    budget: int
    optimum: float = 0.0
    scale: float = 1.0  # regret is (truth − optimum) / scale
    corrupt: Corruption = lambda point, value, generator: value
    noise: str = "stochastic"
    start: Array | None = None

    def regret(self, point: Array) -> float:
        with np.errstate(all="ignore"):
            regret = float(self.truth(point) - self.optimum) / self.scale
        return regret if math.isfinite(regret) else math.inf


@dataclass
class Run:
    """Solvers see `measure`. Only the score sees the truth."""

    case: Case
    points: list[Array] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    answer: Array = field(default_factory=lambda: np.empty(0))  # the point that the solver recommends
    regret: float = math.inf  # there
    covered: bool | None = None  # whether its interval holds the truth there

    def __post_init__(self) -> None:
        self.seed = seed_of(self.case.name)
        self.generator = np.random.default_rng(self.seed)

    def measure(self, point: Array) -> float:
        with np.errstate(all="ignore"):
            value = float(self.case.corrupt(point, float(self.case.truth(point)), self.generator))
        self.points.append(point)
        self.values.append(value if math.isfinite(value) else math.inf)
        return self.values[-1]

    def end(self, answer: Array) -> "Run":
        self.answer = answer
        self.regret = self.case.regret(answer)
        return self


def as_point(settings: Settings) -> Array:
    return np.array(list(settings.values()), dtype=float)


def _parameter(case: Case, column: int) -> dict[str, Any]:
    name, low, high = f"x{column}", float(case.low[column]), float(case.high[column])
    start = None if case.start is None else float(case.start[column])
    return {"name": name, "type": "float", "low": low, "high": high, "start": start}


def bench_for(case: Case, solver: str | dict[str, Any], **definition: Any) -> Bench:
    parameters = [_parameter(case, column) for column in range(len(case.low))]
    return Bench(solver, parameters, seed_of(case.name), noise={"kind": case.noise}, budget=case.budget, **definition)


def solve(case: Case, solver: str | dict[str, Any], workers: int = 1) -> Run:
    run = Run(case)

    def measure(**settings: float) -> float | None:
        value = run.measure(as_point(dict(settings)))
        return value if math.isfinite(value) else None

    settings, prediction = bench_for(case, solver).run(measure, case.budget, workers).best()
    run.covered = prediction.interval[0] <= case.truth(as_point(settings)) <= prediction.interval[1]
    return run.end(as_point(settings))
