"""Results at all fidelities in one Gaussian process: how far the cheap ones can be trusted, and what they teach."""

import math
from functools import lru_cache

import numpy as np

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.fidelities import Fidelities
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.outcome.warping import Warp
from asktell.surrogates.partial.cokriging_kernel import CokrigingKernel, fit

# The latest so many results are modelled, of the full fidelity and of the others each; and so many are fitted to.
MOST_MODELLED, MOST_FITTED = 200, 70
# Hyperparameters are fitted again once either kind of result has grown by this share.
REFIT_GROWTH = 0.2
# From this many full results on, a link to the cheap ones must gain this much log evidence for them to be used, and
# this much for more of them to be paid for.
FEWEST_FULL, USE, TRUST = 3, 0.5, 2.5


def _warp(values: Array, quantile: float | None) -> Warp:
    return Warp(values, np.zeros(len(values)), np.arange(len(values)), quantile)


@lru_cache(maxsize=64)
def _fitted(table_bytes: bytes, categorical: tuple[bool, ...]) -> tuple[Array, Warp, float]:
    """The hyperparameters, their warp, and by how much log evidence the fidelities are related."""
    table, mask = np.frombuffer(table_bytes).reshape(-1, len(categorical) + 3), np.array(categorical)
    inputs, values, errors = table[:, :-2], table[:, -2], table[:, -1]

    def fit_on(warp: Warp, related: bool = True) -> tuple[float, Array, Warp]:
        warped, slopes = warp.forward(values)
        found, evidence = fit(inputs, warped, np.minimum(errors * slopes, 1e3) ** 2, mask, related=related)
        return evidence + float(np.log(slopes + 1e-300).sum()), found, warp

    evidence, hyperparameters, warp = max((fit_on(_warp(values, each)) for each in (None, 0.5)), key=lambda it: it[0])
    return hyperparameters, warp, evidence - fit_on(warp, related=False)[0]


def _latest(is_full: Mask, most: int) -> Indices:
    return np.sort(np.concatenate([np.flatnonzero(kind)[-most:] for kind in (is_full, ~is_full)]))


def _until_last_refit(is_full: Mask) -> int:
    """How many results there were when the count of either kind last passed a step of its growth."""
    counts = np.where(is_full, is_full.cumsum(), (~is_full).cumsum())
    before, after = (np.floor(np.log(each) / math.log1p(REFIT_GROWTH)) for each in (counts - 0.999, counts))
    return int(np.flatnonzero(before < after)[-1]) + 1


class Cokriging:
    """It needs a cheap result within reach. Its values are those to minimize."""

    def __init__(self, space: Space, history: History) -> None:
        self._is_setting, self._fidelities = ~space.fidelity, Fidelities(space)
        history = history.only(np.flatnonzero(within_reach(history.points, history.points)))
        history = history.only(np.argsort(history.sequence, kind="stable"))
        is_full = space.at_full_fidelity(history.points)
        fitted = history.only(_latest(is_full[: _until_last_refit(is_full)], MOST_FITTED))
        self._unit = float(np.abs(fitted.values).max()) or 1.0
        table = np.column_stack([self._inputs(fitted.points), *self._numbers(fitted)])
        categorical = space.categorical[self._is_setting]
        hyperparameters, self._warp, gain = _fitted(table.tobytes(), tuple(categorical.tolist()))
        self.is_used, self.is_trusted = (bool(is_full.sum() < FEWEST_FULL or gain > each) for each in (USE, TRUST))

        self._kernel, self._history = (
            CokrigingKernel(hyperparameters, categorical),
            history.only(_latest(is_full, MOST_MODELLED)),
        )
        self._points, (values, errors) = self._inputs(self._history.points), self._numbers(self._history)
        warped, slopes = self._warp.forward(values)
        noise = self._kernel.noise(self._points) + np.minimum(errors * slopes, 1e3) ** 2
        self._process = Process(self._kernel, self._points, warped, noise)

    def _inputs(self, points: Array) -> Array:
        return np.column_stack([points[:, self._is_setting], self._fidelities.roughness(points)])

    def _numbers(self, history: History) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            values, errors = history.values / self._unit, np.nan_to_num(history.stderr) / self._unit
        return np.clip(values, -1e6, 1e100), np.minimum(errors, 1e6)

    def _unwarped(self, means: Array, sds: Array) -> tuple[Array, Array]:
        low, middle, high = (self._warp.backward(means + side * sds) for side in (-1, 0, 1))
        with np.errstate(over="ignore"):
            return np.nan_to_num(middle * self._unit), np.nan_to_num((high - low) / 2 * self._unit)

    def corrected(self) -> tuple[History, Array, Array]:
        """The cheap results; what each would have been at the full fidelity; and the error of that.

        The error leaves out the doubt that they all share, which does not change where the optimum lies.
        """
        process, cheap = self._process, self._points[:, -1] > 0
        inputs, gains = self._points[cheap], np.maximum(self._kernel.gains(self._points[cheap]), 0.1)
        means = process.mean(inputs * np.append(np.ones(inputs.shape[1] - 1), 0.0)) + process.residuals()[cheap] / gains
        biases = self._kernel.parts(self._points, inputs)[1]
        whitened = process.whitener @ biases
        covariance = biases[cheap] - whitened.T @ whitened
        own = np.maximum(covariance.diagonal() - 2 * covariance.mean(axis=1) + covariance.mean(), 0.0)
        return self._history.only(cheap), *self._unwarped(means, np.sqrt(process.noise[cheap] + own) / gains)

    def amended(self, points: Array, levels: Array) -> Array:
        """Another model's estimates and 95% limits (m, 3) at the full fidelity, moved to each point's own.

        That model takes the corrected results as independent, so its limits are widened by this one's doubt.
        """
        inputs, sides = self._inputs(points), np.array([0.0, -1.0, 1.0])
        means, sds = self._unwarped(*self._process.predict(inputs))
        at_full = self._unwarped(*self._process.predict(self._inputs(self._fidelities.at_full(points))))[0]
        is_cheap = inputs[:, -1:] > 0
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.is_used:
                return np.nan_to_num(np.where(is_cheap, means[:, None] + 2 * sides * sds[:, None], levels))
            moved = levels[:, :1] + (means - at_full)[:, None]
            return np.nan_to_num(moved + sides * np.hypot(levels - levels[:, :1], 2 * sds[:, None]))

    def lessons(self, variants: Array, pending: Array) -> Array:
        """By how much each of a point's fidelities would lower the variance of its value at the last, the full one."""
        inputs = self._inputs(variants)
        noise = self._kernel.noise(inputs)
        covariance = self._process.expecting(self._inputs(pending[-MOST_MODELLED:]), noise[-1]).predict_jointly(inputs)[
            1
        ]
        return np.asarray(covariance[-1] ** 2 / (np.abs(covariance.diagonal()) + noise))
