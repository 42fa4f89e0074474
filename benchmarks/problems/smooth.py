"""A new smooth landscape for each seed, with its values scaled to be 0 at the lowest and 1 at the median."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.stats import ortho_group

from asktell.problem.arrays import Array

Landscape = Callable[[Array], Array]  # points (m, d) of the unit cube to values (m,)


def _basin(dimension: int, generator: np.random.Generator) -> Landscape:
    """The squared distance from a centre, in a tilted and slightly bent metric."""
    centre = generator.uniform(0.12, 0.88, dimension)
    axes = ortho_group.rvs(dimension, random_state=generator) * np.exp(generator.normal(0, 0.4, dimension))
    bend = generator.normal(0, 0.4, dimension)

    def distances(points: Array) -> Array:
        offsets = (points - centre) @ axes
        return ((offsets + bend * np.roll(offsets, 1, axis=1) ** 2) ** 2).sum(axis=1) * 6 / dimension

    return distances


def draw_landscape(dimension: int, generator: np.random.Generator) -> Landscape:
    """A bowl, a cone with a round tip, or one to three dips in a plain; with gentle waves on top."""
    kind, basins = generator.integers(4), [_basin(dimension, generator) for _ in range(3)]
    depths = np.append(1.0, generator.uniform(0.4, 0.9, 2) * generator.integers(2, size=2))
    sharpness, waviness = generator.uniform(1.5, 5), generator.uniform(0, 0.06)
    waves, phases = generator.normal(0, 4, (dimension, 12)), generator.uniform(0, 2 * np.pi, 12)

    def height(points: Array) -> Array:
        if kind == 0:
            shape = basins[0](points)
        elif kind == 1:
            shape = np.sqrt(0.03 + basins[0](points))
        elif kind == 2:
            shape = -1 / (1 + sharpness * basins[0](points))
        else:
            shape = -depths @ np.exp([-sharpness * basin(points) for basin in basins])
        return shape + waviness * np.cos(points @ waves + phases).sum(axis=1) / np.sqrt(6)

    values = height(survey := generator.random((2000, dimension)))
    polished = minimize(lambda point: height(point[None])[0], survey[values.argmin()], bounds=[(0, 1)] * dimension)
    lowest, median = float(polished.fun), float(np.median(values))
    return lambda points: (height(points) - lowest) / (median - lowest)
