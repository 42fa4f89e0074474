"""One row for each point, with its repeats pooled: the data of the local models and the treed emulator."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from asktell.problem.arrays import Array, Indices
from asktell.problem.history import History
from asktell.problem.problem import Noise
from asktell.surrogates.coverage import farthest_points
from asktell.surrogates.outcome.data import declared_errors, in_fixed_order

# A point's own scatter outweighs the pooled scatter once it has more degrees of freedom than this.
POOLING_DEGREES = 6.0


@dataclass(frozen=True)
class Observations:
    """One row for each point, or two where only some of its results have a known error.

    A row's noise variance is `errors² + shares × σ²`, for an unknown σ that the fit finds.
    Values are in multiples of `unit`, a power of two that keeps any magnitude from overflowing.
    """

    points: Array  # (n, d)
    values: Array  # (n,)
    errors: Array  # (n,) known standard error; 0 where unknown
    shares: Array  # (n,) 0 where the error is known
    counts: Array  # (n,) measurements behind the row
    scatter: Array  # (n,) standard deviation of those measurements, where it speaks of σ
    degrees: Array  # (n,) degrees of freedom of `scatter`
    unit: float

    def __len__(self) -> int:
        return len(self.values)

    def rows(self, chosen: Indices) -> Self:
        arrays = {name: array[chosen] for name, array in vars(self).items() if name != "unit"}
        return replace(self, **arrays)


def condense(history: History, noise: Noise) -> Observations:
    """The same results in any order give the same rows, bit for bit."""
    history, unit = in_fixed_order(history, noise)
    points, replicated, values, stderr = (
        history.points,
        history.replicated,
        history.values / unit,
        history.stderr / unit,
    )
    counts = history.counts if noise.repeats_inform else np.ones(len(history))
    errors = np.where(replicated | ~(stderr > 0), declared_errors(noise, values, unit) / np.sqrt(counts), stderr)
    known = ~np.isnan(errors)

    groups = np.unique(np.column_stack([points, known]), axis=0, return_inverse=True)[1].ravel()
    first = np.unique(groups, return_index=True)[1]
    # Weights relative to each group's most precise result, so that an error of 0 or 1e-200 is harmless.
    precision_scale = np.maximum(np.where(known, errors, 1 / np.sqrt(counts)), 1e-300)
    smallest = np.full(len(first), np.inf)
    np.minimum.at(smallest, groups, precision_scale)
    weights = (smallest[groups] / precision_scale) ** 2
    total = np.bincount(groups, weights)
    means = values[first] + np.bincount(groups, weights * (values - values[first][groups])) / total
    merged = smallest / np.sqrt(total) if noise.repeats_inform else smallest

    within = np.where(replicated, np.nan_to_num(stderr) * np.sqrt(counts * (counts - 1)), 0.0)
    root_squares = np.zeros(len(first))
    np.hypot.at(root_squares, groups, np.hypot(within, np.sqrt(counts) * (values - means[groups])))
    degrees = np.bincount(groups, np.where(replicated, counts, 1.0)).astype(float) - 1
    degrees = np.where(known[first] | (not noise.repeats_inform), 0.0, degrees)
    scatter = np.where(degrees > 0, root_squares / np.sqrt(np.maximum(degrees, 1)), 0.0)

    return Observations(
        points=points[first],
        values=means,
        errors=np.where(known[first], merged, 0.0),
        shares=np.where(known[first], 0.0, merged**2 * _relative_variance(scatter, degrees)),
        counts=np.bincount(groups, counts).astype(float),
        scatter=scatter,
        degrees=degrees,
        unit=unit,
    )


def _relative_variance(scatter: Array, degrees: Array) -> Array:
    """How much noisier each point is than the rest. Two replicates that happen to agree prove little."""
    if not scatter.any():
        return np.ones(len(scatter))
    variances = (scatter / scatter.max()) ** 2
    pooled = np.average(variances, weights=degrees)
    return np.asarray((POOLING_DEGREES + degrees * variances / pooled) / (POOLING_DEGREES + degrees))


def thinned(rows: Observations, most: int) -> Observations:
    """The lowest point of each neighbourhood, and an even spread of the rest."""
    if len(rows) <= most:
        return rows
    neighbours = cKDTree(rows.points).query(rows.points, 2 * rows.points.shape[1] + 3)[1]
    lowest = np.flatnonzero(rows.values <= rows.values[neighbours].min(axis=1))
    lowest = lowest[np.argsort(rows.values[lowest], kind="stable")[: most // 10]]
    return rows.rows(np.union1d(lowest, farthest_points(rows.points, rows.points[lowest], most - len(lowest))))
