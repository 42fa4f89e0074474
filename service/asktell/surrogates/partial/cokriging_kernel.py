"""The covariance of results at several fidelities, and fitting its hyperparameters.

At the roughness g, a result is (1 + slope·w)·f(x) + w·bias(x, g) + noise, with w = g^power (after Kennedy and O'Hagan
2000, and Tuo, Wu and Yu 2014). Inputs are the settings, and g in a last column. Values are standardized.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import Bounds, minimize

from asktell.problem.arrays import Array, Mask
from asktell.surrogates.gaussian_process.process import cholesky

LEVEL_VARIANCE, OFFSET_VARIANCE = 10.0, 4.0
SMALLEST_NOISE = 1e-8
# After the lengthscales: each one's prior mean and standard deviation, and bounds. All but the slope are logarithms.
_SCALARS = {
    "signal": (0.0, 1.5, -8.0, 6.0),
    "noise": (-6.0, 3.0, -18.0, 2.0),
    "cheap noise": (-7.0, 3.0, -18.0, 2.0),
    "bias": (-2.5, 1.5, -14.0, 4.0),
    "bias length": (0.0, 0.7, -3.0, 3.0),  # as a multiple of the lengthscales
    "power": (0.3, 0.5, -1.5, 2.0),
    "level length": (0.7, 0.8, -2.0, 4.0),  # how far in roughness a bias keeps its shape
    "slope": (0.0, 0.4, -0.8, 3.0),
}
# Where the roughest level has nothing to do with the full one.
_UNRELATED = {"bias": (0.0, 1.5, -14.0, 6.0), "slope": (-1.0, 1.0, -1.0, -1.0)}
EFFORT = 40


def _squared_gaps(left: Array, right: Array, categorical: Mask) -> Array:
    """(m, n, d)"""
    gaps = left[:, None, :-1] - right[:, :-1]
    return np.where(categorical, (gaps != 0) / 4, gaps**2) if categorical.any() else np.asarray(gaps**2)


def _matern(squared: Array) -> tuple[Array, Array]:
    """Of order 5/2, and minus twice its derivative by the squared distance."""
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    return (1 + distance + 5 / 3 * squared) * decay, 5 / 3 * (1 + distance) * decay


@dataclass(frozen=True)
class CokrigingKernel:
    hyperparameters: Array
    categorical: Mask

    @property
    def _scalars(self) -> list[float]:
        return [*np.exp(self.hyperparameters[-len(_SCALARS) : -1]), self.hyperparameters[-1]]

    def _weights(self, inputs: Array) -> Array:
        return np.asarray(inputs[:, -1] ** self._scalars[5])

    def gains(self, inputs: Array) -> Array:
        """How much of the full fidelity's function each result holds."""
        return 1 + self.hyperparameters[-1] * self._weights(inputs)

    def noise(self, inputs: Array) -> Array:
        return self._scalars[1] + self._scalars[2] * self._weights(inputs) + SMALLEST_NOISE

    def parts(self, left: Array, right: Array) -> tuple[Array, Array]:
        """The covariances that the function and the bias give."""
        signal, _, _, bias, length, _, level_length, _ = self._scalars
        squared = _squared_gaps(left, right, self.categorical) @ np.exp(-2 * self.hyperparameters[: -len(_SCALARS)])
        levels = np.exp(-(((left[:, -1:] - right[:, -1]) / level_length) ** 2))
        function = np.outer(self.gains(left), self.gains(right)) * (signal * _matern(squared)[0] + LEVEL_VARIANCE)
        shared = np.outer(self._weights(left), self._weights(right)) * levels
        return function, shared * (bias * _matern(squared / length**2)[0] + OFFSET_VARIANCE)

    def __call__(self, left: Array, right: Array) -> Array:
        return np.asarray(np.add(*self.parts(left, right)))

    def variance(self, points: Array) -> Array:
        function, bias = self._scalars[0] + LEVEL_VARIANCE, self._scalars[3] + OFFSET_VARIANCE
        return self.gains(points) ** 2 * function + self._weights(points) ** 2 * bias


def fit(inputs: Array, values: Array, known: Array, categorical: Mask, *, related: bool) -> tuple[Array, float]:
    """The most probable hyperparameters, and their log evidence. `known` has each result's told variance."""
    dimension, roughness = len(categorical), inputs[:, -1]
    lengthscale = (math.log(0.4) + 0.5 * math.log(dimension), 1.0, -4.0, 4.0)
    means, sds, *bounds = np.array(
        [*[lengthscale] * dimension, *(_SCALARS | ({} if related else _UNRELATED)).values()]
    ).T
    gaps, level_gaps = _squared_gaps(inputs, inputs, categorical), (roughness[:, None] - roughness) ** 2

    def loss(logarithms: Array) -> tuple[float, Array]:
        signal, noise, cheap_noise, bias, length, power, level_length = np.exp(logarithms[dimension:-1])
        scales, slope, weights = np.exp(-2 * logarithms[:dimension]), logarithms[-1], roughness**power
        squared, gains = gaps @ scales, 1 + slope * weights
        (shape, shape_slopes), (bias_shape, bias_slopes) = _matern(squared), _matern(squared / length**2)
        levels = np.exp(-level_gaps / level_length**2)
        function, biases = signal * shape + LEVEL_VARIANCE, levels * (bias * bias_shape + OFFSET_VARIANCE)
        both_gains, both_weights = np.outer(gains, gains), np.outer(weights, weights)
        scatter = np.diag(known + noise + cheap_noise * weights + SMALLEST_NOISE)
        factor = cholesky(both_gains * function + both_weights * biases + scatter)
        inverse = cho_solve((factor, True), np.eye(len(values)), check_finite=False)
        solved = inverse @ values
        sensitivity = inverse - np.outer(solved, solved)  # twice the loss's derivative by the covariance

        of_function, of_bias = signal * sensitivity * both_gains, bias * sensitivity * both_weights * levels
        by_bias_distance = of_bias * bias_slopes / length**2
        by_gains = 2 * (sensitivity * function) @ gains
        by_weights = slope * by_gains + 2 * (sensitivity * biases) @ weights + cheap_noise * sensitivity.diagonal()
        gradient = [
            *scales * np.tensordot(of_function * shape_slopes + by_bias_distance, gaps, 2),
            np.vdot(of_function, shape),
            noise * sensitivity.trace(),
            cheap_noise * sensitivity.diagonal() @ weights,
            np.vdot(of_bias, bias_shape),
            np.vdot(by_bias_distance, squared),
            by_weights @ (weights * np.log(np.maximum(weights, 1e-300))),
            2 * np.vdot(sensitivity * both_weights * biases, level_gaps) / level_length**2,
            by_gains @ weights,
        ]
        deviations = (logarithms - means) / sds
        total = (values @ solved + deviations @ deviations) / 2 + np.log(factor.diagonal()).sum()
        return float(total), np.array(gradient) / 2 + deviations / sds

    start = means.copy()
    start[dimension + 1 : dimension + 3] = -4.0  # from far below, the likelihood has no slope toward the noise
    options = {"maxfun": EFFORT, "ftol": 1e-4, "gtol": 0.05}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=Bounds(*bounds), options=options)
    return found.x, -float(found.fun)
