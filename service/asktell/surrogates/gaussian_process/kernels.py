"""Covariance functions on the unit cube, for any mix of numeric and categorical parameters."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask

Shape = Literal["gaussian", "matern-5/2", "matern-3/2", "matern-1/2"]
# For some categorical columns, the squared distances between their labels, which are then row numbers.
Tables = dict[int, Array]

# The prior variance of the constant level: next to standardized values, nearly flat.
LEVEL_VARIANCE = 30.0
# A curvature common to all parameters, since a function with an optimum inside tends to rise toward every edge.
SHARED_CURVATURE = 3.0


def correlation(shape: Shape, squared: Array) -> tuple[Array, Array]:
    """The correlation at these squared distances, and minus twice its derivative by them."""
    if shape == "gaussian":
        value = np.exp(-0.5 * squared)
        return value, value
    if shape == "matern-1/2":
        value = np.exp(-(distance := np.sqrt(squared)))
        return value, np.divide(value, distance, out=np.zeros_like(value), where=distance > 1e-6)
    if shape == "matern-3/2":
        distance = np.sqrt(3 * squared)
        decay = np.exp(-distance)
        return (1 + distance) * decay, 3 * decay
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    first = (1 + distance) * decay
    return first + (5 / 3) * squared * decay, (5 / 3) * first


def _correlate(shape: Shape, squared: Array) -> Array:
    """The correlation alone, in place of the squared distances: on large arrays, fresh memory costs more than sums."""
    if shape == "gaussian":
        return np.exp(np.multiply(squared, -0.5, out=squared), out=squared)
    if shape == "matern-1/2":
        return np.exp(np.negative(np.sqrt(squared, out=squared), out=squared), out=squared)
    distance = np.sqrt(np.multiply(squared, 3 if shape == "matern-3/2" else 5, out=squared))
    factor = np.multiply(squared, 0 if shape == "matern-3/2" else 1 / 3, out=squared)
    factor += distance
    factor += 1
    factor *= np.exp(np.negative(distance, out=distance), out=distance)
    return factor


def label_gaps(left: Array, right: Array, table: Array | None) -> Array:
    """The squared distances (m, n) between labels. Without a table, all that differ are equally far apart."""
    if table is None:
        return (left[:, None] != right).astype(float)
    return table[left.astype(int)[:, None], right.astype(int)]


def _centred(numbers: Array) -> tuple[Array, Array]:
    """Coordinates from the centre, scaled so that their squared length (m,) is about 1."""
    centred = (numbers - 0.5) * np.sqrt(12 / max(numbers.shape[1], 1))
    return centred, (centred**2).sum(axis=1)


def quadratic_covariance(left: Array, right: Array) -> Array:
    """The covariance (m, n) of a random quadratic of the numeric coordinates."""
    (left, left_squares), (right, right_squares) = _centred(left), _centred(right)
    return np.asarray((1 + left @ right.T) ** 2 + SHARED_CURVATURE * np.outer(left_squares, right_squares))


@dataclass(frozen=True)
class Kernel:
    """A constant level, plus a stationary process with a lengthscale for each parameter, plus a quadratic trend."""

    shape: Shape
    categorical: Mask  # (d,)
    lengthscales: Array  # (d,)
    signal: float
    quadratic: float  # 0 for no trend
    tables: Tables = field(default_factory=dict, kw_only=True)

    @cached_property
    def _numeric_weights(self) -> Array:
        return ~self.categorical / self.lengthscales

    def squared_distances(self, left: Array, right: Array) -> Array:
        """In lengthscales: (m, n)."""
        scales = self._numeric_weights
        squared: Array = cdist(left * scales, right * scales, "sqeuclidean")
        for column in self.categorical.nonzero()[0].tolist():
            squared += (
                label_gaps(left[:, column], right[:, column], self.tables.get(column)) / self.lengthscales[column] ** 2
            )
        return squared

    def __call__(self, left: Array, right: Array) -> Array:
        covariance = _correlate(self.shape, self.squared_distances(left, right))
        covariance *= self.signal
        covariance += LEVEL_VARIANCE
        if self.quadratic:
            covariance += self.quadratic * quadratic_covariance(left[:, ~self.categorical], right[:, ~self.categorical])
        return covariance

    def variance(self, points: Array) -> Array:
        if not self.quadratic:
            return np.full(len(points), self.signal + LEVEL_VARIANCE)
        squares = _centred(points[:, ~self.categorical])[1]
        return self.signal + LEVEL_VARIANCE + self.quadratic * ((1 + squares) ** 2 + SHARED_CURVATURE * squares**2)
