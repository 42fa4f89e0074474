"""Random problems with several objectives on the unit cube. A seed gives the shapes, optima, units and noise."""

from collections.abc import Callable
from functools import cached_property

import moocore
import numpy as np

from asktell.problem.arrays import Array

ROUNDS, BATCH = 8, 5
Shape = Callable[[Array], Array]


def _shape(dimension: int, generator: np.random.Generator) -> Shape:
    """A bowl, a peak, a cone or a wavy slope, with its own optimum and its own important directions."""
    centre, phases = generator.uniform(0.0, 1.0, dimension), generator.uniform(0, 2 * np.pi, 12)
    axes = np.linalg.qr(generator.standard_normal((dimension, dimension)))[0] * generator.lognormal(0, 0.5, dimension)
    waves = generator.standard_normal((dimension, 12)) * 6 / np.sqrt(dimension)
    kind = generator.integers(5)

    def shape(points: Array) -> Array:
        squares = (((points - centre) @ axes) ** 2).mean(axis=1)
        wavy = np.cos(points @ waves + phases).sum(axis=1) / np.sqrt(6)
        return (squares, -np.exp(-8 * squares), np.sqrt(squares), 4 * squares + 0.5 * wavy, np.exp(0.7 * wavy))[kind]

    return shape


class Tradeoff:
    """All objectives are minimized. The noise is 2% to 15% of the distance from an objective's best to its median."""

    def __init__(self, seed: int, objectives: int | None = None) -> None:
        self.seed, self.name = seed, f"tradeoff-{seed}"
        generator = np.random.default_rng([seed, 17])
        self.dimension, self.objectives = 2 + seed % 5, objectives or 2 + (seed % 3 == 2)
        self._shapes = [_shape(self.dimension, generator) for _ in range(self.objectives)]
        self._units = 10 ** generator.uniform(-3, 3, self.objectives)
        self._noise_shares = np.exp(generator.uniform(np.log(0.02), np.log(0.15), self.objectives))
        self._generator = generator
        self._survey = np.random.default_rng(0).random((4000, self.dimension))
        self.median = np.median(self.truth(self._survey), axis=0)

    def truth(self, points: Array) -> Array:
        return np.column_stack([shape(points) for shape in self._shapes]) * self._units

    @cached_property
    def front(self) -> Array:
        """The values on the true front, by brute force."""
        points, generator = self._survey, np.random.default_rng(0)
        for radius in np.geomspace(0.2, 0.005, 10):
            leaders = generator.permutation(points[moocore.is_nondominated(self.truth(points))])[:1000]
            near = generator.choice(leaders, 3000) + radius * generator.standard_normal((3000, self.dimension))
            points = np.vstack([leaders, np.clip(near, 0, 1)])
        return moocore.filter_dominated(self.truth(points))

    def measure(self, point: Array) -> Array:
        sds = self._noise_shares * (self.median - self.front.min(axis=0))
        return self.truth(point[None])[0] + sds * self._generator.standard_normal(self.objectives)

    def missed(self, points: Array) -> float:
        """The share of the attainable hypervolume, counted from the medians, that these points miss."""
        found, attainable = (moocore.hypervolume(each, self.median) for each in (self.truth(points), self.front))
        return max(1 - float(found / attainable), 0.0)
