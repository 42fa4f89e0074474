"""An ellipsoidal trust region: its saved form, its local model, and how its size and shape change."""

import math
import sys
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array, same_points
from asktell.problem.fields import StrictModel
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.local.quadratic import term_count
from asktell.surrogates.local.taylor import STEEPEST, Taylor
from asktell.surrogates.outcome.cross_validation import Errors
from asktell.surrogates.outcome.observations import Observations, condense

LARGEST_RADIUS, SMALLEST_RADIUS = 0.5, 1e-11
# The longest axis over the shortest, at most.
FLATTEST = 1e5
# A fit costs the cube of this.
MOST_POINTS = 130
# Results this many times higher than the lowest quarter say nothing of the bottom.
HIGHEST_MODELLED = 1e3
SHRINK, GROW = 0.75, 2.0
# How far the shape moves toward the Hessian's in one step, for up to four parameters.
SHAPE_RATE = 0.5


class Step(StrictModel):
    """A pending point, with what the model promised."""

    point: list[float]
    length: float
    good: float  # the value under which it counts as a success
    very_good: float
    is_descent: bool  # else it is only to learn from, and `good` means that it did not hit a wall


class TrustRegion(StrictModel):
    """The points `centre + shape @ z` with z no longer than `radius`. The shape keeps volumes."""

    centre: list[float]
    shape: list[list[float]]
    radius: Annotated[float, Field(gt=0)]
    steps: list[Step] = Field(default_factory=list)
    misses: int = 0  # steps in a row that failed
    drowned: int = 0  # calls in which the decrease was lost in the noise, since it last stood well clear
    stalled: int = 0  # those calls, since the noise last fell: what falls as the region shrinks is shape, not noise
    stalled_noise: float = 0.0  # the noise when they began

    @classmethod
    def around(cls, centre: Array, reaches: Array) -> Self:
        radius = float(np.exp(np.log(reaches).mean()))
        return cls(centre=centre.tolist(), shape=np.diag(reaches / radius).tolist(), radius=radius)

    def distances(self, points: Array) -> Array:
        return np.asarray(np.linalg.norm((points - self.centre) @ np.linalg.inv(self.shape).T, axis=1))

    def fits(self, dimension: int) -> bool:
        return {len(self.centre), len(self.shape), *map(len, self.shape)} == {dimension}

    def judged(self, history: History, pending: Array) -> Self:
        """After the ratio test of each step whose result has come."""
        radius, misses, out = self.radius, self.misses, []
        for step in self.steps:
            point = np.array(step.point)
            if same_points(pending, point).any():
                out.append(step)
                continue
            value = float(history.values[same_points(history.points, point)].min(initial=np.inf))
            if value == math.inf and not same_points(history.failed, point).any():
                continue  # it was released, or measured elsewhere
            if value >= step.good:
                radius, misses = max(SHRINK * min(radius, 2 * step.length), 0.3 * radius), misses + step.is_descent
            elif step.is_descent:
                radius, misses = max(0.7 * radius, step.length * (GROW if value < step.very_good else 1.0)), 0
        return self.model_copy(update={"radius": min(radius, LARGEST_RADIUS), "misses": misses, "steps": out})

    def reshaped(self, curvatures: Array, axes: Array) -> list[list[float]]:
        """A shape in which these positive curvatures are a little more alike. It follows valleys and kinks."""
        logarithms = np.log(np.maximum(curvatures, 1e-3 * curvatures.max()) + 1e-300)
        stretch = np.exp(-0.5 * SHAPE_RATE * min(1, 4 / len(axes)) * (logarithms - logarithms.mean()))
        directions, lengths, _ = np.linalg.svd(np.array(self.shape) @ (axes * stretch))
        lengths = np.maximum(lengths, lengths[0] / FLATTEST)
        return list((directions * lengths / np.exp(np.log(lengths).mean())).tolist())


def _below_the_walls(rows: Observations) -> Observations:
    heights, dimension = rows.values - rows.values.min(), rows.points.shape[1]
    low, needed = np.sort(heights)[np.minimum([max(dimension + 1, len(rows) // 4), dimension + 3], len(rows) - 1)]
    return rows.rows(np.flatnonzero(heights <= max(HIGHEST_MODELLED * low, needed))) if low else rows


class Neighbourhood:
    """The results nearest a region's centre, and their model. Its offsets are in multiples of `scale`."""

    def __init__(self, problem: Problem, history: History, region: TrustRegion) -> None:
        dimension, centre, inverse = problem.space.dimension, np.array(region.centre), np.linalg.inv(region.shape)
        distances = np.where(history.inside, region.distances(history.points), np.inf)
        # Against noise, every result in the region helps.
        count = max(
            2 * term_count(dimension) + dimension + 4, bool(region.drowned) * (distances < 1.5 * region.radius).sum()
        )
        nearest = np.argsort(distances, kind="stable")[: min(count, MOST_POINTS, history.inside.sum())]
        self.rows = rows = _below_the_walls(condense(history.only(nearest), problem.noise))
        if len(rows) < dimension + 3 or not np.ptp(rows.values):
            raise np.linalg.LinAlgError("these results are too few or too alike for a model")

        offsets = (rows.points - centre) @ inverse.T
        self.scale = max(float(np.median(np.linalg.norm(offsets, axis=1))), 1e-14)
        self.to_points, self.to_offsets = np.array(region.shape) * self.scale, inverse / self.scale
        self.model = model = Taylor(offsets / self.scale, rows)
        # The model chooses among the results that noise could have kept from being the lowest.
        self._is_exact = problem.noise.kind == "none"
        tolerance = min(5 * model.noise[np.argmin(model.heights)], 0.5 if self._is_exact else np.inf)
        best = np.argmin(np.where(model.heights <= tolerance, model.fitted, np.inf))
        self.centre, self.origin = rows.points[best], model.offsets[best]
        self.noise = float(model.noise[best] * math.sqrt(rows.counts[best]))  # of one measurement, as a height
        self.unit = model.unit * rows.unit  # of heights

    def errors(self, share: float) -> Errors:
        """Of this share of the results, from the lowest up."""
        kept = self.model.heights <= min(STEEPEST, np.quantile(self.model.heights, share))
        log_unit = math.log(self.model.unit) + math.log(self.rows.unit)
        return Errors.of(self.rows.points[kept], self.model.residuals[kept], log_unit)

    @property
    def is_blind(self) -> bool:
        """Whether these results differ by little more than noise."""
        low, middle = np.sort(self.model.heights)[[int(0.15 * len(self.rows)), len(self.rows) // 2]]
        return not self._is_exact and bool(middle - low < 2 * self.noise)

    def value(self, height: float) -> float:
        value = (self.model.lowest + height * self.model.unit) * self.rows.unit
        return min(max(value, -sys.float_info.max), sys.float_info.max)
