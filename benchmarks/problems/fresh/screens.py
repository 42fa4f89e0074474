"""Random tables of choices, as reaction screens are: main effects, interactions, dead zones and a few stars."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from benchmarks.problems.fresh.surfaces import Array, log_uniform

HIDDEN_PROPERTIES = 3
FEWEST_COMBINATIONS, MOST_COMBINATIONS = 400, 6000


def _smooth_functions(properties: Array, count: int, generator: Generator) -> Array:
    """(levels, count) standardized functions of the levels' properties."""
    waves = generator.normal(0, 1 / math.sqrt(properties.shape[1]), (properties.shape[1], count))
    values = np.cos(properties @ waves + generator.uniform(0, 2 * np.pi, count))
    return np.asarray((values - values.mean(axis=0)) / values.std(axis=0))


def _sizes(generator: Generator) -> tuple[list[int], list[int]]:
    """Of the choices, and of the numeric settings."""
    while True:
        choices = [int(log_uniform(generator, 3, 30)) for _ in range(generator.integers(2, 5))]
        numbers = generator.integers(3, 7, generator.integers(0, 3)).tolist()
        if len(choices + numbers) > 2 and FEWEST_COMBINATIONS <= math.prod(choices + numbers) <= MOST_COMBINATIONS:
            return choices, numbers


class Screen:
    """`losses` has one for each combination. Choices with like properties act alike, but each has a part of its own."""

    def __init__(self, generator: Generator) -> None:
        choices, numbers = _sizes(generator)
        self._properties = [generator.standard_normal((size, HIDDEN_PROPERTIES)) for size in choices]
        self._properties += [np.linspace(-1.2, 1.2, size)[:, None] for size in numbers]
        self.shape, self._choices, self._own = (*choices, *numbers), len(choices), generator.uniform(0.3, 1.0)
        factors = range(len(self.shape))

        weights = np.exp(generator.normal(0, 0.5, len(factors)))
        scores = sum(weights[each] * self._effect(each, generator) for each in factors) + np.zeros(self.shape)
        pairs = sum(
            math.sqrt(weights[first] * weights[second])
            * generator.standard_normal()
            * self._effect(first, generator)
            * self._effect(second, generator)
            for first in factors
            for second in 2 * [*factors[:first]]
        )
        scores = scores / scores.std() + generator.uniform(0.25, 0.9) * pairs / np.std(pairs)
        scores += generator.uniform(0.05, 0.3) * generator.standard_normal(self.shape)
        for _ in range(generator.integers(4)):  # stars: pairs of levels that work far better together
            cell: list[Any] = [slice(None)] * len(factors)
            for each in generator.choice(len(factors), 2, replace=False):
                cell[each] = generator.integers(self.shape[each])
            scores[tuple(cell)] += generator.uniform(0.5, 2)
        self.losses = -self._outcome(scores / scores.std(), generator)

    def _effect(self, factor: int, generator: Generator) -> Array:
        """Shaped to broadcast over the table."""
        effect = _smooth_functions(self._properties[factor], 1, generator)[:, 0]
        own = self._own if factor < self._choices else 0.1
        effect = (effect + own * generator.standard_normal(len(effect))) / math.hypot(1, own)
        return effect.reshape([-1 if each == factor else 1 for each in range(len(self.shape))])

    def _outcome(self, scores: Array, generator: Generator) -> Array:
        """A yield, which some choices kill; or a property without bounds, whose long tail is good or bad."""
        if generator.random() < 0.3:
            skew = generator.uniform(-0.7, 0.5)
            return np.asarray(np.expm1(skew * scores) / skew)
        yields = expit((scores - np.quantile(scores, generator.uniform(0.55, 0.95))) * generator.uniform(1, 2))
        for factor in np.flatnonzero(generator.random(self._choices) < 0.5).tolist():
            effect = self._effect(factor, generator)
            yields = yields * np.where(effect < np.quantile(effect, generator.uniform(0, 0.3)), 0.03, 1)
        return np.asarray(yields)

    def parameters(self, generator: Generator, *, described: bool) -> list[dict[str, Any]]:
        """Descriptors are many and collinear, and up to two thirds of them are noise."""
        found: list[dict[str, Any]] = []
        for factor, size in enumerate(self.shape):
            if factor >= self._choices:
                found.append({"name": f"x{factor}", "type": "discrete", "values": [*map(float, range(size))]})
                continue
            labels = [str(each) for each in range(size)]
            found.append({"name": f"x{factor}", "type": "categorical", "choices": labels})
            if described:
                count = int(log_uniform(generator, 4, 300))
                columns = _smooth_functions(self._properties[factor], count, generator)
                columns += 0.3 * generator.standard_normal(columns.shape)
                is_noise = generator.random(count) < generator.uniform(0, 2 / 3)
                columns[:, is_noise] = generator.standard_normal((size, is_noise.sum()))
                columns *= 10 ** generator.uniform(-3, 3, count)
                found[-1]["descriptors"] = dict(zip(labels, columns.tolist(), strict=True))
        return found
