"""Acquisition functions: what a measurement at a point is worth, in logarithms so that tiny values still rank."""

import math

import numpy as np
from scipy.special import erfcx, ndtr

from asktell.problem.arrays import Array
from asktell.surrogates.gaussian_process.kernels import Kernel
from asktell.surrogates.gaussian_process.process import SMALLEST_VARIANCE, Process

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def log_unit_improvement(gain: Array) -> Array:
    """ln(z·Φ(z) + φ(z)), accurate far into the lower tail (Ament et al. 2023)."""
    upper, lower = np.maximum(gain, -1.0), np.clip(gain, -1e4, -1.0)
    direct = np.log(upper * ndtr(upper) + np.exp(-0.5 * upper**2 - _LOG_ROOT_TWO_PI))
    mills_ratio = math.sqrt(math.pi / 2) * erfcx(-lower / math.sqrt(2))
    tail = -0.5 * gain**2 - _LOG_ROOT_TWO_PI + np.log1p(lower * mills_ratio)
    return np.asarray(np.where(gain > -1, direct, tail))


def log_improvement(mean: Array, sd: Array, incumbent: float, noise: float) -> Array:
    """Expected improvement, discounted where a measurement would add little to what is known (Huang et al. 2006)."""
    total = np.sqrt(noise + sd**2)
    discount = sd**2 / (total * (total + math.sqrt(noise)))  # 1 − σ/total, without the cancellation
    return np.asarray(np.log(sd * discount) + log_unit_improvement((incumbent - mean) / sd))


def log_knowledge_gradient(process: Process[Kernel], points: Array, noise: float) -> Array:
    """How far a measurement at each point should lower the best mean among all of them (Frazier et al. 2009)."""
    mean, covariance = process.predict_jointly(points)
    shifts = covariance / np.sqrt(np.maximum(covariance.diagonal(), SMALLEST_VARIANCE) + noise)[:, None]
    lowest = np.array([(mean + node * shifts).min(axis=1) for node in _NODES])  # (nodes, m)
    return np.asarray(np.log(np.maximum(mean.min() - _WEIGHTS @ lowest / _WEIGHTS.sum(), 1e-300)))


def location_worth(cross: Array, step: float, curvatures: Array, variances: Array) -> Array:
    """How far a measurement at each of m points should lower the true value at the model's minimum, by moving it.

    It is the knowledge gradient's limit for small moves. `cross` (2k, m) has the points' covariance with those a step
    up, and then a step down, each of the Hessian's k axes; `variances` (m,) are those of the measurements.
    """
    up, down = cross.reshape(2, len(curvatures), -1)
    return np.asarray((((up - down) / (2 * step)) ** 2 / curvatures[:, None]).sum(axis=0) / (2 * variances))
