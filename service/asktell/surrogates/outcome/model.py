"""One form fitted to one outcome: a warp of the values, a Gaussian process, and the noise of each result.

A result's noise has two levels: the error of its own readings, where that is told or declared, and a nugget by which
samples differ. The nugget is fitted to how the results disagree.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.surrogates.gaussian_process.censoring import Sites
from asktell.surrogates.gaussian_process.hyperparameters import FULL_EFFORT, SMALLEST_NOISE, USUAL_NOISE, Fit, Training
from asktell.surrogates.gaussian_process.inducing_points import InducedProcess, blocks
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.gaussian_process.random_effects import WithRandomEffects, baseline_covariance, twins
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features
from asktell.surrogates.outcome.forms import Form
from asktell.surrogates.outcome.told_errors import moderated_variances
from asktell.surrogates.outcome.warping import Warp

# The prior median of the nugget of exact results, once they are standardized.
EXACT_NUGGET = math.exp(-10)
# An error beyond this many standard deviations of the values makes a result weightless anyway.
LARGEST_ERROR = 1e6
# A success or a failure tells about as much as a Gaussian result with this variance.
BINARY_NOISE = 2.0
# Updates of the censored results' sites: before the hyperparameters move, and on all results of a large study.
SWEEPS, SWEEPS_ON_ALL = 4, 2


class Model:
    """Its process takes points of the unit cube, and predicts warped values at today's baseline.

    `start` has the hyperparameters of an earlier fit, and `effort` is the most evaluations of the likelihood.
    """

    def __init__(
        self,
        data: OutcomeData,
        features: Features,
        form: Form,
        start: Array | None = None,
        effort: int = FULL_EFFORT,
        *,
        drifts: bool = False,
    ) -> None:
        self.data, self.features, self.form, self.drifts = data, features, form, drifts
        self._has_baseline = drifts or bool(len(features.groups))
        self._is_peculiar = features.is_countable and not data.is_exact and not data.is_binary
        self._has_effects = self._has_baseline or self._is_peculiar
        modelled, slopes = data.scale.forward(data.values)
        if data.is_binary:
            self.warp = Warp(np.array([-1.0, 1.0]), np.zeros(2), np.arange(2), None)
        else:
            self.warp = Warp(modelled, np.minimum(data.errors * slopes, 1e100), data.groups, form.warp_quantile)
        self.warped, warp_slopes = self.warp.forward(modelled)
        self.slopes: Array = np.maximum(slopes * warp_slopes, 1e-300)  # (n,) of the warped value by the value

        errors = np.minimum(data.errors * self.slopes, LARGEST_ERROR)
        self._known = np.ones(len(data)) if data.is_binary else moderated_variances(errors, data.degrees, data.counts)
        self._shares = np.full(len(data), float(not data.is_binary)) if self._known.any() else 1 / data.counts

        self._fit, self._sites, correction = self._fit_hyperparameters(start, effort)
        self.hyperparameters = self._fit.hyperparameters
        # Each form and scale sees other values, so the Jacobian brings their likelihoods to one footing.
        self.evidence = self._fit.evidence + correction + self._log_jacobian(data.fitted_rows)

    def _log_jacobian(self, rows: Indices | slice) -> float:
        return float(np.log(self.slopes[rows]) @ (self.data.sides[rows] == 0))

    def _embed(self, points: Array, ages: Array | None = None) -> Array:
        inputs = self.features(points)
        if not self._has_effects:
            return inputs
        return np.column_stack([inputs, ages if self.drifts and ages is not None else np.zeros(len(points))])

    def _inputs(self, rows: Indices | slice) -> Array:
        return self._embed(self.data.points[rows], self.data.ages[rows])

    def _training(self) -> Training:
        data, rows = self.data, self.data.fitted_rows
        known, shares = (each[rows] * data.inflation[rows] for each in (self._known, self._shares))
        expected = USUAL_NOISE
        if data.is_exact or known.any():  # the nugget must not drown the most precise result
            expected = np.min(
                known / 10, where=known > SMALLEST_NOISE, initial=EXACT_NUGGET if data.is_exact else expected
            )
        inputs = self._inputs(rows)
        return Training(
            inputs[:, : len(self.features)],
            self.warped[rows],
            known,
            shares,
            expected,
            twins=twins(inputs, inputs) if self._is_peculiar else None,
            tables=self.features.tables,
            may_be_noisier=not data.is_exact,
            baseline=baseline_covariance(inputs, inputs, self.features.groups) if self._has_baseline else None,
        )

    def _fit_hyperparameters(self, start: Array | None, effort: int) -> tuple[Fit, Sites, float]:
        """Also the censored results' sites, and what they add to the evidence. The two are fitted in turn."""
        training, rows, categorical = self._training(), self.data.fitted_rows, self.features.categorical
        censored = np.flatnonzero(self.data.sides[rows])
        sites = Sites.first(training.values[censored], self.data.sides[rows][censored])
        if not len(censored):
            return self.form.fit(training, categorical, start, effort), sites, 0.0

        def with_sites() -> Training:
            values, known, shares = training.values.copy(), training.known.copy(), training.shares.copy()
            values[censored], known[censored], shares[censored] = sites.values, sites.variances, 0.0
            return replace(training, values=values, known=known, shares=shares)

        found, correction = self.form.fit(with_sites(), categorical, start, 0), 0.0
        rounds = max(effort // 12, 1)
        for _ in range(min(rounds, 3)):
            for _ in range(SWEEPS):
                sites = sites.updated(*self._cavities(self._condition(found, rows, sites), found, rows))
            found = self.form.fit(with_sites(), categorical, found.hyperparameters, effort // min(rounds, 3))
        if effort:
            correction = sites.log_correction(*self._cavities(self._condition(found, rows, sites), found, rows))
        return found, sites, correction

    def _noise(self, fit: Fit, rows: Indices | slice = slice(None)) -> Array:
        return (self._known[rows] + self._shares[rows] * fit.noise) * self.data.inflation[rows] + SMALLEST_NOISE

    def _condition(self, fit: Fit, rows: Indices, sites: Sites, inducing: Indices | None = None) -> Process[Any]:
        values, noise, censored = self.warped[rows], self._noise(fit, rows), self.data.sides[rows] != 0
        values[censored], noise[censored] = sites.values, sites.variances
        kernel: Any = fit.kernel
        trend = fit.trend
        if self._has_effects:
            shift = fit.baseline * self._has_baseline
            kernel = WithRandomEffects(fit.kernel, fit.trend, self.features.groups, shift, fit.peculiarity)
            trend = kernel.trend
        if inducing is None:
            return Process(kernel, self._inputs(rows), values, noise, trend)
        return InducedProcess(kernel, self._inputs(rows), values, noise, trend, self._inputs(inducing))

    def _cavities(self, process: Process[Any], fit: Fit, rows: Indices) -> tuple[Array, Array, Array]:
        """At the censored rows: the function's mean and variance as the others predict it, and the noise."""
        censored = np.flatnonzero(self.data.sides[rows])
        residuals, sds = process.leave_one_out(censored)
        variances = np.maximum(sds**2 - process.noise[censored], 1e-12)
        return process.values[censored] - residuals, variances, self._noise(fit, rows[censored])

    @cached_property
    def _fitted_process(self) -> Process[Any]:
        return self._condition(self._fit, self.data.fitted_rows, self._sites)

    def predicted_from_others(self, rows: Indices) -> tuple[Array, Array]:
        """The function's mean and variance at these rows, from the fitted rows other than each."""
        process, fitted = self._fitted_process, self.data.fitted_rows
        means, variances = np.empty((2, len(self.data)))
        residuals, sds = process.leave_one_out()
        means[fitted], variances[fitted] = process.values - residuals, np.maximum(sds**2 - process.noise, 1e-12)
        others = np.setdiff1d(rows, fitted) if len(fitted) < len(self.data) else rows[:0]
        for block in blocks(len(others)):
            means[others[block]], sds = process.predict(self._inputs(others[block]))
            variances[others[block]] = sds**2
        return means[rows], variances[rows]

    @cached_property
    def _on_all(self) -> tuple[Process[Any], float]:
        """The process of all results, and what those beyond the fitted rows add to the evidence."""
        data, fit, fitted = self.data, self._fit, self.data.fitted_rows
        if len(fitted) == len(data):
            return self._fitted_process, 0.0
        rows, censored = np.arange(len(data)), np.flatnonzero(data.sides)
        inducing = data.support_rows if len(data.support_rows) < len(data) else None
        sites = Sites.first(self.warped[censored], data.sides[censored])
        gain = self._log_jacobian(rows) - self._log_jacobian(fitted) - self._fitted_process.log_likelihood
        if len(censored):
            gain -= self._sites.log_correction(*self._cavities(self._fitted_process, fit, fitted))
            cavities = (*self.predicted_from_others(censored), self._noise(fit, censored))
            for _ in range(SWEEPS_ON_ALL):
                sites = sites.updated(*cavities, share=1.0)
                cavities = self._cavities(process := self._condition(fit, rows, sites, inducing), fit, rows)
            gain += sites.log_correction(*cavities)
        else:
            process = self._condition(fit, rows, sites, inducing)
        return process, gain + process.log_likelihood

    @cached_property
    def process(self) -> Process[Any]:
        return self._on_all[0].seen_through(self._embed)

    @property
    def evidence_of_all(self) -> float:
        """Like `evidence`, which in a large study is that of the fitted rows alone."""
        return self.evidence + self._on_all[1]

    @property
    def lengthscales(self) -> Array:
        return self._fit.kernel.lengthscales

    @property
    def even_noise(self) -> Array:
        """The variance (n,) that each result would have without outliers or a pattern."""
        return self._noise(self._fit) / self.data.inflation

    @cached_property
    def next_noise(self) -> float:
        """The variance of one more measurement near the best values, warped."""
        if self.data.is_binary:
            return BINARY_NOISE
        best = self.warped <= np.quantile(self.warped, 0.25)
        return float(np.median((self._known * self.data.counts)[best])) + self._fit.noise + SMALLEST_NOISE

    def residuals(self, rows: Indices) -> Array:
        """These warped values, less the model's mean at their settings and their time."""
        return self.warped[rows] - self._on_all[0].mean(self._inputs(rows))

    def over_time(self, point: Array) -> Array:
        """The warped value at this point (d,), from the time of the first result to that of the last."""
        ages = np.linspace(1.0, 0.0, 11)
        return self._fitted_process.mean(self._embed(np.tile(point, (len(ages), 1)), ages))

    @cached_property
    def modelled_noise(self) -> float:
        """The standard deviation of `next_noise`, on the data's scale."""
        ends = self.warp.backward(self.warped.min() + np.array([-0.5, 0.5]) * math.sqrt(self.next_noise))
        return float(ends[1] - ends[0])

    def typical(self, warped: Array) -> Array:
        """Warped values as results would show them without noise, in multiples of the data's unit."""
        return self.data.scale.typical(self.warp.backward(warped), self.modelled_noise)
