"""A local model: a Taylor series whose terms are random, with their sizes and the noise's learned from the results.

It is kriging with a free linear part. So it is Larson's (2012) weighted regression with the weights learned, and it
works from fewer points than a quadratic has coefficients. Offsets should have a typical length of 1.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.surrogates.local.quadratic import Quadratic
from asktell.surrogates.outcome.observations import Observations

# The first guess at each part's variance: any Hessian, a round bowl, cubic terms, quartic terms, kinks,
# what is left at far points, even noise, and noise in proportion to the value.
FIRST_VARIANCES = (1.0, 1.0, 0.1, 0.01, 0.01, 1e-4, 1e-4, 1e-4)
FIT_STEPS = 4
# Kinks can mimic noise, so they must explain this many degrees of freedom to stay in the model.
KINK_COST = 2.0
# Heights beyond this are compressed.
STEEPEST = 30.0


def _parts(left: Array, right: Array) -> Array:
    """The covariances (5, m, n) of the function's own parts. A cubed distance is that of a gradient that jumps."""
    products = left @ right.T
    squares, distances = products * products, cdist(left, right)
    bowl = np.outer((left**2).sum(axis=1), (right**2).sum(axis=1))
    return np.array([squares, bowl, squares * products, squares * squares, distances * distances * distances])


def _inverse_root(covariance: Array) -> Array:
    if not np.isfinite(covariance).all():
        raise np.linalg.LinAlgError("the covariance is not finite")
    for jitter in (1e-14 * covariance.trace() / len(covariance), 1e-8 * np.abs(covariance).sum() + 1e-200):
        root, failure = lapack.dpotrf(covariance + jitter * np.eye(len(covariance)), lower=1)
        if not failure:
            return np.asarray(lapack.dtrtri(root, lower=1)[0])
    raise np.linalg.LinAlgError("the covariance is not positive definite")


def _fit_variances(parts: Array, scatters: Array, known: Array, contrasts: Array, values: Array) -> tuple[Array, ...]:
    """Each part's variance by restricted likelihood, with MacKay's (1992) update; the covariance; and its whitening."""
    flat, variances = parts.reshape(len(parts), -1), np.array(FIRST_VARIANCES)
    for step in range(FIT_STEPS + 1):
        covariance = (variances[: len(parts)] @ flat).reshape(parts.shape[1:])
        covariance.flat[:: len(known) + 1] += known + variances[len(parts) :] @ scatters
        whitening = _inverse_root(contrasts.T @ covariance @ contrasts) @ contrasts.T
        if step == FIT_STEPS:
            break
        precision = whitening.T @ whitening
        weights = whitening.T @ (whitening @ values)
        seen = np.append(parts @ weights @ weights, scatters @ weights**2)
        expected = np.append(flat @ precision.ravel(), scatters @ precision.diagonal())
        expected[4] += KINK_COST / variances[4]
        variances = variances * np.clip(np.maximum(seen, 1e-150) / np.maximum(expected, 1e-150), 1 / 30, 30.0)
    return variances, covariance, whitening


class Taylor:
    """Of the rows' values at these offsets (n ≥ d + 2, d). It speaks in heights: `unit`s above the lowest value."""

    def __init__(self, offsets: Array, rows: Observations) -> None:
        self.offsets, self.lowest = offsets, float(rows.values.min())
        # Where most results lie far up a wall, the lowest quarter sets the scale.
        quarter, half = np.sort(rows.values - self.lowest)[[len(rows) // 4, len(rows) // 2]]
        self.unit = float(min(10 * quarter, half) or half or np.ptp(rows.values) or 1.0)
        heights = np.minimum(rows.values - self.lowest, 1e100 * self.unit) / self.unit
        self.heights = np.minimum(heights, STEEPEST) + 0.1 * STEEPEST * np.log(np.maximum(heights / STEEPEST, 1.0))

        sizes = (self.heights + self.lowest / self.unit) ** 2
        # Even exact results get a noise, which smooths over the kinks that would trap the search.
        shares = np.where(rows.shares > 0, rows.shares, 1 / rows.counts)
        noises = np.array([shares, shares * sizes / (np.median(sizes) or 1.0)])
        known = np.minimum(rows.errors / self.unit, 1e6) ** 2
        rest = (offsets**2).sum(axis=1) ** 5 + self.heights**4

        # The fit sees only what no plane explains.
        plane = np.column_stack([np.ones(len(offsets)), offsets])
        contrasts = np.linalg.qr(plane, mode="complete")[0][:, plane.shape[1] :]
        self._variances, self._covariance, self._whitening = _fit_variances(
            _parts(offsets, offsets), np.vstack([rest, noises]), known, contrasts, self.heights
        )
        self._to_plane = np.linalg.pinv(plane)
        self._weights = self._whitening.T @ (self._whitening @ self.heights)
        self._plane = self._to_plane @ (self.heights - self._covariance @ self._weights)

        noise = known + self._variances[6:] @ noises
        self.noise: Array = np.sqrt(noise)  # (n,) of each row
        self.fitted: Array = self.heights - (noise + self._variances[5] * rest) * self._weights

    @property
    def residuals(self) -> Array:
        """Of each height (n,), when predicted from all others."""
        return np.asarray(self._weights / np.maximum((self._whitening**2).sum(axis=0), 1e-300))

    def _kernel(self, left: Array, right: Array) -> Array:
        return (self._variances[:5] @ _parts(left, right).reshape(5, -1)).reshape(len(left), len(right))

    def mean(self, offsets: Array) -> Array:
        return np.asarray(
            self._plane[0] + offsets @ self._plane[1:] + self._kernel(offsets, self.offsets) @ self._weights
        )

    def covariance(self, offsets: Array) -> Array:
        """Of the true heights: (m, m)."""
        planar = np.column_stack([np.ones(len(offsets)), offsets]) @ self._to_plane
        cross = self._kernel(offsets, self.offsets)
        left = cross - planar @ self._covariance
        explained = left @ self._whitening.T
        return np.asarray(self._kernel(offsets, offsets) - planar @ cross.T - left @ planar.T - explained @ explained.T)

    def remainder(self, radius: float) -> float:
        """The size, at this distance, of all that a quadratic leaves out."""
        return float(np.sqrt(self._variances[2:6] @ radius ** np.array([6, 8, 3, 10])))

    def expansion(self, offset: Array) -> Quadratic:
        """The mean's gradient and Hessian there."""
        second, bowl, third, fourth, kinks = self._variances[:5, None] * self._weights
        products, gaps = self.offsets @ offset, offset - self.offsets
        distances, roundness = np.linalg.norm(gaps, axis=1), 2 * bowl @ (self.offsets**2).sum(axis=1)
        slopes = products * (2 * second + 3 * third * products + 4 * fourth * products**2)
        bends = 2 * second + 6 * third * products + 12 * fourth * products**2
        gradient = self._plane[1:] + slopes @ self.offsets + roundness * offset + 3 * (kinks * distances) @ gaps
        hessian = (self.offsets.T * bends) @ self.offsets + 3 * (gaps.T * (kinks / np.maximum(distances, 1e-12))) @ gaps
        return Quadratic(0.0, gradient, hessian + (roundness + 3 * kinks @ distances) * np.eye(len(offset)))
