"""A trend with one minimum and ellipsoidal contours, at any tilt: a bowl, a cone, or a dip in a plain.

Its height is a·((1 + q)ᵖ − 1)/p, for the squared distance q from its centre in its own metric. Where that fits,
results far up the sides tell where the bottom is, which a stationary process cannot learn from them.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from asktell.problem.arrays import Array, Indices, Mask
from asktell.surrogates.gaussian_process.hyperparameters import SCALARS, Fit, Posterior, Training
from asktell.surrogates.gaussian_process.kernels import Shape
from asktell.surrogates.gaussian_process.process import cholesky

# With more numeric parameters, there are too many tilts to learn, and the contours follow the axes.
MOST_TILTED = 12
# Priors, as (mean, sd), for standardized values on the unit cube.
CENTRE_PRIOR = (0.5, 0.3)
LOG_HEIGHT_PRIOR = (0.5, 1.5)
POWER_PRIOR = (0.0, 1.0)
LOG_SHARPNESS_PRIOR = (1.7, 1.2)  # of all axes together; the mean falls by ½ ln d
LOG_STRETCH_SD = 0.7  # of each axis
TILT_SD = 0.3
LOG_REMAINDER_PRIOR = (-2.5, 2.0)  # the variance of the process around it


@cache
def _tilts(dimension: int) -> tuple[Indices, Indices]:
    rows, columns = np.triu_indices(dimension if dimension <= MOST_TILTED else 0, 1)
    return rows, columns


@cache
def _prior(dimension: int) -> tuple[Array, Array]:
    sharpness = (LOG_SHARPNESS_PRIOR[0] - 0.5 * math.log(dimension), LOG_SHARPNESS_PRIOR[1])
    rows = [LOG_HEIGHT_PRIOR, POWER_PRIOR, sharpness, *[CENTRE_PRIOR] * dimension, *[(0.0, LOG_STRETCH_SD)] * dimension]
    means, sds = np.array(rows + [(0.0, TILT_SD)] * len(_tilts(dimension)[0])).T
    return means, sds


def trend_size(numeric: Mask) -> int:
    return len(_prior(int(numeric.sum()))[0]) if numeric.any() else 0


@dataclass(frozen=True)
class UnimodalTrend:
    numeric: Mask  # (d,) the parameters that it spans
    deviations: Array  # of its coefficients from their prior means, in prior standard deviations

    @classmethod
    def around(cls, centre: Array, numeric: Mask) -> Self:
        deviations = np.zeros(trend_size(numeric))
        deviations[3 : 3 + numeric.sum()] = (centre[numeric] - CENTRE_PRIOR[0]) / CENTRE_PRIOR[1]
        return cls(numeric, deviations)

    @cached_property
    def _parts(self) -> tuple[float, float, Array, Array, Array]:
        """The height, the power, the centre (d, 1), each axis's sharpness (d, 1) and the tilt (d, d)."""
        dimension = int(self.numeric.sum())
        (means, sds), (rows, columns) = _prior(dimension), _tilts(dimension)
        coefficients, tilt = means + sds * self.deviations, np.eye(dimension)
        centre, stretches = coefficients[3 : 3 + 2 * dimension].reshape(2, -1, 1)
        tilt[rows, columns] = tilt[columns, rows] = coefficients[3 + 2 * dimension :]
        sharpness = np.exp(coefficients[2] + stretches)
        return math.exp(coefficients[0]), float(coefficients[1]) or 1e-6, centre, sharpness, tilt

    def heights(self, points: Array) -> tuple[Array, Array]:
        """The heights (m,), and their derivatives (m, k) by the deviations."""
        height, power, centre, sharpness, tilt = self._parts
        sds, (rows, columns) = _prior(len(tilt))[1], _tilts(len(tilt))
        scaled = (points.T[self.numeric] - centre) * sharpness  # (d, m)
        tilted = tilt @ scaled
        bases = 1 + np.einsum("ij,ij->j", tilted, tilted)
        logarithms = np.log(bases)
        heights = height / power * np.expm1(power * logarithms)
        powers = height + power * heights
        by_tilted = tilted * (2 * powers / bases)
        by_scaled = tilt @ by_tilted
        by_stretch = by_scaled * scaled
        by_tilt = by_tilted[rows] * scaled[columns] + by_tilted[columns] * scaled[rows]
        overall = [heights, (powers * logarithms - heights) / power, by_stretch.sum(axis=0)]
        slopes = np.concatenate([overall, -sharpness * by_scaled, by_stretch, by_tilt])
        slopes *= sds[:, None]
        return heights, slopes.T

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """As a linear trend, which is true near these coefficients."""
        heights, slopes = self.heights(points)
        return heights - slopes @ self.deviations, slopes

    def fitted(self, points: Array, values: Array, whitener: Array, steps: int) -> Self:
        """The most probable trend, by Levenberg–Marquardt steps. `whitener` decorrelates what it leaves over."""

        def misfit(trend: UnimodalTrend) -> tuple[float, Array, Array]:
            heights, slopes = trend.heights(points)
            residuals = whitener @ (values - heights)
            return float(residuals @ residuals + trend.deviations @ trend.deviations), residuals, slopes

        trend, damping = self, 0.3
        loss, residuals, slopes = misfit(trend)
        for _ in range(steps):
            whitened = whitener @ slopes
            normal = whitened.T @ whitened
            normal.flat[:: len(normal) + 1] += 1 + damping
            _, step, failure = lapack.dposv(normal, whitened.T @ residuals - trend.deviations)
            if failure:
                break
            trial = type(self)(self.numeric, np.clip(trend.deviations + step / max(np.abs(step).max(), 1), -5, 5))
            outcome = misfit(trial)
            if not outcome[0] < loss:
                damping = 1 + 10 * damping
                continue
            trend, gain, (loss, residuals, slopes), damping = trial, loss - outcome[0], outcome, damping / 4
            if gain < 0.02:
                break
        return trend


def fit_unimodal(training: Training, categorical: Mask, shape: Shape, start: Array | None, effort: int) -> Fit:
    """The trend and the process around it, in turn. The trend's deviations follow the other hyperparameters.

    The process takes the trend as linear in its coefficients, so the evidence is Laplace's approximation.
    """
    points, count = training.points, len(categorical) + SCALARS
    if start is None:
        leaders = points[np.argsort(training.values, kind="stable")[: 1 + len(points) // 10]]
        trend, logarithms, rounds = UnimodalTrend.around(np.median(leaders, axis=0), ~categorical), None, 2
    else:
        trend, logarithms, rounds = UnimodalTrend(~categorical, start[count:]), start[:count], 1
    for _ in range(rounds):
        if effort:
            remainder = Posterior(training, categorical, shape, signal_prior=LOG_REMAINDER_PRIOR).maximize(
                logarithms, 0
            )
            covariance = remainder.kernel(points, points) + np.diag(training.noise(remainder.noise))
            if training.baseline is not None:
                covariance += remainder.baseline * training.baseline
            if training.twins is not None:
                covariance += remainder.peculiarity * training.twins
            whitener = lapack.dtrtri(cholesky(covariance), lower=1)[0]
            trend = trend.fitted(points, training.values, whitener, effort // 3)
        posterior = Posterior(training, categorical, shape, trend=trend, signal_prior=LOG_REMAINDER_PRIOR)
        found = posterior.maximize(logarithms, effort // rounds)
        logarithms = found.hyperparameters
    return replace(found, hyperparameters=np.concatenate([found.hyperparameters, trend.deviations]))
