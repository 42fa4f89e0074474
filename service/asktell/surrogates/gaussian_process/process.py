"""The posterior of a Gaussian process, given its kernel and data (Rasmussen and Williams 2006, chapter 2)."""

import copy
from collections.abc import Callable
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import lapack

from asktell.problem.arrays import Array, Indices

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

# From points (m, d), a prior mean (m,) and basis functions (m, k) whose coefficients are standard normal.
Trend = Callable[[Array], tuple[Array, Array]]


def no_trend(points: Array) -> tuple[Array, Array]:
    return np.zeros(len(points)), np.empty((len(points), 0))


class Process(Generic[Kernel]):
    """Predicts the noise-free function.

    For a point's prior covariances k with the support points, the mean gains k · weights and the variance loses
    |whitener k|². Here the support is the data itself.
    """

    _embed: Callable[[Array], Array] | None = None

    def __init__(self, kernel: Kernel, points: Array, values: Array, noise: Array, trend: Trend = no_trend) -> None:
        self.kernel, self.points, self.values, self.noise, self.trend = kernel, points, values, noise, trend
        self._support, (means, self._basis) = points, trend(points)
        factor = cholesky(kernel(points, points) + self._basis @ self._basis.T + np.diag(noise))
        self.whitener = lapack.dtrtri(factor, lower=1)[0]
        whitened = self.whitener @ (values - means)
        self._weights = self.whitener.T @ whitened
        self.log_likelihood = float(-0.5 * whitened @ whitened - np.log(factor.diagonal()).sum())

    def seen_through(self, embed: Callable[[Array], Array]) -> Self:
        """The same process, for callers whose points must first be turned into the kernel's inputs."""
        other = copy.copy(self)
        other._embed = embed
        return other

    def _inputs(self, points: Array) -> Array:
        return points if self._embed is None else self._embed(points)

    def _prior(self, inputs: Array) -> tuple[Array, Array, Array]:
        """The trend's means (m,) and basis (m, k), and the covariance (m, n) with the support."""
        (means, basis), cross = self.trend(inputs), self.kernel(inputs, self._support)
        return means, basis, cross + basis @ self._basis.T if basis.size else cross

    def mean(self, points: Array) -> Array:
        """Cheaper than `predict`."""
        means, basis = self.trend(inputs := self._inputs(points))
        return means + basis @ (self._basis.T @ self._weights) + self.kernel(inputs, self._support) @ self._weights

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Means (m,) and standard deviations (m,)."""
        means, basis, cross = self._prior(inputs := self._inputs(points))
        whitened = cross @ self.whitener.T
        variance = self.kernel.variance(inputs) - np.einsum("ij,ij->i", whitened, whitened)
        if basis.size:
            variance += np.einsum("ij,ij->i", basis, basis)
        return means + cross @ self._weights, np.sqrt(np.maximum(variance, SMALLEST_VARIANCE))

    def predict_jointly(self, points: Array) -> tuple[Array, Array]:
        """Means (m,) and their covariance (m, m)."""
        means, basis, cross = self._prior(inputs := self._inputs(points))
        whitened = cross @ self.whitener.T
        return means + cross @ self._weights, self.kernel(inputs, inputs) + basis @ basis.T - whitened @ whitened.T

    def covariance_with(self, points: Array) -> Callable[[Indices], Array]:
        """A function from the indices (k,) of some of these points to their covariance (m, k) with all of them."""
        _, basis, cross = self._prior(inputs := self._inputs(points))
        whitened = cross @ self.whitener.T
        return lambda some: self.kernel(inputs, inputs[some]) + basis @ basis[some].T - whitened @ whitened[some].T

    def covariance(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Between (l, r) two sets of points, and the variance (r,) at the second."""
        _, basis, cross = self._prior(inputs := self._inputs(np.vstack([left, right])))
        whitened, split = cross @ self.whitener.T, len(left)
        between = self.kernel(inputs[:split], inputs[split:]) + basis[:split] @ basis[split:].T
        variance = self.kernel.variance(inputs) + (basis**2).sum(axis=1) - (whitened**2).sum(axis=1)
        return between - whitened[:split] @ whitened[split:].T, np.maximum(variance[split:], SMALLEST_VARIANCE)

    def expecting(self, points: Array, noise: float) -> Self:
        """As if these points had come back as predicted: the same mean, less variance (Ginsbourger et al. 2010)."""
        if not len(points):
            return self
        _, basis, cross = self._prior(inputs := self._inputs(points))
        whitened, prior = cross @ self.whitener.T, self.kernel(inputs, inputs) + basis @ basis.T
        # Rounding in the subtraction is relative to the prior variance, so the posterior can be slightly indefinite.
        variances, axes = np.linalg.eigh(prior - whitened @ whitened.T)
        inverse_root = axes.T / np.sqrt(np.abs(variances) + noise + 1e-12 * prior.max())[:, None]
        other = copy.copy(self)
        other._support, other._basis = np.vstack([self._support, inputs]), np.vstack([self._basis, basis])
        other._weights = np.append(self._weights, np.zeros(len(points)))
        other.whitener = np.block(
            [
                [self.whitener, np.zeros((len(self.whitener), len(points)))],
                [-inverse_root @ whitened @ self.whitener, inverse_root],
            ]
        )
        return other

    def leave_one_out(self, rows: Indices | slice = slice(None)) -> tuple[Array, Array]:
        """The residuals of these values when each is predicted from the others, and their standard deviations."""
        precision = np.einsum("ij,ij->j", self.whitener, self.whitener)[rows]
        return self._weights[rows] / precision, 1 / np.sqrt(precision)

    def residuals(self) -> Array:
        """Each value (n,) less the posterior mean."""
        return self.noise * self._weights
