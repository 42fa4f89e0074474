"""The most probable hyperparameters of a Gaussian process, by L-BFGS on analytic gradients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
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
    correlation,
    differing_choices,
    quadratic_covariance,
)
from asktell.surrogates.gaussian_process.process import Process, Trend, cholesky, no_trend

# Priors are normal in the logarithm, as (mean, sd), for standardized values.
LENGTHSCALE_PRIOR = (math.log(0.35), 1.0)  # the mean grows by ½ ln d
CHOICE_LENGTHSCALE = 1.5
SIGNAL_PRIOR = (0.0, 1.5)
QUADRATIC_PRIOR = (-2.0, 2.0)
NOISE_PRIOR_SD = 3.0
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
    squares: float = 0.0  # summed squared scatter among repeats, which speaks of σ² directly
    degrees: float = 0.0


@dataclass(frozen=True)
class Fit:
    process: Process[Kernel]
    noise: float  # σ²
    hyperparameters: Array  # the metric, then the logarithms of the signal, σ², and the quadratic or the interaction
    evidence: float  # log likelihood plus log prior, up to a constant shared by all shapes


def likelihood(covariance: Array, values: Array) -> tuple[float, Array]:
    """Minus the log likelihood, and a matrix S such that it changes by half the sum of S × the covariance's change."""
    factor = cholesky(covariance)
    weights = lapack.dpotrs(factor, values, lower=1)[0]
    lower = lapack.dpotri(factor, lower=1)[0]
    sensitivity = lower + lower.T - np.outer(weights, weights)
    sensitivity.flat[:: len(lower) + 1] -= lower.diagonal()
    return float(0.5 * values @ weights + np.log(factor.diagonal()).sum()), sensitivity


# From the likelihood's sensitivity, twice its gradient by the metric, the signal and the last hyperparameter.
Gradient = Callable[[Array], tuple[Array, float, float]]


class Posterior:
    """Minus the log posterior of the hyperparameters, with all that does not depend on them computed once.

    The `metric` is those that set distances: the d log lengthscales, then a weight for each column of `weighted`,
    whose sum is one more coordinate.
    """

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
        self.weighted, self._is_quadratic = self.numbers[:, :0], quadratic
        dimension = len(categorical)
        lengthscales = np.where(
            categorical, math.log(CHOICE_LENGTHSCALE), LENGTHSCALE_PRIOR[0] + 0.5 * math.log(dimension)
        )
        noise = math.log(training.expected_noise)
        self.prior_mean = np.array([*lengthscales, signal_prior[0], noise, QUADRATIC_PRIOR[0]])
        self.prior_sd = np.array(
            [*[LENGTHSCALE_PRIOR[1]] * dimension, signal_prior[1], NOISE_PRIOR_SD, QUADRATIC_PRIOR[1]]
        )
        self.bounds = np.array([*[(-6.0, 5.0)] * dimension, (-12.0, 9.0), (-25.0, 20.0), (-14.0, 9.0)])

    def noise(self, variance: float) -> Array:
        return self.training.known + self.training.shares * variance + SMALLEST_NOISE

    # Most calls keep the hyperparameters that they have, and need none of these three.
    @cached_property
    def _choices(self) -> Array:
        return differing_choices(self.training.points, self.training.points, self.categorical)

    @cached_property
    def _quadratic(self) -> Array:
        numbers = self.training.points[:, ~self.categorical]
        return quadratic_covariance(numbers, numbers)

    @cached_property
    def _detrended(self) -> tuple[Array, Array]:
        """The values less the trend's mean, and the covariance of the level and the trend."""
        means, features = self.trend(self.training.points)
        return self.training.values - means, LEVEL_VARIANCE + features @ features.T

    def kernel(self, metric: Array, signal: float, last: float) -> Kernel:
        return Kernel(self.shape, self.categorical, np.exp(metric), signal, last if self._is_quadratic else 0.0)

    def covariance(self, metric: Array, signal: float, last: float) -> tuple[Array, Gradient]:
        """Without the level, the trend and the noise."""
        dimension = len(self.categorical)
        lengthscales = np.exp(metric[:dimension])
        scaled = np.column_stack([self.numbers / lengthscales[~self.categorical], self.weighted @ metric[dimension:]])
        squared = cdist(scaled, scaled, "sqeuclidean")
        choice_weights = lengthscales[self.categorical] ** -2
        if len(choice_weights):
            squared += np.tensordot(choice_weights, self._choices, 1)
        correlations, slopes = correlation(self.shape, squared)

        def gradient(sensitivity: Array) -> tuple[Array, float, float]:
            by_distance = sensitivity * slopes
            by_scaled = 2 * (by_distance @ scaled - by_distance.sum(axis=1)[:, None] * scaled)
            by_lengthscale = np.empty(dimension)
            by_lengthscale[~self.categorical] = -np.einsum("ij,ij->j", by_scaled, scaled)[:-1]
            if len(choice_weights):
                by_lengthscale[self.categorical] = choice_weights * np.tensordot(self._choices, by_distance, 2)
            by_metric = np.append(by_lengthscale, by_scaled[:, -1] @ self.weighted)
            by_last = last * float(np.vdot(sensitivity, self._quadratic)) if self._is_quadratic else 0.0
            return signal * by_metric, signal * float(np.vdot(sensitivity, correlations)), by_last

        covariance = signal * correlations
        return covariance + last * self._quadratic if self._is_quadratic else covariance, gradient

    def prior(self, logarithms: Array) -> tuple[float, Array]:
        """Minus its logarithm, and the gradient of that."""
        deviations = (logarithms - self.prior_mean) / self.prior_sd
        return float(0.5 * deviations @ deviations), deviations / self.prior_sd

    def __call__(self, logarithms: Array) -> tuple[float, Array]:
        training, (signal, variance, last) = self.training, np.exp(logarithms[-3:]).tolist()
        (values, fixed), (covariance, gradient) = self._detrended, self.covariance(logarithms[:-3], signal, last)
        covariance = covariance + fixed
        covariance.flat[:: len(covariance) + 1] += self.noise(variance)
        loss, sensitivity = likelihood(covariance, values)
        loss += 0.5 * (training.squares / variance + training.degrees * logarithms[-2])
        by_metric, by_signal, by_last = gradient(sensitivity)
        by_noise = variance * sensitivity.diagonal() @ training.shares - training.squares / variance + training.degrees
        penalty, by_prior = self.prior(logarithms)
        return loss + penalty, 0.5 * np.append(by_metric, [by_signal, by_noise, by_last]) + by_prior

    def maximize(self, start: Array | None = None, effort: int = FULL_EFFORT) -> Fit:
        """From `start`, the hyperparameters of an earlier fit, or else from the prior.

        `effort` is the most evaluations of the likelihood. With none, the start is kept and the evidence is unknown.
        """
        logarithms, evidence = np.clip(self.prior_mean if start is None else start, *self.bounds.T), math.nan
        if effort:
            options, bounds = {"maxfun": effort, "ftol": 1e-5, "gtol": 0.02}, Bounds(*self.bounds.T)
            found = minimize(self, logarithms, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            logarithms, evidence = found.x, -float(found.fun)
        signal, variance, last = np.exp(logarithms[-3:]).tolist()
        kernel = self.kernel(logarithms[:-3], signal, last)
        process = Process(kernel, self.training.points, self.training.values, self.noise(variance), self.trend)
        return Fit(process, variance, logarithms, evidence)


def fit(training: Training, categorical: Mask, shape: Shape) -> Fit:
    """A plain stationary process."""
    return Posterior(training, categorical, shape).maximize()
