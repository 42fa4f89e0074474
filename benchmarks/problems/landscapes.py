"""Random landscapes on the unit cube whose local minima are known."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree
from scipy.stats import qmc, special_ortho_group

from asktell.problem.arrays import Array

# From points (m, d), values (m,).
Surface = Callable[[Array], Array]


@dataclass(frozen=True)
class Landscape:
    kind: str
    surface: Surface
    minima: Array  # (k, d), lowest first
    depth: float  # of the lowest, below the mean over the cube

    def value(self, point: Array) -> float:
        return float(self.surface(point[None])[0])


def _rotation(dimension: int, generator: np.random.Generator) -> Array:
    return special_ortho_group.rvs(dimension, random_state=generator) if dimension > 1 else np.eye(1)


def _bowl(generator: np.random.Generator) -> tuple[Surface, int]:
    """One minimum: tilted, skewed, and up to 100 times steeper one way than another."""
    dimension = int(generator.integers(2, 5))
    centre, rotation = generator.uniform(0.2, 0.8, dimension), _rotation(dimension, generator)
    weights, skew = 10 ** generator.uniform(0, 2, dimension), generator.uniform(0.5, 2.5)

    def surface(points: Array) -> Array:
        turned = skew * (points - centre) @ rotation
        return (np.expm1(turned) - turned) @ weights

    return surface, dimension


def _valley(generator: np.random.Generator) -> tuple[Surface, int]:
    """A parabolic valley, as Rosenbrock's. Where the cube cuts it, it can have a second minimum."""
    dimension = int(generator.integers(2, 4))
    centre, rotation = generator.uniform(0.4, 0.6, dimension), _rotation(dimension, generator)
    bend, steepness, end = generator.uniform(1.5, 4), 10 ** generator.uniform(1, 2), generator.uniform(-0.25, 0.25)

    def surface(points: Array) -> Array:
        along, across, *others = ((points - centre) @ rotation).T
        return (along - end) ** 2 + steepness * (across - bend * along**2) ** 2 + 3 * sum(each**2 for each in others)

    return surface, dimension


def _ring(generator: np.random.Generator) -> tuple[Surface, int]:
    """A tilted circular moat: one minimum, and a hill between it and the far side."""
    centre, radius = generator.uniform(0.42, 0.58, 2), generator.uniform(0.22, 0.35)
    tilt = _rotation(2, generator)[0] * generator.uniform(0.2, 0.6)
    return lambda points: (((points - centre) ** 2).sum(axis=1) / radius**2 - 1) ** 2 / 4 + points @ tilt, 2


def _wells(generator: np.random.Generator) -> tuple[Surface, int]:
    """Two to six oval Gaussian wells."""
    dimension, count = int(generator.integers(2, 5)), int(generator.integers(2, 7))
    centres = 0.1 + 0.8 * qmc.Halton(dimension, rng=generator).random(count)
    depths = generator.uniform(0.5, 1, count)
    metrics = [
        _rotation(dimension, generator) / (generator.uniform(0.05, 0.1, dimension) * math.sqrt(dimension))
        for _ in centres
    ]

    def surface(points: Array) -> Array:
        squares = [
            (((points - centre) @ metric) ** 2).sum(axis=1) for centre, metric in zip(centres, metrics, strict=True)
        ]
        return -depths @ np.exp(-np.array(squares) / 2)

    return surface, dimension


def _waves(generator: np.random.Generator) -> tuple[Surface, int]:
    """A smooth random field, whose minima may lie on the bounds."""
    dimension = int(generator.integers(1, 3))
    frequencies, phases = generator.normal(0, 16 / dimension**1.5, (dimension, 12)), generator.uniform(0, 7, 12)
    return lambda points: np.cos(points @ frequencies + phases).sum(axis=1), dimension


KINDS = {"bowl": _bowl, "curved valley": _valley, "ring": _ring, "wells": _wells, "waves": _waves}


def basin_minimum(surface: Surface, point: Array) -> Array:
    """Where a descent ends. It moves a little at a time, so that it cannot leap into another basin."""
    for _ in range(200):
        bounds = np.clip(np.column_stack([point - 0.03, point + 0.03]), 0, 1)
        end = minimize(lambda x: surface(x[None])[0], point, method="SLSQP", bounds=bounds, jac="3-point", tol=1e-14).x
        if np.abs(end - point).max() < 0.029:
            break
        point = end
    return np.asarray(end)


def draw(kind: str, generator: np.random.Generator) -> Landscape:
    """Its minima are the ends of gradient searches from the dips of a dense sample."""
    surface, dimension = KINDS[kind](generator)
    sample = qmc.Sobol(dimension, rng=generator).random(8192)
    values = surface(sample)
    neighbours = cKDTree(sample).query(sample, 4 * dimension + 3)[1]
    ends = [basin_minimum(surface, start) for start in sample[values <= values[neighbours].min(axis=1)]]
    minima: list[Array] = []
    for end in sorted(ends, key=lambda end: surface(end[None])[0]):
        if all(np.linalg.norm(end - other) > 0.02 for other in minima):
            minima.append(end)
    return Landscape(kind, surface, np.array(minima), float(values.mean() - surface(minima[0][None])[0]))
