"""The distinct local minima of an emulator: those from which every path to a lower one climbs a significant ridge."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.problem.space import Space
from asktell.surrogates.treed.emulator import Emulator
from asktell.surrogates.treed.paths import Height, evenly_spaced, over_lowest_pass, relaxed

Allowed = Callable[[Array], Mask]

MOST_STARTS = 40
DESCENT_ROUNDS = 40
SAME_POINT = 2e-3
STARTS_APART = 0.02
MOST_STEPS = 10
LINES_TRIED = 4
# Past this many numeric parameters, a sample is too sparse to show a way around a hill.
MOST_AXES_FOR_DETOURS = 8
# A path whose longest stride is this many times its usual one has jumped over what a rule forbids.
LONGEST_STRIDE = 4.0
# Results for each numeric parameter, and one more, with which a set of choices has an optimum of its own.
RESULTS_FOR_OWN_OPTIMUM = 5


def descend(height: Height, points: Array, space: Space) -> tuple[Array, Array]:
    """A pattern search from all points at once. Steps, constraints and splits would spoil a gradient."""
    compass = np.eye(space.dimension)[~space.categorical & ~space.held]
    compass = np.vstack([0 * points[:1], compass, -compass])
    cells = np.array([0.0 if levels is None else 1 / levels for levels in space.levels])
    points, heights, steps, drifts = points.copy(), height(points), np.full(len(points), 0.02), 0 * points
    for _ in range(DESCENT_ROUNDS):
        if not len(active := np.flatnonzero(steps > 2e-4)):
            break
        # Polls lie ahead by the last move, as in Hooke and Jeeves (1961), and so gather speed along a valley.
        polls = (points + drifts)[active, None] + np.maximum(steps[active, None, None], cells) * compass
        polls = space.snap(polls.reshape(-1, space.dimension)).reshape(polls.shape)
        polled = height(polls.reshape(-1, space.dimension)).reshape(polls.shape[:2])
        best = np.arange(len(active)), polled.argmin(axis=1)
        moved = polled[best] < heights[active]
        steps[active] *= np.where(moved | drifts[active].any(axis=1), 1.0, 0.3)
        drifts[active] = moved[:, None] * (polls[best] - points[active]) * ~space.categorical
        points[active[moved]], heights[active[moved]] = polls[best][moved], polled[best][moved]
    return points, heights


class Basins:
    """`sample` (m, d) covers the space: descents start from its dips, and paths are sought through it."""

    def __init__(self, emulator: Emulator, space: Space, allowed: Allowed, sample: Array) -> None:
        self._emulator, self._thinned, self._space, self._allowed = emulator, emulator.thinned(), space, allowed
        heights = self.height(sample)
        self._choices = space.categorical & ~space.context
        self._sample, self._heights = sample[heights < np.inf], heights[heights < np.inf]

    def height(self, points: Array) -> Array:
        return np.where(self._allowed(points), self._thinned.mean(points), np.inf)

    def _distances(self, left: Array, right: Array) -> Array:
        """Infinite between points that differ in a choice."""
        distances, choices = cdist(left, right), self._choices
        if choices.any():
            distances[cdist(left[:, choices], right[:, choices]) > 0] = np.inf
        return np.asarray(distances)

    def _stepped_down(self, point: Array) -> Array:
        """On to the lowest of its neighbours with the same choices, until none is lower."""
        for _ in range(MOST_STEPS):
            around = np.vstack([point, self._space.neighbours(point[None])])
            around = around[np.isfinite(self._distances(point[None], around)[0])]
            if not (lowest := int(np.argmin(self.height(around)))):
                break
            point = around[lowest]
        return point

    def local_minima(self) -> tuple[Array, Array]:
        """Points (k, d) and their heights (k,), lowest first. Many may be dips that the data do not prove."""
        sample, heights = self._sample, self._heights
        if not len(sample):
            return sample, heights
        distances = self._distances(sample, sample)
        count = min(2 * self._space.dimension + 1, len(sample))
        nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
        around = np.where(np.take_along_axis(distances, nearest, 1) < np.inf, heights[nearest], np.inf)
        # In a search's dense trail, the nearest points may all lie uphill.
        close = np.where(distances < STARTS_APART, heights, np.inf)
        dips = np.flatnonzero(heights <= np.minimum(around.min(axis=1), close.min(axis=1)))
        starts = sample[dips[np.argsort(heights[dips], kind="stable")[:MOST_STARTS]]]
        points, values = descend(self.height, starts, self._space)
        if any(self._space.levels) or self._space.candidates is not None:
            points = np.array([self._stepped_down(point) for point in points])
            values = self.height(points)
        order = np.argsort(values, kind="stable")
        is_first = ~np.tril(self._distances(points[order], points[order]) < SAME_POINT, -1).any(axis=1)
        return points[order[is_first]], values[order[is_first]]

    def distinct_minima(self, deviations: float, most: int) -> Array:
        """Points (k, d). Each lies this many standard deviations below every pass to a lower point.

        Points are compared by their upper bounds, so that the dip with data stands for its basin.
        """
        points, heights = self.local_minima()
        if not len(points):
            return points
        bounds = heights + deviations * self._thinned.predict(points)[1]
        sample_bounds = self._heights + deviations * self._thinned.predict(self._sample)[1]
        order = np.argsort(bounds, kind="stable")
        kept: list[Array] = []
        for place, index in enumerate(order):
            point = points[index]
            # A lower point of the sample counts too, in case no descent began in its basin.
            is_elsewhere = np.abs(self._sample - point).max(axis=1) >= STARTS_APART
            is_lower = (self._heights < heights[index]) & (sample_bounds < bounds[index])
            lower = np.vstack([points[order[:place]], self._sample[is_elsewhere & is_lower]])
            if not kept or (
                not any(self._is_same_but_for_choices(point, other, deviations) for other in kept)
                and self.is_distinct(point, lower, deviations)
            ):
                kept.append(point)
            if len(kept) == most:
                break
        return np.array(kept).reshape(-1, self._space.dimension)

    def is_distinct(self, point: Array, others: Array, deviations: float) -> bool:
        """Whether every path from the point, to any of the others that has its choices, climbs a significant ridge."""
        gaps = self._distances(point[None], others)[0]
        if not len(others := others[np.argsort(gaps, kind="stable")[: np.isfinite(gaps).sum()]]):
            return True
        if gaps.min() < SAME_POINT:
            return False
        lines = [evenly_spaced(np.array([point, other])) for other in others[:LINES_TRIED]]
        if any(self._is_low(point, line, deviations) for line in lines):
            return False
        paths = relaxed(self._thinned.mean, self._space, np.array([lines[0], *self._detours(point, others)]))
        if any(self._is_low(point, path, deviations) for path in paths):
            return False
        # Two leaves seldom meet at one level, so a split makes a step of its own, and a dip beside it.
        return not self._emulator.is_beside_split(point) or self._unsplit.is_distinct(point, others, deviations)

    @cached_property
    def _unsplit(self) -> "Basins":
        return Basins(self._emulator.unsplit(), self._space, self._allowed, self._sample)

    def _detours(self, point: Array, goals: Array) -> list[Array]:
        if not 1 < (~self._space.categorical).sum() <= MOST_AXES_FOR_DETOURS:
            return []
        is_alike = np.isfinite(self._distances(point[None], self._sample)[0])
        points = np.vstack([point, goals, self._sample[is_alike]])
        heights = np.append(self._thinned.mean(points[: len(goals) + 1]), self._heights[is_alike])
        rows = np.arange(len(points))
        chain = over_lowest_pass(points, heights, (rows > 0) & (rows <= len(goals)))
        return [] if chain is None else [evenly_spaced(chain)]

    def _is_low(self, point: Array, path: Array, deviations: float) -> bool:
        """Whether a path is allowed all the way, and nowhere significantly above the point."""
        path = self._space.pull_in(path)
        strides = np.linalg.norm(np.diff(path, axis=0), axis=1)
        if strides.max() > LONGEST_STRIDE * strides.mean() + SAME_POINT or not self._allowed(path[1:-1]).all():
            return False
        rises, sds = self._emulator.rises(np.vstack([point, path]))
        return bool((rises <= deviations * sds + self._thinned.resolution(point)).all())

    def _is_same_but_for_choices(self, point: Array, lower: Array, deviations: float) -> bool:
        """A change of choices is one step of a path, at its start or at its end.

        Worse choices on the same hill keep their optimum only where they have been studied in their own right.
        """
        choices, numeric = self._choices, (~self._space.categorical & ~self._space.held).sum()
        if np.array_equal(point[choices], lower[choices]):
            return False
        own_results = np.isfinite(self._distances(point[None], self._emulator.points)).sum()
        if numeric and own_results >= RESULTS_FOR_OWN_OPTIMUM * (numeric + 1):
            rises, sds = self._emulator.rises(np.array([lower, point]))
            if rises[1] > deviations * sds[1] + self._thinned.resolution(point):
                return False
        # A parameter that exists at only one end has its setting from there.
        switched = choices | (point == self._space.absent) | (lower == self._space.absent)
        first, last = self._space.snap(np.array([np.where(switched, lower, point), np.where(switched, point, lower)]))
        lines = [
            evenly_spaced(np.array(ends))
            for ends in ((first, lower), (point, last))
            if np.array_equal(ends[0][choices], ends[1][choices])
        ]
        if any(self._is_low(point, line, deviations) for line in lines):
            return True
        return bool(lines) and any(
            self._is_low(point, path, deviations) for path in relaxed(self._thinned.mean, self._space, np.array(lines))
        )
