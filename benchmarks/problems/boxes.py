"""A noisy case from a function with a known minimizer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.problems.cases import Case, Truth, seed_of

MEASUREMENTS_PER_PARAMETER = 25


class Shape(NamedTuple):
    function: Truth
    low: object  # one bound for all parameters, or one for each
    high: object
    minimizer: list[float]


def cropped(name: str, shape: Shape) -> Case:
    """Each side is cut at random, so that the optimum has no special place. The scale is the box's median excess."""
    generator, best = np.random.default_rng(seed_of(name)), np.array(shape.minimizer, dtype=float)
    low, high = (best + generator.uniform(0.7, 1, len(best)) * (np.array(end) - best) for end in shape[1:3])
    optimum = float(shape.function(best))
    median = float(np.median([shape.function(each) for each in generator.uniform(low, high, (500, len(best)))]))
    return Case(name, shape.function, low, high, MEASUREMENTS_PER_PARAMETER * len(best), optimum, median - optimum)


def with_noise(case: Case, level: float) -> Case:
    """Gaussian, and this share of the scale."""
    return replace(
        case,
        name=f"{case.name} {level}",
        corrupt=lambda _, value, generator: value + level * case.scale * generator.standard_normal(),
    )
