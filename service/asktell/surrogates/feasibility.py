"""Whether a point meets the constraints on metrics: a model of each metric, with its own noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.problem import Noise, Problem
from asktell.surrogates.gaussian_process.hyperparameters import FULL_EFFORT, SCALARS
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features
from asktell.surrogates.outcome.forms import FORMS
from asktell.surrogates.outcome.frames import Frame, within_reach
from asktell.surrogates.outcome.model import Model

METRIC_FORMS = ("bowl", "smooth", "kinked")


@dataclass(frozen=True)
class MetricModel:
    model: Model
    form: str
    limits: Array  # (2,) on the model's warped scale

    def margins(self, points: Array) -> tuple[Array, Array]:
        """How far (m, 2) the mean is inside each limit, and its standard deviation (m, 1)."""
        mean, sd = self.model.process.predict(points)
        return np.column_stack([mean - self.limits[0], self.limits[1] - mean]), sd[:, None]

    def predict(self, point: Array) -> tuple[float, tuple[float, float]]:
        """The metric at one point and its 95% interval, in its own units."""
        mean, sd = self.model.process.predict(point[None])
        with np.errstate(over="ignore"):
            levels = self.model.typical(mean + np.array([0, -2, 2]) * sd) * self.model.data.unit
        value, low, high = np.nan_to_num(levels).tolist()
        return value, (low, high)


class Feasibility:
    """`earlier` has the form and hyperparameters of each constraint's last fit, by its index."""

    def __init__(
        self,
        problem: Problem,
        history: History,
        earlier: Mapping[int, tuple[str, Array]] | None = None,
        usual: Array | None = None,
    ) -> None:
        self.metrics: dict[int, MetricModel] = {}  # by the constraint's index; none for a metric never measured
        self._unmeasured = 0
        unknown = {"stderr": np.full(len(history), np.nan), "replicated": np.zeros(len(history), dtype=bool)}
        for index, constraint in enumerate(problem.constraints):
            column = replace(history, values=history.metrics[:, index], **unknown)
            column = column.only(~np.isnan(column.values))
            if not within_reach(column.points, column.points).any():
                self._unmeasured += 1
                continue
            data = OutcomeData.of(column, Noise(kind=problem.noise.kind))
            features = Features(problem.space, Frame.covering(data.points), usual)
            starts: dict[str, Array | None] = dict.fromkeys(METRIC_FORMS)
            if earlier and index in earlier and len(earlier[index][1]) == len(features) + SCALARS:
                starts = dict([earlier[index]])
            fits = {
                form: Model(data, features, FORMS[form], start, FULL_EFFORT if start is None else 6)
                for form, start in starts.items()
            }
            form = max(fits, key=lambda name: fits[name].evidence)
            with np.errstate(over="ignore", invalid="ignore"):
                ends = data.scale.limits(*np.array(constraint.interval) / data.unit)
                limits = np.where(np.isinf(ends), ends, fits[form].warp.forward(ends)[0])
            self.metrics[index] = MetricModel(fits[form], form, np.clip(limits, -1e6, 1e6))

    def log_probability(self, points: Array) -> Array:
        """That the true metrics meet every constraint: (m,)."""
        total = np.full(len(points), self._unmeasured * np.log(0.5))
        for metric in self.metrics.values():
            margins, sd = metric.margins(points)
            # Φ(a) − Φ(−b), from the nearer limit's side so that the far tail keeps its digits.
            nearer, further = log_ndtr(margins.min(axis=1) / sd[:, 0]), log_ndtr(-margins.max(axis=1) / sd[:, 0])
            total += nearer + np.log(1e-300 - np.expm1(np.minimum(further - nearer, 0.0)))
        return total

    def shortfall(self, points: Array, deviations: float) -> Array:
        """By how much (m,) the points miss being this many standard deviations inside every limit."""
        gaps = (
            np.maximum(deviations * sd - margins, 0.0)
            for margins, sd in (each.margins(points) for each in self.metrics.values())
        )
        return sum((gap.sum(axis=1) for gap in gaps), np.zeros(len(points)))
