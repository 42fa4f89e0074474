"""The de-noised value at any point, with a 95% interval."""

import sys
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax, stdtrit

from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.objective import FORMS, Model, fit_model
from asktell.surrogates.observations import condense
from asktell.surrogates.process import Process

# Forms with less posterior weight than this are dropped.
SMALLEST_WEIGHT = 0.02
# A told or declared error fixes the noise about as well as this many repeats.
DEGREES_OF_KNOWN_ERROR = 30
NEIGHBOURS = 10


@dataclass(frozen=True)
class Prediction:
    """In the user's units and direction."""

    value: float
    interval: tuple[float, float]


class Estimate:
    """Every form of the model, weighted by its evidence.

    It is fitted afresh, never from a solver's state, so it depends on the results alone: not on their order,
    the solver or the replica.
    """

    def __init__(self, problem: Problem, history: History) -> None:
        self.problem = problem
        self.observations = condense(history, problem.noise)
        models = [fit_model(self.observations, problem.space, form) for form in FORMS.values()]
        weights = softmax([model.evidence for model in models])
        kept = weights >= SMALLEST_WEIGHT
        self.models: list[Model] = [model for model, keep in zip(models, kept, strict=True) if keep]
        self.weights: Array = weights[kept] / weights[kept].sum()
        self.leader = self.models[int(np.argmax(self.weights))]

    @property
    def warnings(self) -> list[str]:
        rows = self.observations
        if rows.shares.all() and rows.degrees.sum() < 2 and len(rows) < self.problem.space.dimension + 3:
            return [
                "There are too few results to judge the noise, so the interval is a guess. Declare noise.sd if known."
            ]
        return []

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The mixture's mean (m,) and standard deviation (m,), on the leading model's warped scale."""
        means, sds = [], []
        for model in self.models:
            mean, sd = model.process.predict(points)
            if model is not self.leader:
                low, mean, high = (
                    self.leader.warp.forward(model.warp.backward(level))[0] for level in (mean - sd, mean, mean + sd)
                )
                sd = (high - low) / 2
            means.append(mean)
            sds.append(sd)
        mean = self.weights @ np.array(means)
        return mean, np.sqrt(self.weights @ (np.array(sds) ** 2 + (np.array(means) - mean) ** 2))

    def _in_user_units(self, levels: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.problem.sign * np.clip(levels * self.observations.unit, -sys.float_info.max, sys.float_info.max)

    def values(self, points: Array) -> Array:
        """The estimates (m,) alone, in the user's units and direction."""
        with np.errstate(over="ignore"):
            return self._in_user_units(self.leader.warp.backward(self.moments(points)[0]))

    def surprise(self, point: Array, value: float, stderr: float) -> float:
        """By how many standard deviations a measurement at this point (1, d) misses the form that it suits best."""
        distances = []
        with np.errstate(over="ignore", invalid="ignore"):
            for model in self.models:
                mean, sd = model.process.predict(point)
                warped, slope = model.warp.forward(np.array([value]) / self.observations.unit)
                spread = np.sqrt(sd**2 + model.next_noise + (stderr / self.observations.unit * slope) ** 2)
                distances.append(np.nan_to_num(np.abs(warped - mean) / spread, nan=np.inf)[0])
        return float(min(distances))

    def predict(self, points: Array) -> list[Prediction]:
        """The interval spans those of all plausible forms: evidence alone is too sure of the right one."""
        rows = self.observations
        known = DEGREES_OF_KNOWN_ERROR * np.count_nonzero(rows.errors)
        quantile = stdtrit(max(rows.degrees.sum() + known + len(rows) - 1, 1), 0.975)
        lows, highs = [], []
        with np.errstate(over="ignore"):
            for model in self.models:
                mean, sd = model.process.predict(points)
                reach = quantile * np.sqrt(sd**2 + _squared_local_bias(model.process, points))
                lows.append(model.warp.backward(mean - reach))
                highs.append(model.warp.backward(mean + reach))
            value = self.leader.warp.backward(self.moments(points)[0])
            levels = np.column_stack([value, np.min([value, *lows], axis=0), np.max([value, *highs], axis=0)])
        return [Prediction(value, (min(ends), max(ends))) for value, *ends in self._in_user_units(levels).tolist()]


def _squared_local_bias(process: Process, points: Array) -> Array:
    """How far the nearest results lie to one side of the model, beyond what noise explains: (m,).

    A smooth model rounds off a sharp optimum, and its own variance does not know that.
    """
    residuals = process.values - process.predict(process.points)[0]
    nearest = np.argsort(process.kernel.squared_distances(points, process.points), axis=1)[:, :NEIGHBOURS]
    weights = 1 / process.noise[nearest]
    bias = (weights * residuals[nearest]).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(np.maximum(bias**2 - 1 / weights.sum(axis=1), 0.0))
