"""A problem as a lab meets it: settings, a budget, a batch size and noise, all drawn from one seed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.problems.fresh.screens import Screen
from benchmarks.problems.fresh.surfaces import FAMILIES, Array, draw_surface, log_uniform

FUNCTIONS = tuple(FAMILIES)
TABLES = ("screen", "described", "list")
LARGEST_BUDGET = 120
# A family's place here seeds its problems, so a new one goes last.
_STREAMS = (*FUNCTIONS[:8], *TABLES, *FUNCTIONS[8:])


@dataclass
class Campaign:
    """Tools see `measure`. Only the score sees `regret`, which is 0 at the best settings and 1 at the median."""

    family: str
    seed: int
    parameters: list[dict[str, Any]]  # as a study's definition has them
    truth: Callable[[Array], float]
    noise: float
    budget: int
    batch: int
    candidates: list[dict[str, Any]] | None = None

    def __post_init__(self) -> None:
        self.name = f"{self.family}/{self.seed}"
        self._errors = np.random.default_rng([self.seed, 1])

    def point(self, settings: dict[str, Any]) -> list[float]:
        return [float(settings[each["name"]]) for each in self.parameters]

    def regret(self, point: list[float]) -> float:
        return self.truth(np.array(point))

    def measure(self, settings: dict[str, Any]) -> float:
        return self.regret(self.point(settings)) + self.noise * float(self._errors.standard_normal())

    def batches(self) -> Iterator[int]:
        return (min(self.batch, self.budget - spent) for spent in range(0, self.budget, self.batch))


def _function(family: str, seed: int, generator: Generator) -> Campaign:
    sizes = [2, 2, 3, 3, 4, 5, 6] if family in FUNCTIONS[:4] else [2, 2, 3, 3, 4]
    active, at_a_bound = int(generator.choice(sizes)), generator.random() < 0.2
    surface = draw_surface(family, active, generator, at_a_bound=at_a_bound)
    dimension = active + int(generator.integers(1, 6) * (generator.random() < 0.15))
    columns = generator.permutation(dimension)[:active]  # the others are idle
    return Campaign(
        family,
        seed,
        [{"name": f"x{each}", "type": "float", "low": 0.0, "high": 1.0} for each in range(dimension)],
        lambda point: float(surface(point[None, columns])[0]),
        noise=log_uniform(generator, 0.005, 0.15) * (generator.random() > 0.08),
        budget=min(int(generator.uniform(14, 30) * dimension), LARGEST_BUDGET),
        batch=int(generator.choice([1, 1, 2, 4, 8])),
    )


def _screen(family: str, seed: int, generator: Generator) -> Campaign:
    screen = Screen(generator)
    regrets = (screen.losses - screen.losses.min()) / (np.median(screen.losses) - screen.losses.min())
    noise, (budget, batch) = log_uniform(generator, 0.02, 0.1), [(50, 5), (48, 4), (48, 8), (60, 6)][seed % 4]
    parameters = screen.parameters(generator, described=family == "described")
    return Campaign(family, seed, parameters, lambda point: float(regrets[*point.astype(int)]), noise, budget, batch)


def _list(seed: int, generator: Generator) -> Campaign:
    """Some of the rows of a grid of numbers, each off its surface by a part of its own."""
    levels = generator.integers(4, 12, generator.integers(3, 6))
    surface = draw_surface(str(generator.choice(["peak", "basins", "rugged", "rippled"])), len(levels), generator)
    rows = np.unique(generator.integers(levels, size=(generator.integers(200, 1000), len(levels))), axis=0)
    losses = surface(rows / (levels - 1))
    losses += generator.uniform(0.05, 0.4) * losses.std() * generator.standard_normal(len(rows))
    regrets = dict(zip(map(tuple, rows), (losses - losses.min()) / (np.median(losses) - losses.min()), strict=True))
    names = [f"x{each}" for each in range(len(levels))]
    parameters = [
        {"name": name, "type": "discrete", "values": [*map(float, range(count))]}
        for name, count in zip(names, levels, strict=True)
    ]
    candidates = [dict(zip(names, row, strict=True)) for row in rows.astype(float).tolist()]
    noise = log_uniform(generator, 0.02, 0.1)
    return Campaign("list", seed, parameters, lambda point: float(regrets[*point]), noise, 50, 5, candidates)


def draw(family: str, seed: int) -> Campaign:
    """A `screen` and a `described` of one seed are the same table, without and with descriptors."""
    generator = np.random.default_rng([seed, _STREAMS.index(family.replace("described", "screen")), 0])
    if family in FUNCTIONS:
        return _function(family, seed, generator)
    return _list(seed, generator) if family == "list" else _screen(family, seed, generator)
