"""Quadratic models: fitting one by least squares, and minimizing one in a ball and a box."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import linalg

from asktell.problem.arrays import Array, Indices


def term_count(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


@cache
def _pairs(dimension: int) -> tuple[Indices, Indices]:
    rows, columns = np.triu_indices(dimension, 1)
    return rows, columns


def basis(offsets: Array, terms: int | None = None) -> Array:
    """The monomials 1, xᵢ, xᵢ²/2 and xᵢxⱼ at each offset (m, d), or the first `terms` of them."""
    parts = [np.ones((len(offsets), 1)), offsets, offsets**2 / 2]
    if terms is None or terms > 2 * offsets.shape[1] + 1:
        rows, columns = _pairs(offsets.shape[1])
        parts.append(offsets[:, rows] * offsets[:, columns])
    return np.hstack(parts)[:, :terms]


@dataclass(frozen=True)
class Quadratic:
    level: float
    gradient: Array  # (d,)
    hessian: Array  # (d, d)

    @classmethod
    def of(cls, coefficients: Array, dimension: int) -> Self:
        """From coefficients of `basis`; missing ones are 0."""
        full = np.zeros(term_count(dimension))
        full[: len(coefficients)] = coefficients
        hessian = np.diag(full[dimension + 1 : 2 * dimension + 1])
        hessian[_pairs(dimension)] = hessian.T[_pairs(dimension)] = full[2 * dimension + 1 :]
        return cls(float(full[0]), full[1 : dimension + 1], hessian)

    def __neg__(self) -> Self:
        return type(self)(-self.level, -self.gradient, -self.hessian)

    def change(self, step: Array) -> float:
        return float(step @ (self.gradient + self.hessian @ step / 2))

    def stretched(self, factor: float) -> Self:
        """The same function, of offsets in a unit that is `factor` times as long."""
        return type(self)(self.level, self.gradient * factor, self.hessian * factor**2)

    def step(self, low: Array, high: Array) -> Array:
        """A near-minimizer in the unit ball, within bounds that hold 0: coordinates are fixed as they reach one."""
        size = max(np.abs(self.gradient).max(), np.abs(self.hessian).max()) or 1.0
        gradient, hessian = self.gradient / size, self.hessian / size
        # The steepest feasible descent guarantees the decrease that the convergence theory needs.
        descent = np.clip(-gradient / (linalg.norm(gradient) or 1.0), low, high)
        bend = descent @ hessian @ descent
        candidates = [descent * (min(-(gradient @ descent) / bend, 1.0) if bend > 1e-300 else 1.0)]
        # With negative curvature, the best corner may be one that only the descent points to.
        blocked = (descent <= low) | (descent >= high)
        faces = [(np.zeros(len(low), dtype=bool), descent)] + [(blocked, descent)] * bool(blocked.any())
        if min(np.abs(low).min(), high.min()) < 1 and np.linalg.eigvalsh(hessian)[0] < 0:  # or any face in reach
            axes = np.eye(len(low), dtype=bool)
            faces += [(axis, ends) for ends in (low, high) for axis in axes[np.abs(ends) < 1]]
        for fixed, ends in faces:
            free, step = ~fixed, np.where(fixed, ends, 0.0)
            while free.any() and (room := 1 - step[~free] @ step[~free]) > 1e-12:
                pull = gradient[free] + hessian[np.ix_(free, ~free)] @ step[~free]
                step[free] = minimize_in_ball(pull, hessian[np.ix_(free, free)], np.sqrt(room))
                outside = (step < low) | (step > high)
                candidates += [np.clip(each, low, high) for each in (step, np.where(free, -step, step))]
                step = np.clip(step, low, high)
                if not outside.any():
                    break
                free &= ~outside
        return min(candidates, key=self.change)


def minimize_in_ball(gradient: Array, hessian: Array, radius: float) -> Array:
    """Exactly, by Newton's method on the secular equation (Moré and Sorensen 1983)."""
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = axes.T @ gradient
    shifted = curvatures + (max(-curvatures[0], 0.0) + 1e-14)
    step = -slopes / shifted
    if step @ step <= radius**2:
        if curvatures[0] < 0:  # the hard case: go on to the edge along the most negative curvature
            step[0] = np.sqrt(radius**2 - step[1:] @ step[1:])
        return np.asarray(axes @ step)
    for _ in range(50):
        if (length := np.sqrt(step @ step)) <= radius * (1 + 1e-8):
            break
        shifted += (length / radius - 1) * length**2 / (step**2 / shifted).sum()
        step = -slopes / shifted
    return np.asarray(axes @ step * (radius / np.sqrt(step @ step)))


def fit_quadratic(offsets: Array, values: Array, weights: Array, terms: int | None = None) -> Quadratic:
    """Weighted least squares. Where the points leave it open, the Hessian is the smallest that fits (Powell 2004)."""
    if not (np.isfinite(offsets).all() and np.isfinite(values).all() and np.isfinite(weights).all()):
        raise np.linalg.LinAlgError("a regression was given values that are not finite")
    design = basis(offsets, terms) * weights[:, None]
    # The shortest solution, in units that make the level and the gradient nearly free.
    units = np.where(np.arange(design.shape[1]) <= offsets.shape[1], 1e3, 1.0)
    solution = linalg.lstsq(design * units, values * weights, cond=1e-13, lapack_driver="gelsy", check_finite=False)[0]
    return Quadratic.of(solution * units, offsets.shape[1])


class Regression:
    """Weighted least squares with standard errors, for more points than terms."""

    def __init__(self, offsets: Array, values: Array, weights: Array, terms: int | None = None) -> None:
        level = np.average(values, weights=weights**2)  # taken out first, or a large one would cost digits
        design, values = basis(offsets, terms) * weights[:, None], (values - level) * weights
        self._inverse = linalg.pinvh(design.T @ design)
        coefficients = self._inverse @ (design.T @ values)
        self.degrees = max(len(values) - design.shape[1], 1)
        # Of a value whose weight is 1.
        self.noise = float(linalg.norm(values - design @ coefficients) / np.sqrt(self.degrees))
        # The F statistic: about 1 where the values are noise alone.
        explained = float(linalg.norm(design @ coefficients)) / np.sqrt(design.shape[1] - 1)
        self.variance_ratio = (explained / max(self.noise, 1e-9 * explained, 1e-300)) ** 2
        # The model's standard deviation over the points, in those of the noise.
        self.signal_to_noise = float(np.sqrt(max(self.variance_ratio - 1, 0) * (design.shape[1] - 1) / len(values)))
        coefficients[0] += level
        self.model = Quadratic.of(coefficients, offsets.shape[1])

    def standard_error(self, contrast: Array) -> float:
        """Of this combination of the coefficients."""
        return float(self.noise * np.sqrt(max(contrast @ self._inverse @ contrast, 0.0)))
