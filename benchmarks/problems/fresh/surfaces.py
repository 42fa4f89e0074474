"""Families of random functions on the unit cube, to be minimized."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import gamma
from scipy.stats import ortho_group

Array = NDArray[np.float64]
Surface = Callable[[Array], Array]  # points (m, d) to values (m,)
# A surface, and where its minimum lies or a search for it may begin.
Drawn = tuple[Surface, Array]


def log_uniform(generator: Generator, low: float, high: float) -> float:
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def _offsets(dimension: int, generator: Generator, stretch: float, bend: float = 0.0) -> Drawn:
    """Offsets (m, d) from a centre, along axes that are mostly rotated, and differ up to `stretch` times in length."""
    centre = generator.uniform(0.1, 0.9, dimension)
    axes = ortho_group.rvs(dimension, random_state=generator) if generator.random() < 0.7 else np.eye(dimension)
    lengths = log_uniform(generator, 1, stretch) ** generator.permutation(np.linspace(-0.5, 0.5, dimension))
    bends = np.append(0.0, generator.normal(0, bend, dimension - 1))
    skews = np.exp(generator.normal(0, 0.4, dimension) * generator.integers(2))

    def offsets(points: Array) -> Array:
        moved = (points - centre) @ axes
        moved = moved + bends * np.roll(moved, 1, axis=1) ** 2
        return np.asarray(moved * lengths * np.where(moved > 0, skews, 1.0))

    return offsets, centre


def _radius(offsets: Array) -> Array:
    """About 1 across half the cube."""
    return np.asarray(np.sqrt((offsets**2).mean(axis=1) * 6))


def bowl(dimension: int, generator: Generator) -> Drawn:
    """Smooth, with curvatures up to 10,000 times apart, a bent valley or steep walls."""
    offsets, centre = _offsets(dimension, generator, 100, bend=generator.choice([0.0, 0.5, 2.0]))
    walls = generator.choice([0.0, log_uniform(generator, 0.1, 3)])
    return lambda points: (squared := _radius(offsets(points)) ** 2) + walls * squared**2, centre


def kinked(dimension: int, generator: Generator) -> Drawn:
    """A cone, a pyramid or a sharp ridge."""
    offsets, centre = _offsets(dimension, generator, 10, bend=0.4)
    order, power = generator.choice([1, 2, np.inf]), generator.uniform(0.7, 1.3)
    return lambda points: np.linalg.norm(offsets(points), order, axis=1) ** power, centre


def peak(dimension: int, generator: Generator) -> Drawn:
    """One dip in a plain, as yields have."""
    offsets, centre = _offsets(dimension, generator, 5, bend=0.6)
    sharpness, tail = log_uniform(generator, 1.5, 10), log_uniform(generator, 0.7, 20)
    return lambda points: -((1 + sharpness * _radius(offsets(points)) ** 2 / tail) ** -tail), centre


def plateaus(dimension: int, generator: Generator) -> Drawn:
    """A bowl of terraces, or one that is cut off above."""
    offsets, centre = _offsets(dimension, generator, 10)
    step, cap = log_uniform(generator, 0.03, 0.2), generator.choice([np.inf, generator.uniform(0.5, 1.2)])
    power = generator.choice([1.0, 2.0])
    return lambda points: np.minimum(_radius(np.round(offsets(points) / step) * step), cap) ** power, centre


def needle(dimension: int, generator: Generator) -> Drawn:
    """Flat, or nearly, but for a dip that takes up 2% to 12% of the space."""
    offsets, centre = _offsets(dimension, generator, 2)
    volume = log_uniform(generator, 0.02, 0.12)
    reach = (volume * gamma(dimension / 2 + 1)) ** (1 / dimension) / np.sqrt(np.pi)
    slope = generator.normal(0, 0.1, dimension) * generator.integers(2)

    def surface(points: Array) -> Array:
        return points @ slope - np.maximum(1 - (offsets(points) ** 2).sum(axis=1) / reach**2, 0.0) ** 1.5

    return surface, centre


def basins(dimension: int, generator: Generator) -> Drawn:
    """From 3 to 60 dips of different depths and shapes, in no order."""
    count = int(log_uniform(generator, 3, 60))
    dips = [_offsets(dimension, generator, 6) for _ in range(count)]
    depths = np.append(1.0, generator.uniform(0.25, 0.92, count - 1))[:, None]
    sharpness = log_uniform(generator, 1.5, 5) * count ** (2 / max(dimension, 3))
    sharpnesses = sharpness * np.exp(generator.normal(0, 0.4, (count, 1)))
    power = generator.uniform(1, 2)

    def surface(points: Array) -> Array:
        squared = np.array([_radius(offsets(points)) ** 2 for offsets, _ in dips])
        return np.asarray((1 - (depths * np.exp(-sharpnesses * squared)).max(axis=0)) ** power)

    return surface, dips[0][1]


def rippled(dimension: int, generator: Generator) -> Drawn:
    """A funnel under waves of one to three lengths, which may fade toward its bottom."""
    offsets, centre = _offsets(dimension, generator, 4)
    frequencies = 2 * np.pi / log_uniform(generator, 0.07, 0.4) * 2.7 ** np.arange(generator.integers(1, 4))
    heights = log_uniform(generator, 0.1, 1.5) * 0.5 ** np.arange(len(frequencies))
    power, fading = generator.uniform(1, 2), generator.choice([0.0, generator.uniform(0.5, 1.2)])

    def surface(points: Array) -> Array:
        moved = offsets(points)
        waves = (1 - np.cos(moved[:, :, None] * frequencies)).mean(axis=1) @ heights
        return np.asarray(_radius(moved) ** power + _radius(moved) ** fading * waves)

    return surface, centre


def rugged(dimension: int, generator: Generator) -> Drawn:
    """A random field of hills and hollows, or a sum of one for each parameter."""
    is_additive, count = generator.random() < 0.35, 200
    length = log_uniform(generator, 0.06, 0.16) * (1 if is_additive else np.sqrt(dimension))
    waves = generator.standard_normal((dimension, count)) / np.sqrt(generator.chisquare(7, count) / 7) / length
    if is_additive:
        waves *= np.arange(dimension)[:, None] == generator.integers(dimension, size=count)
    phases, centre = generator.uniform(0, 2 * np.pi, count), generator.uniform(0.3, 0.7, dimension)
    funnel = generator.uniform(0, 1.5)

    def surface(points: Array) -> Array:
        field = np.cos(points @ waves + phases).sum(axis=1) * np.sqrt(2 / count)
        return np.asarray(field + funnel * _radius(points - centre) ** 2)

    return surface, centre


def jagged(dimension: int, generator: Generator) -> Drawn:
    """Waves on waves, most of them too short for any budget to follow, and at most a faint funnel."""
    offsets, centre = _offsets(dimension, generator, 4)
    octaves, detuning = np.arange(5), generator.uniform(0.7, 1.4, (dimension, 5))
    frequencies = 2 * np.pi / log_uniform(generator, 0.05, 0.5) * generator.uniform(2, 3.5) ** octaves * detuning
    heights = generator.uniform(0.4, 0.8) ** octaves
    power, funnel = generator.uniform(1, 3), generator.uniform(0, 0.5)

    def surface(points: Array) -> Array:
        waves = (1 - np.cos((moved := offsets(points))[:, :, None] * frequencies)).mean(axis=1) @ heights
        return np.asarray((waves / heights.sum()) ** power + funnel * _radius(moved))

    return surface, centre


FAMILIES = {each.__name__: each for each in (bowl, kinked, peak, plateaus, needle, basins, rippled, rugged, jagged)}


def _at_a_bound(drawn: Drawn, beyond: float, generator: Generator) -> Drawn:
    """Moved along one axis, until its centre lies this far past a bound."""
    (surface, centre), shift = drawn, np.zeros(len(drawn[1]))
    axis = generator.integers(len(centre))
    shift[axis] = centre[axis] - (1 + beyond if centre[axis] > 0.5 else -beyond)
    return lambda points: surface(points + shift), np.clip(centre - shift, 0, 1)


def draw_surface(family: str, dimension: int, generator: Generator, *, at_a_bound: bool = False) -> Surface:
    """Scaled to be 0 at its lowest and 1 at its median."""
    surface, centre = FAMILIES[family](dimension, generator)
    if at_a_bound:  # only where a descent finds the new minimum may the old one lie outside
        beyond = generator.uniform(0, 0.15) * (family in ("bowl", "peak"))
        surface, centre = _at_a_bound((surface, centre), beyond, generator)
    values = surface(survey := generator.random((20_000 if family == "rugged" else 1000, dimension)))
    starts = [centre, *survey[np.argsort(values)[: 12 * (family == "rugged")]]]
    searches = (minimize(lambda point: surface(point[None])[0], each, bounds=[(0, 1)] * dimension) for each in starts)
    lowest, median = min(float(each.fun) for each in searches), float(np.median(values))
    return lambda points: (surface(points) - lowest) / (median - lowest)
