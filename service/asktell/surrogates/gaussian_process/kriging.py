"""Kriging as EGO has it (Jones et al. 1998): power-exponential correlation and a trend, by maximum likelihood."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.optimize import minimize

from asktell.problem.arrays import Array
from asktell.surrogates.gaussian_process.hyperparameters import SMALLEST_NOISE, likelihood
from asktell.surrogates.gaussian_process.kernels import LEVEL_VARIANCE
from asktell.surrogates.gaussian_process.process import Process

Trend = Literal["constant", "linear"]
Transform = Literal["none", "log", "inverse"]
LARGEST_RESIDUAL = 3.0


def _trend_covariance(left: Array, right: Array, trend: Trend) -> Array | float:
    """The trend's coefficients have a nearly flat prior, which is generalized least squares."""
    return LEVEL_VARIANCE * (1 + (left - 0.5) @ (right - 0.5).T) if trend == "linear" else LEVEL_VARIANCE


@dataclass(frozen=True)
class PowerKernel:
    lengthscales: Array  # (d,)
    powers: Array  # (d,) from 1, rough, to 2, smooth
    signal: float
    trend: Trend

    def __call__(self, left: Array, right: Array) -> Array:
        distances = ((np.abs(left[:, None] - right) / self.lengthscales) ** self.powers).sum(axis=2)
        return self.signal * np.exp(-distances) + _trend_covariance(left, right, self.trend)

    def variance(self, points: Array) -> Array:
        return self.signal + LEVEL_VARIANCE * (1 + (self.trend == "linear") * ((points - 0.5) ** 2).sum(axis=1))


@dataclass(frozen=True)
class Kriging:
    process: Process[PowerKernel]  # of the transformed, standardized values
    transform: Transform
    noise: float
    hyperparameters: Array
    worst_residual: float  # of leave-one-out, in standard deviations

    @property
    def is_valid(self) -> bool:
        return self.worst_residual <= LARGEST_RESIDUAL


def _transformed(values: Array, transform: Transform) -> Array:
    """Each keeps the order, and shortens the longer tail.

    The papers take the logarithm and the inverse of the values as they are, which an offset would change. Here the
    origin lies beyond the shorter tail, as far from its end as the nearer quartile is.
    """
    if transform == "none":
        return values
    side = 1.0 if values.mean() >= np.median(values) else -1.0
    heights = side * values - (side * values).min()
    if not heights.any():
        return heights
    ratios = 1 + heights / max(np.quantile(heights[heights > 0], 0.25), 1e-100 * heights.max())
    return side * (np.log(ratios) if transform == "log" else -1 / ratios)


def _fit(points: Array, values: Array, transform: Transform, trend: Trend, noisy: bool, start: Array | None) -> Kriging:
    values, dimension = (values - values.mean()) / (values.std() or 1.0), points.shape[1]
    pairs = np.triu_indices(len(points), 1)
    log_gaps = np.log(np.abs(points[pairs[0]] - points[pairs[1]]) + 1e-30)  # (pairs, d)
    trend_covariance = _trend_covariance(points, points, trend)

    def loss(vector: Array) -> tuple[float, Array]:
        powers, (signal, noise) = vector[dimension:-2], np.exp(vector[-2:])
        logs = log_gaps - vector[:dimension]
        terms = np.exp(powers * logs)
        correlations = np.exp(-terms.sum(axis=1))
        covariance = np.zeros((len(points), len(points)))
        covariance[pairs] = signal * correlations
        covariance += covariance.T + (signal + noise) * np.eye(len(points)) + trend_covariance
        value, sensitivity = likelihood(covariance, values)
        by_pair, trace = signal * correlations * sensitivity[pairs], sensitivity.trace() / 2
        return value, np.concatenate(
            [powers * (by_pair @ terms), -by_pair @ (terms * logs), [by_pair.sum() + signal * trace, noise * trace]]
        )

    floor = math.log(100 * SMALLEST_NOISE)
    bounds = np.array(
        [*[(-4.0, 3.0)] * dimension, *[(1.0, 2.0)] * dimension, (-4.0, 8.0), (floor, 1.0 if noisy else floor)]
    )
    cold = np.array([*[math.log(0.4 * math.sqrt(dimension))] * dimension, *[1.9] * dimension, 0.0, -5.0])
    options = {"maxfun": 40 if start is None else 12, "ftol": 1e-5}
    found = minimize(
        loss,
        np.clip(cold if start is None else start, *bounds.T),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options=options,
    ).x
    signal, noise = np.exp(found[-2:]).tolist()
    kernel = PowerKernel(np.exp(found[:dimension]), found[dimension:-2], signal, trend)
    process = Process(kernel, points, values, np.full(len(values), noise))
    residuals, sds = process.leave_one_out()
    return Kriging(process, transform, noise, found, float(np.abs(residuals / sds).max()))


def fit_kriging(points: Array, values: Array, trend: Trend, *, noisy: bool, start: Array | None = None) -> Kriging:
    """The first model that passes leave-one-out validation: plain, logarithmic or inverse. Else the least bad."""
    fits: list[Kriging] = []
    for transform in get_args(Transform):
        fits.append(_fit(points, _transformed(values, transform), transform, trend, noisy, start))
        if fits[-1].is_valid:
            break
    return min(fits, key=lambda each: each.worst_residual)
