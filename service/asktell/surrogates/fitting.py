"""The most probable hyperparameters of a Gaussian process, by L-BFGS on analytic gradients."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.surrogates.kernels import (
    LEVEL_VARIANCE,
    Kernel,
    Shape,
    correlation,
    differing_choices,
    quadratic_covariance,
)
from asktell.surrogates.process import Process, cholesky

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
    hyperparameters: Array  # logarithms: d lengthscales, signal, σ², quadratic
    evidence: float  # log likelihood plus log prior, up to a constant shared by all shapes


def likelihood(covariance: Array, values: Array) -> tuple[float, Array]:
    """Minus the log likelihood, and a matrix S such that it changes by half the sum of S × the covariance's change."""
    factor = cholesky(covariance)
    weights = lapack.dpotrs(factor, values, lower=1)[0]
    lower = lapack.dpotri(factor, lower=1)[0]
    sensitivity = lower + lower.T - np.outer(weights, weights)
    sensitivity.flat[:: len(lower) + 1] -= lower.diagonal()
    return float(0.5 * values @ weights + np.log(factor.diagonal()).sum()), sensitivity


class _Posterior:
    """Minus the log posterior of the hyperparameters, with all that does not depend on them computed once."""

    def __init__(self, training: Training, categorical: Mask, shape: Shape, quadratic: bool) -> None:
        self.training, self.categorical, self.shape = training, categorical, shape
        self.numbers = training.points[:, ~categorical] - training.points[:, ~categorical].mean(axis=0)
        self.choices = differing_choices(training.points, training.points, categorical)
        numbers = training.points[:, ~categorical]
        self.trend = quadratic_covariance(numbers, numbers) if quadratic else None
        dimension = len(categorical)
        lengthscales = np.where(
            categorical, math.log(CHOICE_LENGTHSCALE), LENGTHSCALE_PRIOR[0] + 0.5 * math.log(dimension)
        )
        noise = math.log(training.expected_noise)
        self.prior_mean = np.array([*lengthscales, SIGNAL_PRIOR[0], noise, QUADRATIC_PRIOR[0]])
        self.prior_sd = np.array(
            [*[LENGTHSCALE_PRIOR[1]] * dimension, SIGNAL_PRIOR[1], NOISE_PRIOR_SD, QUADRATIC_PRIOR[1]]
        )
        self.bounds = np.array([*[(-6.0, 5.0)] * dimension, (-12.0, 9.0), (-25.0, 20.0), (-14.0, 9.0)])

    def noise(self, variance: float) -> Array:
        return self.training.known + self.training.shares * variance + SMALLEST_NOISE

    def __call__(self, logarithms: Array) -> tuple[float, Array]:
        training = self.training
        lengthscales, (signal, variance, quadratic) = np.exp(logarithms[:-3]), np.exp(logarithms[-3:])
        scaled = self.numbers / lengthscales[~self.categorical]
        squared = cdist(scaled, scaled, "sqeuclidean")
        choice_weights = lengthscales[self.categorical] ** -2
        if len(choice_weights):
            squared += np.tensordot(choice_weights, self.choices, 1)
        correlations, slopes = correlation(self.shape, squared)
        covariance = signal * correlations + LEVEL_VARIANCE
        if self.trend is not None:
            covariance += quadratic * self.trend
        covariance.flat[:: len(covariance) + 1] += self.noise(variance)

        loss, sensitivity = likelihood(covariance, training.values)
        deviations = (logarithms - self.prior_mean) / self.prior_sd
        loss += 0.5 * (deviations @ deviations + training.squares / variance + training.degrees * logarithms[-2])

        by_distance = sensitivity * slopes
        by_lengthscale = np.empty(len(lengthscales))
        by_lengthscale[~self.categorical] = 2 * (
            by_distance.sum(axis=1) @ scaled**2 - ((by_distance @ scaled) * scaled).sum(axis=0)
        )
        if len(choice_weights):
            by_lengthscale[self.categorical] = choice_weights * np.tensordot(self.choices, by_distance, 2)
        gradient = [
            *signal * by_lengthscale,
            signal * np.vdot(sensitivity, correlations),
            variance * (sensitivity.diagonal() @ training.shares) - training.squares / variance + training.degrees,
            0.0 if self.trend is None else quadratic * np.vdot(sensitivity, self.trend),
        ]
        return float(loss), 0.5 * np.array(gradient) + deviations / self.prior_sd


def fit(
    training: Training,
    categorical: Mask,
    shape: Shape,
    *,
    quadratic: bool = False,
    start: Array | None = None,
    effort: int = FULL_EFFORT,
) -> Fit:
    """Fit from `start`, the hyperparameters of an earlier fit, or else from the prior.

    `effort` is the most evaluations of the likelihood. With none, the start is kept and the evidence is unknown.
    """
    posterior = _Posterior(training, categorical, shape, quadratic)
    logarithms, evidence = np.clip(posterior.prior_mean if start is None else start, *posterior.bounds.T), math.nan
    if effort:
        options = {"maxfun": effort, "ftol": 1e-5, "gtol": 0.02}
        found = minimize(posterior, logarithms, jac=True, method="L-BFGS-B", bounds=posterior.bounds, options=options)
        logarithms, evidence = found.x, -float(found.fun)
    signal, variance, trend = np.exp(logarithms[-3:]).tolist()
    kernel = Kernel(shape, categorical, np.exp(logarithms[:-3]), signal, trend if quadratic else 0.0)
    process = Process(kernel, training.points, training.values, posterior.noise(variance))
    return Fit(process, variance, logarithms, evidence)
