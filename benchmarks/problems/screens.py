"""A new reaction screen for each seed: choices with hidden properties, main effects, interactions and dead zones."""

from typing import Any

import numpy as np
from scipy.special import expit

from asktell.problem.arrays import Array

HIDDEN_PROPERTIES = 3


def _smooth_function(properties: Array, count: int, generator: np.random.Generator) -> Array:
    """(choices, count) standardized functions of the hidden properties."""
    waves = np.cos(properties @ generator.normal(0, 0.6, (HIDDEN_PROPERTIES, count)) + generator.uniform(0, 7, count))
    return (waves - waves.mean(axis=0)) / waves.std(axis=0)


class Screen:
    """A yield for each combination. Like choices act alike, but each has a part of its own too."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.sizes = [int(generator.integers(low, high)) for low, high in ((12, 40), (6, 24), (3, 8))]
        self._properties = [generator.standard_normal((size, HIDDEN_PROPERTIES)) for size in self.sizes]
        own = generator.uniform(0.2, 0.6)
        first, second, third = (
            _smooth_function(each, 3, generator) + own * generator.standard_normal((len(each), 3))
            for each in self._properties
        )
        weights = generator.uniform(0.4, 1.0, 3)
        scores = weights[0] * first[:, 0, None, None] + weights[1] * second[:, 0, None] + weights[2] * third[:, 0] / 2
        scores = scores + generator.uniform(0.2, 0.7) * (
            first[:, 1, None, None] * second[:, 1, None] + first[:, 2, None, None] * third[:, 1] / 2
        )
        scores += 0.15 * generator.standard_normal(scores.shape)
        self.yields: Array = 100 * expit((scores - np.quantile(scores, 0.85)) / scores.std() * 1.5)

    def parameters(self, descriptors: str, generator: np.random.Generator) -> list[dict[str, Any]]:
        """`descriptors` is "none", "useless", or "good": many and collinear, and up to two thirds of them noise."""
        found = []
        for name, properties in zip("abc", self._properties, strict=True):
            parameter: dict[str, Any] = {
                "name": name,
                "type": "categorical",
                "choices": list(map(str, range(len(properties)))),
            }
            if descriptors != "none":
                count = int(np.exp(generator.uniform(np.log(4), np.log(300))))
                source = properties if descriptors == "good" else generator.standard_normal(properties.shape)
                columns = _smooth_function(source, count, generator) + 0.3 * generator.standard_normal(
                    (len(source), count)
                )
                is_noise = generator.random(count) < generator.uniform(0, 2 / 3)
                columns[:, is_noise] = generator.standard_normal((len(source), is_noise.sum()))
                columns *= 10 ** generator.uniform(-3, 3, count)
                parameter["descriptors"] = dict(zip(parameter["choices"], columns.tolist(), strict=True))
            found.append(parameter)
        return found

    def __call__(self, a: str, b: str, c: str) -> float:
        return float(self.yields[int(a), int(b), int(c)])
