"""The forms of the model, fitted to the same results and weighted by its evidence."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax, stdtrit

from asktell.analysis.frames import Frame
from asktell.problem.arrays import Array
from asktell.problem.space import Space
from asktell.surrogates.gaussian_process.kernels import Kernel
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.outcome.cross_validation import Errors
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.model_selection import PLAINEST, fit_forms
from asktell.surrogates.outcome.observations import Observations

# Evidence is divided by this, since most of it comes from far from the optimum, and no form is quite true.
TEMPERATURE = 3.0
# Forms with less posterior weight than this are dropped.
SMALLEST_WEIGHT = 0.02
# A told or declared error fixes the noise about as well as this many repeats.
DEGREES_OF_KNOWN_ERROR = 30
# Fitted lengthscales follow the noise a little, and a search picks the point that this flatters most. So the variance
# grows by this many times the hyperparameters for each result. It is calibrated on simulated searches.
OVERFIT = 3.0
# The share of the interval that the plainest form has, whatever the evidence.
DISTRUST = 0.2
NEIGHBOURS = 8
# How many variances of their mean the nearest result, and all those neighbours, may lie to one side by chance.
ALLOWANCES = (3.5, 1.0)
# Equally likely values that stand for each distribution. The sixth is its 2.5% quantile.
NODES = 220


class ModelAverage:
    """A model of the frame. It takes points of the unit cube, and its values are those to minimize."""

    def __init__(self, space: Space, rows: Observations, frame: Frame) -> None:
        self.frame, self.observations = frame, rows
        fitted = fit_forms(replace(rows, points=frame.shares(rows.points)), space)
        models, self._plainest = list(fitted.values()), fitted[PLAINEST]
        weights = softmax([model.evidence / TEMPERATURE for model in models])
        kept = weights >= SMALLEST_WEIGHT
        self.models: list[Model] = [model for model, keep in zip(models, kept, strict=True) if keep]
        self.weights: Array = weights[kept] / weights[kept].sum()
        self.leader = self.models[int(np.argmax(self.weights))]

    @property
    def errors(self) -> Errors:
        return Errors.of_model(self.leader, self.observations)

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The mixture's mean (m,) and standard deviation (m,), on the leading model's warped scale."""
        means, sds = [], []
        for model in self.models:
            mean, sd = model.process.predict(self.frame.shares(points))
            if model is not self.leader:
                levels = (
                    self.leader.warp.forward(model.warp.backward(each))[0] for each in (mean - sd, mean, mean + sd)
                )
                low, mean, high = (np.clip(each, -1e100, 1e100) for each in levels)
                sd = (high - low) / 2
            means.append(mean)
            sds.append(sd)
        mean = self.weights @ np.array(means)
        return mean, np.sqrt(self.weights @ (np.array(sds) ** 2 + (np.array(means) - mean) ** 2))

    def values(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.leader.warp.backward(self.moments(points)[0]) * self.observations.unit

    def intervals(self, points: Array) -> tuple[Array, Array]:
        """The central 95% of the mixture of each form's Student distribution."""
        rows, shares = self.observations, self.frame.shares(points)
        known = DEGREES_OF_KNOWN_ERROR * np.count_nonzero(rows.errors)
        nodes = stdtrit(max(rows.degrees.sum() + known + len(rows) - 1, 1), (np.arange(NODES) + 0.5) / NODES)
        dimension, results = len(self.frame.sides), rows.counts.sum()
        nodes *= np.sqrt(1 + OVERFIT * min(dimension + 3, len(rows) - 1) / max(results, 4 * dimension))
        nodes, levels = nodes[:, None], []
        with np.errstate(over="ignore"):
            for model in [*self.models, self._plainest]:
                mean, sd = model.process.predict(shares)
                below, above = np.sqrt(sd**2 + _squared_local_bias(model.process, shares))
                levels.append(model.warp.backward(mean + nodes * np.where(nodes < 0, below, above)) * rows.unit)
        weights = np.repeat([*(1 - DISTRUST) * self.weights, DISTRUST], NODES)
        low, high = np.quantile(np.vstack(levels), [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
        return low, high

    def surprise(self, point: Array, value: float, stderr: float) -> float:
        """By how many standard deviations a measurement at this point (1, d) misses the form that it suits best."""
        distances = []
        with np.errstate(over="ignore", invalid="ignore"):
            for model in self.models:
                mean, sd = model.process.predict(self.frame.shares(point))
                warped, slope = model.warp.forward(np.array([value]) / self.observations.unit)
                spread = np.sqrt(sd**2 + model.next_noise + (stderr / self.observations.unit * slope) ** 2)
                distances.append(np.nan_to_num(np.abs(warped - mean) / spread, nan=np.inf)[0])
        return float(min(distances))


def _squared_local_bias(process: Process[Kernel], points: Array) -> Array:
    """How far the nearest results lie below the model, and above it, beyond what noise would explain: (2, m).

    A smooth model rounds off a sharp optimum, and its own variance does not know that.
    """
    residuals = process.values - process.predict(process.points)[0]
    nearest = np.argsort(process.kernel.squared_distances(points, process.points), axis=1)[:, :NEIGHBOURS]
    weights = 1 / process.noise[nearest]
    # For the nearest one, the nearest two, and so on.
    totals = weights.cumsum(axis=1)
    bias = (weights * residuals[nearest]).cumsum(axis=1) / totals
    allowance = np.linspace(*ALLOWANCES, NEIGHBOURS)[: nearest.shape[1]]
    sides = np.maximum([-bias, bias], 0.0)
    return np.asarray((sides**2 - allowance / totals).max(axis=-1, initial=0.0))
