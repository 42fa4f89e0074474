"""A Gaussian process conditioned on data (Rasmussen and Williams 2006, chapter 2)."""

from functools import cached_property
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import lapack

from asktell.problem.arrays import Array

SMALLEST_VARIANCE = 1e-14


def cholesky(covariance: Array) -> Array:
    """The lower factor, with the least jitter that rounding requires."""
    if not np.isfinite(covariance).all():  # LAPACK can spin for minutes on NaN
        raise np.linalg.LinAlgError("the covariance is not finite")
    for jitter in (0.0, 1e-12, 1e-10, 1e-8, 1e-6):
        jittered = covariance + np.diag(jitter * covariance.diagonal()) if jitter else covariance
        factor, failure = lapack.dpotrf(jittered, lower=1)
        if not failure:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the covariance is not positive definite")


class Covariance(Protocol):
    def __call__(self, left: Array, right: Array) -> Array: ...

    def variance(self, points: Array) -> Array: ...


Kernel = TypeVar("Kernel", bound=Covariance)


class Process(Generic[Kernel]):
    """Predicts the noise-free function."""

    def __init__(self, kernel: Kernel, points: Array, values: Array, noise: Array) -> None:
        self.kernel, self.points, self.values, self.noise = kernel, points, values, noise
        factor = cholesky(kernel(points, points) + np.diag(noise))
        self._whitener = lapack.dtrtri(factor, lower=1)[0]  # (n, n)
        self._whitened_values = self._whitener @ values

    def _whiten(self, points: Array) -> Array:
        return np.asarray(self.kernel(points, self.points) @ self._whitener.T)  # (m, n)

    @cached_property
    def _weights(self) -> Array:
        return self._whitener.T @ self._whitened_values

    def mean(self, points: Array) -> Array:
        """Cheaper than `predict`."""
        return self.kernel(points, self.points) @ self._weights

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Means (m,) and standard deviations (m,)."""
        whitened = self._whiten(points)
        variance = self.kernel.variance(points) - np.einsum("ij,ij->i", whitened, whitened)
        return whitened @ self._whitened_values, np.sqrt(np.maximum(variance, SMALLEST_VARIANCE))

    def predict_jointly(self, points: Array) -> tuple[Array, Array]:
        """Means (m,) and their covariance (m, m)."""
        whitened = self._whiten(points)
        return whitened @ self._whitened_values, self.kernel(points, points) - whitened @ whitened.T

    def expecting(self, points: Array, noise: float) -> Self:
        """As if these points had come back as predicted: the same mean, with less doubt (Ginsbourger et al. 2010)."""
        if not len(points):
            return self
        return type(self)(
            self.kernel,
            np.vstack([self.points, points]),
            np.concatenate([self.values, self.predict(points)[0]]),
            np.concatenate([self.noise, np.full(len(points), noise)]),
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each value's residual (n,) when predicted from the others, and that residual's standard deviation (n,)."""
        precision = np.einsum("ij,ij->j", self._whitener, self._whitener)
        return self._weights / precision, 1 / np.sqrt(precision)
