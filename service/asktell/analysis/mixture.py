"""Every form of the model, fitted to the same results and weighted by its evidence."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax, stdtrit

from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.kernels import Kernel
from asktell.surrogates.objective import FORMS, Model, fit_model
from asktell.surrogates.observations import condense
from asktell.surrogates.process import Process

# Forms with less posterior weight than this are dropped.
SMALLEST_WEIGHT = 0.02
# A told or declared error fixes the noise about as well as this many repeats.
DEGREES_OF_KNOWN_ERROR = 30
NEIGHBOURS = 8


class Mixture:
    """A model of the box from `low` to `high`. Values are those to minimize."""

    def __init__(self, problem: Problem, history: History, low: Array, high: Array) -> None:
        self.low, self.high = low, high
        self.observations = condense(replace(history, points=self.shares(history.points)), problem.noise)
        models = [fit_model(self.observations, problem.space, form) for form in FORMS.values()]
        weights = softmax([model.evidence for model in models])
        kept = weights >= SMALLEST_WEIGHT
        self.models: list[Model] = [model for model, keep in zip(models, kept, strict=True) if keep]
        self.weights: Array = weights[kept] / weights[kept].sum()
        self.leader = self.models[int(np.argmax(self.weights))]

    def shares(self, points: Array) -> Array:
        return (points - self.low) / (self.high - self.low)

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The mixture's mean (m,) and standard deviation (m,), on the leading model's warped scale."""
        means, sds = [], []
        for model in self.models:
            mean, sd = model.process.predict(self.shares(points))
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
        """They span those of all plausible forms: evidence alone is too sure of the right one."""
        rows, shares = self.observations, self.shares(points)
        known = DEGREES_OF_KNOWN_ERROR * np.count_nonzero(rows.errors)
        quantile = stdtrit(max(rows.degrees.sum() + known + len(rows) - 1, 1), 0.975)
        ends = []
        with np.errstate(over="ignore"):
            for model in self.models:
                mean, sd = model.process.predict(shares)
                reach = quantile * np.sqrt(sd**2 + _squared_local_bias(model.process, shares))
                ends += [model.warp.backward(mean - reach) * rows.unit, model.warp.backward(mean + reach) * rows.unit]
        return np.min(ends, axis=0), np.max(ends, axis=0)

    def surprise(self, point: Array, value: float, stderr: float) -> float:
        """By how many standard deviations a measurement at this point (1, d) misses the form that it suits best."""
        distances = []
        with np.errstate(over="ignore", invalid="ignore"):
            for model in self.models:
                mean, sd = model.process.predict(self.shares(point))
                warped, slope = model.warp.forward(np.array([value]) / self.observations.unit)
                spread = np.sqrt(sd**2 + model.next_noise + (stderr / self.observations.unit * slope) ** 2)
                distances.append(np.nan_to_num(np.abs(warped - mean) / spread, nan=np.inf)[0])
        return float(min(distances))

    def blur(self, point: Array) -> float:
        """The scatter that it expects of a measurement at this point (1, d), in the values' units."""
        mean, sd = self.leader.process.predict(self.shares(point))
        with np.errstate(over="ignore", invalid="ignore"):
            ends = self.leader.warp.backward(mean + np.array([-1, 1]) * np.sqrt(sd**2 + self.leader.next_noise))
            return float((ends[1] - ends[0]) / 2 * self.observations.unit)


def _squared_local_bias(process: Process[Kernel], points: Array) -> Array:
    """How far the nearest results lie to one side of the model, beyond what noise would often explain: (m,).

    A smooth model rounds off a sharp optimum, and its own variance does not know that.
    """
    residuals = process.values - process.predict(process.points)[0]
    nearest = np.argsort(process.kernel.squared_distances(points, process.points), axis=1)[:, :NEIGHBOURS]
    weights = 1 / process.noise[nearest]
    bias = (weights * residuals[nearest]).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(np.maximum(bias**2 - 0.5 / weights.sum(axis=1), 0.0))
