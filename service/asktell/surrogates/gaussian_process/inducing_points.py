"""A Gaussian process on any number of results, in linear time: inducing points (Snelson and Ghahramani 2006).

The function is projected on its values at the inducing points, and what the projection misses counts as noise.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas, lapack

from asktell.problem.arrays import Array, Indices
from asktell.surrogates.gaussian_process.process import Kernel, Process, Trend

# Rows are taken in blocks of this many, which bounds the memory.
BLOCK = 1024
# An inducing point is dropped where the others predict all but this share of its prior variance.
REDUNDANT = 1e-11


def blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK) for start in range(0, count, BLOCK))


class InducedProcess(Process[Kernel]):
    def __init__(
        self, kernel: Kernel, points: Array, values: Array, noise: Array, trend: Trend, inducing: Array
    ) -> None:
        self.kernel, self.points, self.values, self.noise, self.trend = kernel, points, values, noise, trend
        basis = trend(inducing)[1]
        prior = kernel(inducing, inducing) + basis @ basis.T
        self._least_noise = 100 * REDUNDANT * float(np.median(prior.diagonal()))
        factor, pivots, rank, _ = lapack.dpstrf(prior, tol=self._least_noise / 100, lower=1)
        self._support, self._basis = inducing[pivots[:rank] - 1], basis[pivots[:rank] - 1]
        self._projection = lapack.dtrtri(np.tril(factor[:rank, :rank]), lower=1)[0]

        # Bayesian linear regression on the projections, whose coefficients are standard normal.
        information, pull, misfit = np.zeros((rank, rank)), np.zeros(rank), 0.0
        for block in blocks(len(points)):
            projections, deviations, variances = self._project(block)
            scaled = projections / np.sqrt(variances)[:, None]
            information += scaled.T @ scaled
            pull += projections.T @ (deviations / variances)
            misfit += deviations @ (deviations / variances) + np.log(variances).sum()
        strengths, axes = np.linalg.eigh(information)
        strengths = np.maximum(strengths, 0.0)
        self._root = axes / np.sqrt(1 + strengths)  # of the coefficients' covariance
        self._coefficients = self._root @ (self._root.T @ pull)
        self._weights = self._projection.T @ self._coefficients
        self.whitener = (self._root * np.sqrt(strengths)).T @ self._projection
        self.log_likelihood = float(-0.5 * (misfit - pull @ self._coefficients + np.log1p(strengths).sum()))

    def _project(self, rows: Indices | slice) -> tuple[Array, Array, Array]:
        """These rows' projections, their values less the prior mean, and their variances around the projection."""
        means, basis, cross = self._prior(inputs := self.points[rows])
        projections = blas.dtrmm(1.0, self._projection, cross.T, lower=1, overwrite_b=1).T
        missed = self.kernel.variance(inputs) + (basis**2).sum(axis=1) - np.einsum("ij,ij->i", projections, projections)
        return projections, self.values[rows] - means, self.noise[rows] + np.maximum(missed, self._least_noise)

    def leave_one_out(self, rows: Indices | slice = slice(None)) -> tuple[Array, Array]:
        chosen = np.arange(len(self.values))[rows]
        residuals, sds = np.empty((2, len(chosen)))
        for block in blocks(len(chosen)):
            projections, deviations, variances = self._project(chosen[block])
            kept = np.maximum(1 - ((projections @ self._root) ** 2).sum(axis=1) / variances, 1e-12)  # 1 − leverage
            residuals[block], sds[block] = (
                (deviations - projections @ self._coefficients) / kept,
                np.sqrt(variances / kept),
            )
        return residuals, sds

    def residuals(self) -> Array:
        priors = (self._prior(self.points[block]) for block in blocks(len(self.points)))
        return self.values - np.concatenate([means + cross @ self._weights for means, _, cross in priors])
