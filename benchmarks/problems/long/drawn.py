"""Random learning curves and random cheap approximations, on freshly drawn surfaces."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.problems.fresh.surfaces import Array, Surface, draw_surface, log_uniform

FAMILIES = ("bowl", "peak", "kinked", "basins", "bowl", "peak", "rippled", "rugged")
CURVES = ("crossing", "silent", "misleading")
APPROXIMATIONS = ("useful", "useless")
LAST_STEP, FULL = 30, 64


@dataclass
class LongProblem:
    """Tools see `measure`. `truth` is the noise-free value at the end and at the full fidelity: 0 at the best."""

    name: str
    dimension: int
    truth: Callable[[Array], float]
    # A point's curve (steps,), or its value at a fidelity.
    measure: Callable[..., Any]
    trials: int  # the budget pays for so many whole trials at the full fidelity
    cost_power: float = 1.0
    levels: tuple[int, ...] = ()  # of each setting, where they are whole numbers

    @property
    def parameters(self) -> list[dict[str, Any]]:
        if self.levels:
            return [
                {"name": f"x{at}", "type": "int", "low": 0, "high": size - 1} for at, size in enumerate(self.levels)
            ]
        return [{"name": f"x{each}", "type": "float", "low": 0.0, "high": 1.0} for each in range(self.dimension)]

    def point(self, settings: dict[str, Any]) -> Array:
        return np.array([settings[f"x{each}"] for each in range(self.dimension)])


def _basics(seed: int, generator: Generator) -> tuple[int, Surface, float, int]:
    """The dimension, the surface, the noise and the budget."""
    dimension = int(generator.choice([2, 3, 3, 4, 4, 5]))
    surface = draw_surface(FAMILIES[seed % len(FAMILIES)], dimension, generator)
    return dimension, surface, log_uniform(generator, 0.003, 0.04), int(generator.uniform(5, 8) * dimension) + 3


def _field(dimension: int, generator: Generator, length: float) -> Callable[[Array], float]:
    """A smooth random function with a standard deviation of about 1."""
    waves, phases = generator.standard_normal((dimension, 30)) / length, generator.uniform(0, 2 * np.pi, 30)
    return lambda point: float(np.cos(point @ waves + phases).sum() * np.sqrt(2 / 30))


def draw_curves(kind: str, seed: int) -> LongProblem:
    """Curves fall exponentially or by a power law, at rates that depend on the settings; good settings are slower.

    In the first two thirds, `silent` curves show another surface, and `misleading` ones rank the settings backwards.
    """
    generator, errors = np.random.default_rng([seed, 19]), np.random.default_rng([seed, 20])
    dimension, surface, noise, trials = _basics(seed, generator)
    pace, other = _field(dimension, generator, 0.7), _field(dimension, generator, 0.4)
    time, lag, is_power_law = log_uniform(generator, 0.08, 0.25), generator.uniform(0, 0.6), generator.random() < 0.5
    start, shares = generator.uniform(2, 4), np.arange(1, LAST_STEP + 1) / LAST_STEP

    def truth(point: Array) -> float:
        return float(surface(point[None])[0])

    def measure(point: Array) -> Array:
        final = truth(point)
        scaled = shares / (time * np.exp(0.4 * pace(point) + lag * (1 - min(final, 2))))
        left = (1 + scaled) ** -1.5 if is_power_law else np.exp(-scaled)
        curve = final + (start + final / 2) * (left - left[-1])
        if kind != "crossing":
            early = 1 + 0.5 * other(point) if kind == "silent" else 2 - 2 * np.tanh(final / 2) + 0.1 * other(point)
            revealed = np.clip(3 * shares - 2, 0, 1) ** 2
            curve = revealed * final + (1 - revealed) * (early + start * np.exp(-shares / time))
        return np.asarray(curve + noise * errors.standard_normal(LAST_STEP))

    return LongProblem(f"{kind}/{seed}", dimension, truth, measure, trials)


def draw_approximation(kind: str, seed: int) -> LongProblem:
    """A `useful` one is shifted, scaled, offset and bent, less so toward the full fidelity.

    A `useless` one is another surface. The fidelity runs from 8 to 64, and the cost with its first to second power.
    """
    generator, errors = np.random.default_rng([seed, 21]), np.random.default_rng([seed, 22])
    dimension, surface, noise, trials = _basics(seed, generator)
    bend, bending = _field(dimension, generator, generator.uniform(0.4, 1)), log_uniform(generator, 0.03, 0.25)
    shift, scale, offset = generator.normal(0, 0.02, dimension), generator.normal(0, 0.2), generator.normal(0, 0.5)
    unrelated, order = draw_surface("peak", dimension, generator), generator.uniform(1, 2)

    def truth(point: Array) -> float:
        return float(surface(point[None])[0])

    def measure(point: Array, fidelity: float) -> float:
        error = ((FULL / fidelity) ** order - 1) / (8**order - 1)
        value = truth(point + error * shift) * (1 + error * scale) + error * (offset + bending * bend(point))
        if kind == "useless" and fidelity < FULL:
            value = float(unrelated(point[None])[0])
        return value + noise * float(errors.standard_normal())

    return LongProblem(f"{kind}/{seed}", dimension, truth, measure, trials, generator.uniform(1, 2))
