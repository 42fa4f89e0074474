"""A Gaussian process conditioned on data (Rasmussen and Williams 2006, chapter 2)."""

from collections.abc import Callable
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
# From points (m, d), a prior mean (m,) and features (m, k) whose coefficients are standard normal.
Trend = Callable[[Array], tuple[Array, Array]]


def no_trend(points: Array) -> tuple[Array, Array]:
    return np.zeros(len(points)), np.empty((len(points), 0))


class Process(Generic[Kernel]):
    """Predicts the noise-free function."""

    def __init__(self, kernel: Kernel, points: Array, values: Array, noise: Array, trend: Trend = no_trend) -> None:
        self.kernel, self.points, self.values, self.noise, self.trend = kernel, points, values, noise, trend
        means, self._features = trend(points)
        factor = cholesky(kernel(points, points) + self._features @ self._features.T + np.diag(noise))
        self.whitener = lapack.dtrtri(factor, lower=1)[0]  # (n, n)
        self._weights = self.whitener.T @ (self.whitener @ (values - means))
        self._coefficients = self._features.T @ self._weights

    def _prior(self, points: Array) -> tuple[Array, Array, Array]:
        """The trend's means (m,) and features (m, k), and the covariance (m, n) with the data."""
        (means, features), cross = self.trend(points), self.kernel(points, self.points)
        return means, features, cross + features @ self._features.T if features.size else cross

    def mean(self, points: Array) -> Array:
        """Cheaper than `predict`."""
        means, features = self.trend(points)
        return means + features @ self._coefficients + self.kernel(points, self.points) @ self._weights

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Means (m,) and standard deviations (m,)."""
        means, features, cross = self._prior(points)
        whitened = cross @ self.whitener.T
        variance = self.kernel.variance(points) - np.einsum("ij,ij->i", whitened, whitened)
        if features.size:
            variance += np.einsum("ij,ij->i", features, features)
        return means + cross @ self._weights, np.sqrt(np.maximum(variance, SMALLEST_VARIANCE))

    def predict_jointly(self, points: Array) -> tuple[Array, Array]:
        """Means (m,) and their covariance (m, m)."""
        means, features, cross = self._prior(points)
        whitened = cross @ self.whitener.T
        covariance = self.kernel(points, points) + features @ features.T - whitened @ whitened.T
        return means + cross @ self._weights, covariance

    def covariance(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Between (l, r) two sets of points, and the variance (r,) at the second."""
        _, features, cross = self._prior(np.vstack([left, right]))
        whitened, split = cross @ self.whitener.T, len(left)
        between = (
            self.kernel(left, right) + features[:split] @ features[split:].T - whitened[:split] @ whitened[split:].T
        )
        variance = self.kernel.variance(right) + ((features**2).sum(axis=1) - (whitened**2).sum(axis=1))[split:]
        return between, np.maximum(variance, SMALLEST_VARIANCE)

    def expecting(self, points: Array, noise: float) -> Self:
        """As if these points had come back as predicted: the same mean, with less doubt (Ginsbourger et al. 2010)."""
        if not len(points):
            return self
        return type(self)(
            self.kernel,
            np.vstack([self.points, points]),
            np.concatenate([self.values, self.predict(points)[0]]),
            np.concatenate([self.noise, np.full(len(points), noise)]),
            self.trend,
        )

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each value's residual (n,) when predicted from the others, and that residual's standard deviation (n,)."""
        precision = np.einsum("ij,ij->j", self.whitener, self.whitener)
        return self._weights / precision, 1 / np.sqrt(precision)
