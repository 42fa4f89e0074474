"""Fitting a Gaussian process: the most probable lengthscales, signal variance and nugget, by L-BFGS."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.surrogates.gaussian_process.kernels import (
    LEVEL_VARIANCE,
    Kernel,
    Shape,
    Tables,
    correlation,
    label_gaps,
    quadratic_covariance,
)
from asktell.surrogates.gaussian_process.process import Process, Trend, cholesky, no_trend

# Priors are normal in the logarithm, as (mean, sd), for standardized values.
LENGTHSCALE_PRIOR = (math.log(0.35), 1.0)  # the mean grows by ½ ln d
# Narrow, since a few dozen results would otherwise rule out choices that matter. It is Student's, so many results can.
CHOICE_LENGTHSCALE_PRIOR, CHOICE_DEGREES = (math.log(1.5), 0.25), 4.0
SIGNAL_PRIOR = (0.0, 1.5)
QUADRATIC_PRIOR = (-2.0, 2.0)
BASELINE_PRIOR = (-2.0, 2.0)
PECULIARITY_PRIOR = (0.0, 1.5)  # of its variance over the nugget's: only repeats tell the two apart
NOISE_PRIOR_SD = 3.0
# Where the search for the nugget σ² begins at the least. From far below, the likelihood has no slope toward it.
USUAL_NOISE = math.exp(-4)
SMALLEST_NOISE = 1e-10
FULL_EFFORT = 60


@dataclass(frozen=True)
class Training:
    """Standardized data. A row's noise variance is `known + shares × σ²`."""

    points: Array  # (n, d)
    values: Array  # (n,)
    known: Array  # (n,)
    shares: Array  # (n,)
    expected_noise: float  # the prior median of σ²
    may_be_noisier: bool = False  # than expected, by any amount up to the usual noise
    baseline: Array | None = None  # (n, n) the covariance of the baseline's shifts, per unit of their variance
    twins: Array | None = None  # (n, n) 1 where two results share the peculiar effect of their settings
    tables: Tables = field(default_factory=dict)

    def noise(self, variance: float) -> Array:
        return self.known + self.shares * variance + SMALLEST_NOISE


@dataclass(frozen=True)
class Fit:
    training: Training
    kernel: Kernel
    trend: Trend
    noise: float  # σ²
    baseline: float  # the variance of the baseline's shifts
    peculiarity: float  # the variance of each setting's peculiar effect
    hyperparameters: Array  # logarithms of the d lengthscales and the SCALARS; then those of a fitted trend
    evidence: float  # log likelihood plus log prior, up to a constant shared by all shapes

    @cached_property
    def process(self) -> Process[Kernel]:
        """Without the random effects."""
        training = self.training
        return Process(self.kernel, training.points, training.values, training.noise(self.noise), self.trend)


# After the lengthscales come the signal variance, σ², the kernel's own hyperparameter, and the two random effects'.
SCALARS = 5
NOISE, OWN = -4, -3


def likelihood(covariance: Array, values: Array) -> tuple[float, Array]:
    """Minus the log likelihood, and a matrix S such that it changes by half the sum of S × the covariance's change."""
    factor = cholesky(covariance)
    weights = lapack.dpotrs(factor, values, lower=1)[0]
    lower = lapack.dpotri(factor, lower=1)[0]
    sensitivity = lower + lower.T - np.outer(weights, weights)
    sensitivity.flat[:: len(lower) + 1] -= lower.diagonal()
    return float(0.5 * values @ weights + np.log(factor.diagonal()).sum()), sensitivity


# From the likelihood's sensitivity, twice its gradient by the log lengthscales, the signal and the kernel's own.
Gradient = Callable[[Array], tuple[Array, float, float]]


class Posterior:
    """Minus the log posterior of the hyperparameters, with all that does not depend on them computed once."""

    def __init__(
        self,
        training: Training,
        categorical: Mask,
        shape: Shape,
        quadratic: bool = False,
        *,
        trend: Trend = no_trend,
        signal_prior: tuple[float, float] = SIGNAL_PRIOR,
    ) -> None:
        self.training, self.categorical, self.shape, self.trend = training, categorical, shape, trend
        numbers = training.points[:, ~categorical]
        self.numbers = numbers - numbers.mean(axis=0)
        self._is_quadratic, self._choice_columns = quadratic, np.flatnonzero(categorical)
        dimension = len(categorical)
        # Descriptors are more columns, which must not put the choices further apart.
        widening = 0.5 * math.log1p(len(training.tables) / max(categorical.sum() - len(training.tables), 1))
        lengthscales = np.where(
            categorical, CHOICE_LENGTHSCALE_PRIOR[0] + widening, LENGTHSCALE_PRIOR[0] + 0.5 * math.log(dimension)
        )
        noise = math.log(training.expected_noise)
        noise_sd = max(NOISE_PRIOR_SD, (math.log(USUAL_NOISE) - noise) * training.may_be_noisier)
        scalars = np.array([signal_prior, (noise, noise_sd), QUADRATIC_PRIOR, BASELINE_PRIOR, PECULIARITY_PRIOR])
        self.prior_mean = np.append(lengthscales, scalars[:, 0])
        self.prior_sd = np.append(
            np.where(categorical, CHOICE_LENGTHSCALE_PRIOR[1], LENGTHSCALE_PRIOR[1]),
            scalars[:, 1],
        )
        self.bounds = np.array(
            [*[(-6.0, 5.0)] * dimension, (-12.0, 9.0), (-25.0, 20.0), (-14.0, 9.0), (-16.0, 9.0), (-9.0, 9.0)]
        )

    # Most calls keep the hyperparameters that they have, and need none of these three.
    @cached_property
    def _choices(self) -> Array:
        points, tables = self.training.points, self.training.tables
        return np.array(
            [label_gaps(points[:, each], points[:, each], tables.get(each)) for each in self._choice_columns.tolist()]
        )

    @cached_property
    def _quadratic(self) -> Array:
        numbers = self.training.points[:, ~self.categorical]
        return quadratic_covariance(numbers, numbers)

    @cached_property
    def _detrended(self) -> tuple[Array, Array]:
        """The values less the trend's mean, and the covariance of the level and the trend."""
        means, features = self.trend(self.training.points)
        return self.training.values - means, LEVEL_VARIANCE + features @ features.T

    def kernel(self, log_lengthscales: Array, signal: float, own: float) -> Kernel:
        return Kernel(
            self.shape,
            self.categorical,
            np.exp(log_lengthscales),
            signal,
            own if self._is_quadratic else 0.0,
            tables=self.training.tables,
        )

    def covariance(self, log_lengthscales: Array, signal: float, own: float) -> tuple[Array, Gradient]:
        """Without the level, the trend and the noise."""
        lengthscales = np.exp(log_lengthscales)
        scaled = self.numbers / lengthscales[~self.categorical]
        squared = cdist(scaled, scaled, "sqeuclidean")
        choice_weights = lengthscales[self.categorical] ** -2
        if len(choice_weights):
            squared += np.tensordot(choice_weights, self._choices, 1)
        correlations, slopes = correlation(self.shape, squared)

        def gradient(sensitivity: Array) -> tuple[Array, float, float]:
            by_distance = sensitivity * slopes
            by_scaled = 2 * (by_distance @ scaled - by_distance.sum(axis=1)[:, None] * scaled)
            by_lengthscale = np.empty(len(log_lengthscales))
            by_lengthscale[~self.categorical] = -np.einsum("ij,ij->j", by_scaled, scaled)
            if len(choice_weights):
                by_lengthscale[self.categorical] = choice_weights * np.tensordot(self._choices, by_distance, 2)
            by_own = own * float(np.vdot(sensitivity, self._quadratic)) if self._is_quadratic else 0.0
            return signal * by_lengthscale, signal * float(np.vdot(sensitivity, correlations)), by_own

        covariance = signal * correlations
        return covariance + own * self._quadratic if self._is_quadratic else covariance, gradient

    def prior(self, logarithms: Array) -> tuple[float, Array]:
        """Minus its logarithm, and the gradient of that."""
        deviations = (logarithms - self.prior_mean) / self.prior_sd
        squares, slopes = deviations**2, deviations / self.prior_sd
        if len(choices := self._choice_columns):
            slopes[choices] *= (CHOICE_DEGREES + 1) / (CHOICE_DEGREES + squares[choices])
            squares[choices] = (CHOICE_DEGREES + 1) * np.log1p(squares[choices] / CHOICE_DEGREES)
        return float(squares.sum()) / 2, slopes

    def __call__(self, logarithms: Array) -> tuple[float, Array]:
        training, (signal, variance, own, baseline, ratio) = self.training, np.exp(logarithms[-SCALARS:]).tolist()
        (values, fixed), (covariance, gradient) = self._detrended, self.covariance(logarithms[:-SCALARS], signal, own)
        covariance = covariance + fixed
        if training.baseline is not None:
            covariance += baseline * training.baseline
        if training.twins is not None:
            covariance += ratio * variance * training.twins
        covariance.flat[:: len(covariance) + 1] += training.noise(variance)
        loss, sensitivity = likelihood(covariance, values)

        by_lengthscales, by_signal, by_own = gradient(sensitivity)
        by_ratio = 0.0 if training.twins is None else ratio * variance * np.vdot(sensitivity, training.twins)
        by_noise = variance * sensitivity.diagonal() @ training.shares + by_ratio
        by_baseline = 0.0 if training.baseline is None else baseline * np.vdot(sensitivity, training.baseline)
        penalty, by_prior = self.prior(logarithms)
        return loss + penalty, 0.5 * np.append(
            by_lengthscales, [by_signal, by_noise, by_own, by_baseline, by_ratio]
        ) + by_prior

    def maximize(self, start: Array | None = None, effort: int = FULL_EFFORT) -> Fit:
        """From `start`, the hyperparameters of an earlier fit, or else from the prior.

        `effort` is the most evaluations of the likelihood. With none, the start is kept and the evidence is unknown.
        """
        if start is None:
            start = self.prior_mean.copy()
            if self.training.may_be_noisier:
                start[NOISE] = max(start[NOISE], math.log(USUAL_NOISE))
        logarithms, evidence = np.clip(start, *self.bounds.T), math.nan
        if effort:
            options, bounds = {"maxfun": effort, "ftol": 1e-5, "gtol": 0.02}, Bounds(*self.bounds.T)
            found = minimize(self, logarithms, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            logarithms, evidence = found.x, -float(found.fun)
        signal, variance, own, baseline, ratio = np.exp(logarithms[-SCALARS:]).tolist()
        kernel = self.kernel(logarithms[:-SCALARS], signal, own)
        peculiarity = 0.0 if self.training.twins is None else ratio * variance
        return Fit(self.training, kernel, self.trend, variance, baseline, peculiarity, logarithms, evidence)


def fit(training: Training, categorical: Mask, shape: Shape) -> Fit:
    """A plain stationary process."""
    return Posterior(training, categorical, shape).maximize()
