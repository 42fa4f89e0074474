"""One outcome's results, ready for a Gaussian process: a row for each, none left out and none pooled."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.history import History
from asktell.problem.problem import Noise, Objective
from asktell.surrogates.coverage import farthest_points
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.outcome.scales import Linear, Logarithmic, Probit
from asktell.surrogates.outcome.told_errors import ASSUMED_DEGREES

# Hyperparameters are fitted to at most this many results, since each of many steps costs its cube.
MOST_FITTED = 200
# Up to this many results, the posterior is exact. Beyond, it has this many inducing points.
MOST_EXACT = 300
# This many of the latest results are of one age at least, or a last outlier would pass for a shift of the baseline.
NEWEST = 3
# Results of 0 and 1 are taken as successes and failures from this many on.
FEWEST_BINARY = 4
# A rate over more repeats than this, in the mean, is nearly Gaussian.
MOST_BINARY_REPEATS = 10


def in_fixed_order(history: History, noise: Noise) -> tuple[History, float]:
    """The results within reach, in an order that their content decides; and a unit that keeps them from overflowing."""
    near = np.flatnonzero(within_reach(history.points, history.points))
    keys = [history.replicated, history.counts, history.stderr, history.values, *history.points.T[::-1]]
    history = history.only(near[np.lexsort([key[near] for key in keys])])
    largest = max(np.abs(history.values).max(), np.nan_to_num(history.stderr).max(), noise.sd or 0.0)
    return history, math.ldexp(1.0, math.frexp(largest)[1] - 1) if largest else 1.0


def declared_errors(noise: Noise, values: Array, unit: float) -> Array:
    """The standard deviation of one measurement of each value; NaN where the study does not say."""
    if noise.relative is not None:
        return noise.relative * np.abs(values)
    if noise.sd is not None:
        return np.full(len(values), noise.sd / unit)
    return np.full(len(values), 0.0 if noise.kind == "none" else np.nan)


def binary_range(history: History, noise: Noise) -> tuple[float, float] | None:
    """The two values of an outcome that only succeeds or fails: 0 and 1, or 0 and 100. Repeats may give their mean."""
    if not noise.repeats_inform or not FEWEST_BINARY <= history.counts.sum() <= MOST_BINARY_REPEATS * len(history):
        return None
    for whole in (1.0, -1.0, 100.0, -100.0):
        rates = history.values / whole
        if rates.min() >= 0 and rates.max() <= 1 and rates.any():
            successes, spread = rates * history.counts, np.sqrt(rates * (1 - rates) / np.maximum(history.counts - 1, 1))
            scatters_otherwise = np.abs(history.stderr / abs(whole) - spread) > 1e-6
            if (np.abs(successes - np.rint(successes)) <= 1e-9 * successes).all() and not scatters_otherwise.any():
                return min(whole, 0.0), max(whole, 0.0)
    return None


def _ages(history: History) -> Array:
    """From 1 for the first result to 0 for the last. Results of one plate or one day's list are of one age."""
    batches, which, sizes = np.unique(history.times, return_inverse=True, return_counts=True)
    if len(batches) < 3 or sizes.max() > len(history) / 2:  # as after an import, where only the order is known
        which, sizes = np.unique(history.sequence, return_inverse=True, return_counts=True)[1:]
    middles = sizes.cumsum() - sizes / 2
    now = min(middles[-1], len(history) - NEWEST + 0.5)
    return np.maximum(now - middles[which], 0.0) / max(now - middles[0], 1.0)


@dataclass(frozen=True)
class OutcomeData:
    """Values are those to minimize, in multiples of `unit`."""

    trial_ids: Indices  # (n,)
    points: Array  # (n, d)
    values: Array  # (n,)
    errors: Array  # (n,) told or declared; 0 where unknown
    degrees: Array  # (n,) of freedom of each error: infinite where declared, and 0 where unknown
    counts: Array  # (n,) readings behind each value
    ages: Array  # (n,)
    inflation: Array  # (n,) each result's noise variance over what it would be without outliers or a pattern
    unit: float
    scale: Linear
    is_exact: bool
    declares_log: bool | None = None  # None where the evidence decides

    @classmethod
    def of(cls, history: History, noise: Noise, objective: Objective | None = None) -> Self:
        history, unit = in_fixed_order(history, noise)
        values, stderr = history.values / unit, history.stderr / unit
        counts = history.counts if noise.repeats_inform else np.ones(len(history))
        declared = declared_errors(noise, values, unit) / np.sqrt(counts)
        # An error of 0 is what one reading, or two that happen to agree, give. It does not say that a value is exact.
        is_told = (stderr > 0) & (~history.replicated | np.isnan(declared))
        told_degrees = np.where(history.counts > 1, history.counts - 1, ASSUMED_DEGREES)
        told_degrees[history.is_estimate] = np.inf  # its error is a model's, and says nothing of the other results'
        data = cls(
            trial_ids=history.trial_ids,
            points=history.points,
            values=values,
            errors=np.where(is_told, stderr, np.nan_to_num(declared)),
            degrees=np.where(is_told, told_degrees, np.where(np.isnan(declared), 0.0, np.inf)),
            counts=counts,
            ages=_ages(history),
            inflation=np.ones(len(history)),
            unit=unit,
            scale=Linear.of(values, best_may_saturate=noise.repeats_inform),
            is_exact=noise.kind == "none",
        )
        if objective is not None:
            low, high = sorted(objective.sign * end / unit for end in objective.possible_range)
            data = replace(data, scale=replace(data.scale, possible=(low, high)), declares_log=objective.log)
        if ends := binary_range(history, noise):
            return data._one_row_a_reading(Probit(ends[0] / unit, ends[1] / unit))
        if noise.repeats_inform:
            return data
        return data.rows(np.unique(np.column_stack([data.points, values]), axis=0, return_index=True)[1])

    def _one_row_a_reading(self, scale: Probit) -> Self:
        counts = self.counts.astype(int)
        data = self.rows(np.repeat(np.arange(len(self)), counts))
        readings = np.arange(len(data)) - np.repeat(counts.cumsum() - counts, counts)
        is_high = readings + 0.5 < (data.values - scale.floor) / (scale.ceiling - scale.floor) * data.counts
        values, ones = np.where(is_high, scale.ceiling, scale.floor), np.ones(len(data))
        return replace(data, values=values, errors=0 * ones, degrees=0 * ones, counts=ones, scale=scale)

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, chosen: Indices | Mask) -> Self:
        arrays = ("trial_ids", "points", "values", "errors", "degrees", "counts", "ages", "inflation")
        return replace(self, **{name: getattr(self, name)[chosen] for name in arrays})

    @property
    def is_binary(self) -> bool:
        return isinstance(self.scale, Probit)

    def in_logarithms(self) -> Self | None:
        """None where the values do not suit that scale."""
        if self.is_binary or self.declares_log is False:
            return None
        scale = Logarithmic.suiting(self.values, self.scale, is_declared=bool(self.declares_log))
        return None if scale is None else self._keeping_rows(replace(self, scale=scale))

    def inflated(self, inflation: Array) -> Self:
        return self._keeping_rows(replace(self, inflation=inflation))

    def _keeping_rows(self, other: Self) -> Self:
        """The choice of rows is the same, and in a large study it is slow."""
        vars(other).update(fitted_rows=self.fitted_rows, support_rows=self.support_rows)
        return other

    @cached_property
    def sides(self) -> Array:
        """−1 where a result is censored at the floor, +1 at the ceiling, and else 0."""
        return self.scale.sides(self.values)

    @cached_property
    def groups(self) -> Indices:
        """A number for each row that repeats of a point share. They lie next to each other."""
        return np.append(0, (np.diff(self.points, axis=0) != 0).any(axis=1).cumsum())

    @cached_property
    def fitted_rows(self) -> Indices:
        """Those that hyperparameters are fitted to. Choosing them by their values would keep the lucky ones."""
        if len(self) <= MOST_FITTED:
            return np.arange(len(self))
        # A hash of each point, so that the choice changes little as results come. Repeats differ by their place.
        places = np.arange(len(self)) - np.searchsorted(self.groups, self.groups)
        hashes = (self.points @ np.sqrt(np.arange(2, self.points.shape[1] + 2) + 0.3) * 1e7 + places * 0.618034) % 1
        drawn = np.argsort(hashes, kind="stable")[: MOST_FITTED * 3 // 4]
        return np.union1d(drawn, farthest_points(self.points, self.points[drawn], MOST_FITTED - len(drawn)))

    @cached_property
    def support_rows(self) -> Indices:
        """All rows, or the inducing points: the fitted rows, and more at every distance from the best region."""
        if len(self) <= MOST_EXACT:
            return np.arange(len(self))
        lowest = np.argsort(self.values, kind="stable")[:20]
        distances, count = cdist(self.points[lowest], self.points), math.isqrt(len(self)) // 3
        # Judging a low value with its neighbours keeps luck from setting the centre.
        neighbours = np.argpartition(distances, count, axis=1)[:, :count]
        by_distance = np.argsort(distances[np.argmin(self.values[neighbours].mean(axis=1))], kind="stable")
        ranks = np.geomspace(10, len(self) / 2, MOST_EXACT - MOST_FITTED).astype(int) - 9
        return np.union1d(self.fitted_rows, by_distance[ranks])
