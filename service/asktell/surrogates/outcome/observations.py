"""A history condensed for modelling: repeats merged, noise accounted for, size bounded."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.history import History
from asktell.problem.problem import Noise

# A fit costs the cube of this.
MOST_ROWS = 300
# A result this many box widths outside the bounds says nothing of the inside, and is most likely a slip.
FARTHEST_INFORMATIVE = 1.0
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

    def bounded(self) -> Self:
        return self.rows(_most_informative(self)) if len(self) > MOST_ROWS else self


def informative(points: Array) -> Mask:
    """Which points are near enough to the bounds for a model to speak of."""
    return np.asarray(np.abs(points - 0.5).max(axis=1) <= 0.5 + FARTHEST_INFORMATIVE)


def condense(history: History, noise: Noise, *, bounded: bool = True) -> Observations:
    """The same results in any order give the same rows, bit for bit."""
    near = np.flatnonzero(informative(history.points))
    keys = [history.replicated, history.counts, history.stderr, history.values, *history.points.T[::-1]]
    order = near[np.lexsort([key[near] for key in keys])]
    points, replicated = history.points[order], history.replicated[order]
    counts = history.counts[order] if noise.repeats_inform else np.ones(len(order))

    largest = max(np.abs(history.values[order]).max(), np.nan_to_num(history.stderr[order]).max(), noise.sd or 0.0)
    unit = math.ldexp(1.0, math.frexp(largest)[1] - 1) if largest else 1.0
    values, stderr = history.values[order] / unit, history.stderr[order] / unit
    errors = np.where(replicated | np.isnan(stderr), _declared_sd(noise, values, unit) / np.sqrt(counts), stderr)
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

    observations = Observations(
        points=points[first],
        values=means,
        errors=np.where(known[first], merged, 0.0),
        shares=np.where(known[first], 0.0, merged**2 * _relative_variance(scatter, degrees)),
        counts=np.bincount(groups, counts).astype(float),
        scatter=scatter,
        degrees=degrees,
        unit=unit,
    )
    return observations.bounded() if bounded else observations


def _declared_sd(noise: Noise, values: Array, unit: float) -> Array:
    if noise.relative is not None:
        return noise.relative * np.abs(values)
    if noise.sd is not None:
        return np.full(len(values), noise.sd / unit)
    return np.full(len(values), 0.0 if noise.kind == "none" else np.nan)


def _relative_variance(scatter: Array, degrees: Array) -> Array:
    """How much noisier each point is than the rest. Two replicates that happen to agree prove little."""
    if not scatter.any():
        return np.ones(len(scatter))
    variances = (scatter / scatter.max()) ** 2
    pooled = np.average(variances, weights=degrees)
    return np.asarray((POOLING_DEGREES + degrees * variances / pooled) / (POOLING_DEGREES + degrees))


def _most_informative(observations: Observations) -> Indices:
    """Half the rows from around the most promising neighbourhood, and half spread over everything else."""
    points, values = observations.points, observations.values
    leaders = np.argsort(values, kind="stable")[:20]
    distances = cdist(points[leaders], points)
    # Judging a leader with its neighbours keeps one lucky value from setting the centre.
    neighbours = np.argpartition(distances, 5, axis=1)[:, :5]
    around = distances[np.argmin(values[neighbours].mean(axis=1))]
    chosen = np.union1d(np.argsort(around, kind="stable")[: MOST_ROWS // 2], leaders)
    return np.union1d(chosen, farthest_points(points, points[chosen], MOST_ROWS - len(chosen)))


def farthest_points(candidates: Array, taken: Array, count: int) -> Indices:
    """Indices of `count` candidates, each as far as it can be from those taken before it (Gonzalez 1985)."""
    gaps = cKDTree(taken).query(candidates)[0] if len(taken) else np.full(len(candidates), np.inf)
    chosen = []
    for _ in range(count):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, cdist(candidates, candidates[chosen[-1:]])[:, 0])
    return np.array(chosen, dtype=np.int64)
