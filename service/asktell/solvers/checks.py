"""What a method measures before it trusts a value or claims a minimum."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell.problem.arrays import Array, Mask, same_points
from asktell.problem.space import Space
from asktell.solvers.stepping import Lab
from asktell.surrogates.local.quadratic import fit_quadratic

# The values (m,) at points (m, d), measured together. Infinite where a point fails or is infeasible.
Measure = Callable[[Array], Array]


class Better(NamedTuple):
    point: Array
    value: float


class Repeats(NamedTuple):
    """All results at one point."""

    mean: float
    sd: float  # of one measurement
    measurements: int


def measure_again(lab: Lab, point: Array, *, doubled: bool = False) -> Repeats:
    """One more measurement at a point, or as many again, since the lowest of many noisy values is usually too low."""
    known = int(lab.history.counts[same_points(lab.history.points, point)].sum())
    results = lab.measure(point[None], "repeat", max(known + 1, 2 * known * doubled), reuse=True)
    sd = math.sqrt(results.squares[0] / max(results.degrees[0], 1))
    return Repeats(float(results.values[0]), sd, int(results.counts[0]))


def plain_measure(lab: Lab) -> Measure:
    return lambda points: lab.measure(points, "check", reuse=True).values


def is_continuous(space: Space) -> Mask:
    return np.array([levels is None for levels in space.levels])


def _followed(space: Space, centre: Array, found: Better, measure: Measure) -> Better:
    """Go on in the direction that helped, twice as far each time, while the value falls."""
    while True:
        further = space.canonical(2 * found.point - centre)
        if same_points(further[None], found.point).any() or (value := measure(further[None])[0]) >= found.value:
            return found
        found = Better(further, float(value))


def better_step(space: Space, centre: Array, to_beat: float, measure: Measure) -> Better | None:
    """A point below `to_beat`, if a neighbouring step of a whole-numbered or stepped parameter is."""
    if not len(points := space.neighbours(space.snap(centre[None]))):
        return None
    values = measure(points)
    if values.min() >= to_beat:
        return None
    return _followed(space, centre, Better(points[np.argmin(values)], float(values.min())), measure)


def _stencil(space: Space, centre: Array, spacing: float) -> Array:
    """The fewest points around the centre that fix a quadratic in the continuous parameters."""
    axes = np.eye(space.dimension)[is_continuous(space)]
    first = axes * np.where(centre + spacing <= 1, spacing, -spacing)
    is_inside = np.abs(centre - first - 0.5).max(axis=1) <= 0.5
    second = np.where(is_inside[:, None], -first, 2 * first)  # beside a bound, both go to the other side
    pairs = [one + other for one, other in itertools.combinations(first, 2)]
    return space.snap(centre + np.vstack([first, second, *pairs]))


def better_nearby(
    space: Space, centre: Array, value: float, measure: Measure, *, margin: float, spacing: float, reach: float
) -> Better | None:
    """A point within `reach` that is lower by more than `margin`, if the centre is on a slope or in a sloping valley.

    Steps along the axes all climb a narrow valley's sides. A quadratic through points `spacing` apart shows its floor.
    """
    free = is_continuous(space)
    if not free.any():
        return None
    points = _stencil(space, centre, spacing)
    values = measure(points)
    has_result = np.isfinite(values)
    offsets = np.vstack([0 * centre, points[has_result] - centre])[:, free]
    changes = np.append(0.0, values[has_result] - value)
    radius = reach
    while radius > spacing / 4:
        model = fit_quadratic(offsets / spacing, changes, np.ones(len(changes))).stretched(radius / spacing)
        step = model.step(-centre[free] / radius, (1 - centre[free]) / radius)
        if -model.change(step) <= margin:
            break
        point = centre.copy()
        point[free] += radius * step
        if (found := float(measure(space.snap(point[None]))[0])) < min(value - margin, values.min()):
            return Better(space.snap(point[None])[0], found)
        radius *= float(np.linalg.norm(step)) / 4
    if values.min() < value - margin:
        return _followed(space, centre, Better(points[np.argmin(values)], float(values.min())), measure)
    return None
