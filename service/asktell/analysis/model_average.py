"""The forms of the model, fitted to the same results and weighted by its evidence: Bayesian model averaging."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import softmax, stdtrit

from asktell.problem.arrays import Array, Indices
from asktell.problem.space import Space
from asktell.surrogates.gaussian_process.kernels import Kernel
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features
from asktell.surrogates.outcome.frames import Frame
from asktell.surrogates.outcome.model import Model
from asktell.surrogates.outcome.model_selection import PLAINEST, fit_forms

# Evidence is divided by this, since most of it comes from far from the optimum, and no form is quite true.
TEMPERATURE = 3.0
# Forms with less posterior weight than this are dropped.
SMALLEST_WEIGHT = 0.02
# A told or declared error fixes the noise at most as well as this many repeats.
MOST_DEGREES = 30
# Fitted lengthscales follow the noise a little, and a search picks the point that this flatters most. So the variance
# grows by this many times the hyperparameters for each result. It is calibrated on simulated searches.
OVERFIT = 3.0
# The share of the interval that the plainest form has, whatever the evidence.
PLAINEST_SHARE = 0.2
NEIGHBOURS = 8
# How many variances of their mean the nearest result, and all those neighbours, may lie to one side by chance.
ALLOWANCES = (3.5, 1.0)
# Equally likely values that stand for each distribution. The sixth is its 2.5% quantile.
NODES = 220


class ModelAverage:
    """A model of the frame. It takes points of the unit cube, and its values are those to minimize."""

    def __init__(self, space: Space, data: OutcomeData, frame: Frame) -> None:
        self.frame = frame
        fitted = fit_forms(data, Features(space, frame))
        models, self._plainest = list(fitted.values()), fitted[PLAINEST]
        weights = softmax([model.evidence_of_all / TEMPERATURE for model in models])
        kept = weights >= SMALLEST_WEIGHT
        self.models: list[Model] = [model for model, keep in zip(models, kept, strict=True) if keep]
        self.weights: Array = weights[kept] / weights[kept].sum()
        self.leader = self.models[int(np.argmax(self.weights))]
        self.data = self.leader.data
        self._pooled: dict[Model, Array] = {}

    def moments(self, points: Array) -> tuple[Array, Array]:
        """The average's mean (m,) and standard deviation (m,), on the leading model's warped scale."""
        means, sds = [], []
        for model in self.models:
            mean, sd = model.process.predict(points)
            if model.form.warp_quantile != self.leader.form.warp_quantile:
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
            modelled = self.leader.warp.backward(self.moments(points)[0])
            return self.data.scale.mean(modelled, self.leader.modelled_noise) * self.data.unit

    @cached_property
    def distinct_points(self) -> Array:
        """In a large study, those of the inducing points."""
        return np.unique(self.data.points[self.data.support_rows], axis=0)

    @property
    def _overfit(self) -> float:
        """By how many times the posterior's standard deviations are too small."""
        if self.data.is_binary:  # its noise is known, so the fit cannot take any of it for shape
            return 1.0
        dimension = len(self.frame.sides)
        hyperparameters = min(dimension + 3, len(self.distinct_points) - 1)
        return float(np.sqrt(1 + OVERFIT * hyperparameters / max(len(self.data), 4 * dimension)))

    def intervals(self, points: Array) -> tuple[Array, Array]:
        """The central 95% of the average of each form's Student distribution."""
        data, scale, noise = self.data, self.data.scale, self.leader.modelled_noise
        degrees = max(np.minimum(data.degrees, MOST_DEGREES).sum() + len(data) - 1, 1)
        nodes, levels = self._overfit * stdtrit(degrees, (np.arange(NODES)[:, None] + 0.5) / NODES), []
        with np.errstate(over="ignore"):
            for model in [*self.models, self._plainest]:
                mean, sd = model.process.predict(points)
                below, above = np.sqrt(sd**2 + self._squared_local_bias(model, points))
                levels.append(model.warp.backward(mean + nodes * np.where(nodes < 0, below, above)))
            weights = np.repeat([*(1 - PLAINEST_SHARE) * self.weights, PLAINEST_SHARE], NODES)
            low, high = np.quantile(np.vstack(levels), [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
            # At a floor or over decades, the mean of many results is not the result without noise. It holds both.
            low = np.minimum(scale.typical(low, noise), scale.mean(low, noise))
            high = np.maximum(scale.typical(high, noise), scale.mean(high, noise))
            return low * data.unit, high * data.unit

    @cached_property
    def _cells(self) -> Indices:
        """For each result, the nearest of the distinct points."""
        features = self.leader.features
        return cKDTree(features(self.distinct_points)).query(features(self.data.points))[1]

    def _squared_local_bias(self, model: Model, points: Array) -> Array:
        """How far the nearest results lie below the model, and above it, beyond what noise would explain: (2, m).

        A smooth model rounds off a sharp optimum, and its own variance does not know that.
        """
        if model not in self._pooled:
            precisions, count = 1 / model.process.noise, len(self.distinct_points)
            self._pooled[model] = np.array(
                [
                    np.bincount(self._cells, precisions, count) + 1e-300,
                    np.bincount(self._cells, precisions * model.process.residuals(), count),
                ]
            )
        (precisions, pulls), features = self._pooled[model], model.features
        metric = Kernel("gaussian", features.categorical, model.lengthscales, 1.0, 0.0, tables=features.tables)
        nearest = np.argsort(metric.squared_distances(features(points), features(self.distinct_points)), axis=1)
        # For the nearest one, the nearest two, and so on.
        totals, pulls = (each[nearest[:, :NEIGHBOURS]].cumsum(axis=1) for each in (precisions, pulls))
        allowance = np.linspace(*ALLOWANCES, NEIGHBOURS)[: totals.shape[1]]
        sides = np.maximum([-pulls / totals, pulls / totals], 0.0)
        return np.asarray((sides**2 - allowance / totals).max(axis=-1, initial=0.0))

    def surprise(self, point: Array, value: float, stderr: float) -> float:
        """By how many standard deviations a measurement at this point (1, d) misses the form that it suits best."""
        distances, data = [], self.data
        with np.errstate(over="ignore", invalid="ignore"):
            modelled, scale_slope = data.scale.forward(np.array([value]) / data.unit)
            for model in self.models:
                (mean, sd), (warped, slope) = model.process.predict(point), model.warp.forward(modelled)
                spread = np.sqrt(sd**2 + model.next_noise + (stderr / data.unit * slope * scale_slope) ** 2)
                # A result at a floor agrees with any function below it.
                agrees = data.scale.sides(np.array([value]) / data.unit) * (mean - warped) > 0
                distances.append(np.nan_to_num(np.abs(warped - mean) / spread * ~agrees, nan=np.inf)[0])
        return float(min(distances))
