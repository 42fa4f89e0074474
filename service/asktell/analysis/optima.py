"""Every good optimum, judged over the box that a user can really hold (Guenther, Lee and Gray 2014, section 3)."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from asktell.problem.arrays import Array, Mask
from asktell.problem.axes import NumberAxis
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Settings, StrictModel
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.coverage import farthest_points
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.treed.basins import Basins, descend
from asktell.surrogates.treed.emulator import Emulator

MOST_ROWS = 500
MOST_OPTIMA = 20
SAMPLED_POINTS = 500
# A dip is an optimum if it is this many standard deviations deep.
SIGNIFICANCE = 2.5
NEIGHBOURS_PER_PARAMETER = 12
BOX_POINTS = 64
BOX_PROJECTIONS = 20
DRAWS = 200
# Data is thin where the emulator's doubt in the box exceeds this share of the best optimum's depth.
THIN_DOUBT = 0.04
# With fewer results for each parameter, the emulator may take noise for shape, and be far too sure.
FEWEST_FOR_NOISE = 10

Weight = Annotated[float, Field(ge=0, le=1e12)]


class Weights(StrictModel):
    """How much each measure counts. They are scaled to sum to 1."""

    best: Weight = 0.0
    mean: Weight = 0.0
    worst: Weight = 0.0
    range: Weight = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.model_dump().values()):
            raise ValueError("all are 0; give some weight to best, mean, worst or range")
        return self


class Preferences(StrictModel):
    tolerance: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """Half-widths, in each parameter's units. Left out: a quarter of the shortest correlation length."""
    weights: Weights = Weights(best=0.2, mean=0.2, worst=0.2, range=0.4)
    level: Annotated[float, Field(ge=0, le=100)] = 0.8
    """Optima count down to this share of the way from the best value to the mean over the space."""
    base: float | None = None
    """The value that scores 0, where the best optimum scores 100. Left out: the mean over the space."""


@dataclass(frozen=True)
class Optimum:
    """In the user's units and direction."""

    parameters: Settings
    tolerance: dict[str, float]
    value: float
    best: float
    mean: float
    worst: float
    sd: float
    utility: float
    probability_best: float
    feasible_share: float
    thin: bool
    to_measure: list[Settings]  # where thin, the settings that would settle it


@dataclass(frozen=True)
class _Minimum:
    point: Array
    value: float
    emulator: Emulator
    reach: float  # how far from the point that emulator has data


class Landscape:
    """The emulator and its minima: the slow part, which does not depend on what the user prefers."""

    def __init__(self, problem: Problem, history: History) -> None:
        self._problem, space, generator = problem, problem.space, np.random.default_rng(0)
        self._emulator = Emulator(problem, history, generator, most_rows=MOST_ROWS)
        is_unknown = problem.noise.declared_sd(0.0) is None and np.isnan(history.stderr).all()
        self._is_noise_a_guess = bool(is_unknown and len(history) < FEWEST_FOR_NOISE * (space.dimension + 1))
        self._failures, self._feasibility = FailureModel(history, space), Feasibility(problem, history)
        everywhere = space.snap(space.scatter(qmc.LatinHypercube(space.dimension, rng=0).random(1000), generator))
        self._mean = float(self._emulator.thinned().mean(everywhere).mean())
        sample = np.unique(np.vstack([space.snap(self._emulator.points), everywhere[:SAMPLED_POINTS]]), axis=0)
        basins = Basins(self._emulator, space, self._allowed, sample)
        found = basins.distinct_minima(SIGNIFICANCE, MOST_OPTIMA)
        if self._emulator.is_exact and len(found):
            found = self._at_best_results(found, basins, history)
        self._minima = sorted((self._examine(point, history) for point in found), key=lambda minimum: minimum.value)

    def _at_best_results(self, minima: Array, basins: Basins, history: History) -> Array:
        """Exact results show where on a valley's floor the minimum is, when the floor is too level for the emulator."""
        results = history.only(history.inside & self._problem.is_feasible(history.metrics))
        owners, moved = cdist(results.points, minima).argmin(axis=1), minima.copy()
        for index in np.unique(owners):
            rows = np.flatnonzero(owners == index)
            best = self._problem.space.snap(results.points[rows[[np.argmin(results.values[rows])]]])
            here, there = self._emulator.mean(np.vstack([minima[index], best]))
            if there - here < self._emulator.resolution(best[0]) and not basins.is_distinct(
                minima[index], best, SIGNIFICANCE
            ):
                moved[index] = best[0]
        return moved

    def _examine(self, point: Array, history: History) -> _Minimum:
        """Where a search has left a dense cluster, an emulator of that alone can show finer shape."""
        whole, count = self._emulator, NEIGHBOURS_PER_PARAMETER * len(point)
        coarse = _Minimum(point, float(whole.mean(point[None])[0]), whole, math.inf)
        distances = np.linalg.norm(history.points - point, axis=1)
        reach = float(np.sort(distances)[min(count, len(history) - 1)])
        if len(history) < 3 * count or reach > 0.25 * (count / len(history)) ** (1 / len(point)):
            return coarse
        near = history.only(distances <= reach)
        close = Emulator(self._problem, near, np.random.default_rng(0), most_rows=100, most_steps=60)
        close.use_unit(whole.unit)
        if not 1.5 * close.misfit(point, count // 2) < whole.misfit(point, count // 2):
            return coarse

        def height(points: Array) -> Array:
            return np.where(
                self._allowed(points) & (np.linalg.norm(points - point, axis=1) < reach / 2),
                close.thinned().mean(points),
                np.inf,
            )

        points, values = descend(height, point[None], self._problem.space)
        close.is_exact, here = whole.is_exact, float(close.mean(point[None])[0])
        if close.is_exact and here - values[0] < close.resolution(point):
            return _Minimum(point, here, close, reach)
        return _Minimum(points[0], float(values[0]), close, reach)

    def _allowed(self, points: Array) -> Mask:
        return self._failures.log_success(points) + self._feasibility.log_probability(points) > math.log(0.5)

    def _box(self, centre: Array, tolerance: dict[str, float], usual: float) -> tuple[Array, dict[str, float]]:
        """Points that fill the tolerance box, in one pattern for all optima with the centre first; and its size."""
        space = self._problem.space
        half = 2 * qmc.LatinHypercube(space.dimension, rng=0).random(BOX_POINTS // 2) - 1
        corners = (
            list(itertools.product((-1, 1), repeat=space.dimension)) if space.dimension <= 4 else np.sign(half[:16])
        )
        pattern = np.vstack([0 * centre, half, -half, corners])  # the worst is usually in a corner
        drifts = space.active(centre[None])[0] & ~space.held
        points, widths = np.tile(centre, (len(pattern), 1)), {}
        for column, (name, axis) in enumerate(space.axes.items()):
            if isinstance(axis, NumberAxis) and drifts[column]:
                low, middle, high = axis.values_at(centre[column] + np.array([-usual, 0, usual]))
                widths[name] = tolerance.get(name, float(max(high / 2 - middle / 2, middle / 2 - low / 2) * 2))
                with np.errstate(over="ignore"):
                    values = np.clip(middle + widths[name] * pattern[:, column], axis.low, axis.high)
                # A step is what can be set, but only a whole number cannot drift.
                points[:, column] = axis.positions_of(np.rint(values) if axis.parameter.type == "int" else values)
        if not space.is_box:  # in a mixture, what one ingredient gains the others lose
            low, high = points.min(axis=0), points.max(axis=0)
            for _ in range(BOX_PROJECTIONS if space.polytope else 1):
                points = space.pull_in(np.clip(points, low, high))
        return points, widths

    def _span_to(self, base: float) -> float:
        """How far the best optimum is below a base value, in the emulator's unit."""
        sign, unit, lowest = self._problem.sign, self._emulator.unit, self._minima[0].value
        span = sign * base / unit - lowest
        if not span > 1e-9 * self._emulator.spread:
            raise InvalidInput(
                f"base: {base:g} is no worse than the best optimum, {sign * lowest * unit:.6g}; give a worse value"
            )
        return min(span, 1e300)

    def optima(self, preferences: Preferences) -> list[Optimum]:
        """Highest utility first."""
        problem, emulator = self._problem, self._emulator
        numeric = [name for name, axis in problem.space.axes.items() if isinstance(axis, NumberAxis)]
        for name in (name for name in preferences.tolerance if name not in numeric):
            raise InvalidInput(f"tolerance: the study has no numeric parameter {show(name)}; {suggest(name, numeric)}")
        if not self._minima:
            return []
        lowest = self._minima[0].value
        # On level values, differences are measured against the emulator's own uncertainty.
        depth = max(self._mean - lowest, float(emulator.predict(self._minima[0].point[None])[1][0]))
        minima = [each for each in self._minima if each.value <= lowest + preferences.level * depth]
        span = depth if preferences.base is None else self._span_to(preferences.base)
        usual = (
            min(
                emulator.correlation_lengths(each.point)[~problem.space.categorical].min(initial=0.4) for each in minima
            )
            / 4
        )
        boxes = [self._box(each.point, preferences.tolerance, usual) for each in minima]
        generator = np.random.default_rng(0)
        draws = np.array(  # (optima, draws, points)
            [
                (each.emulator if np.abs(points - each.point).max() < each.reach else emulator).draw(
                    points, DRAWS, generator
                )
                for each, (points, _) in zip(minima, boxes, strict=True)
            ]
        )

        # Values count only where the constraints are met. Elsewhere, the box scores 0 toward its mean.
        allowed = np.array([self._allowed(points) for points, _ in boxes])[:, None]
        allowed[:, :, 0] = True
        even, is_even_allowed = draws[:, :, : BOX_POINTS + 1], allowed[:, :, : BOX_POINTS + 1]
        measures = np.stack(
            [
                draws.min(axis=2, where=allowed, initial=np.inf),
                even.mean(axis=2, where=is_even_allowed),
                draws.max(axis=2, where=allowed, initial=-np.inf),
            ]
        )
        best, mean, worst = 100 * (1 - (measures - lowest) / span)
        mean = np.minimum(mean, mean * is_even_allowed.mean(axis=2))
        weights = np.array(list(preferences.weights.model_dump().values()))
        utilities = np.tensordot(weights / weights.sum(), [best, mean, worst, 100 - (best - worst)], 1)
        wins = np.bincount(utilities.argmax(axis=0), minlength=len(minima)) / utilities.shape[1]

        found = []
        for index, (points, widths) in enumerate(boxes):
            doubts = draws[index].std(axis=0)
            thin = self._is_noise_a_guess or bool(doubts.mean() > THIN_DOUBT * depth)
            with np.errstate(over="ignore"):
                levels = np.array([draws[index, :, 0].mean(), *measures[:, index].mean(axis=1)])
                *levels, sd = np.nan_to_num(
                    np.append(problem.sign * levels, draws[index].std(axis=1).mean()) * emulator.unit
                ).tolist()
            wanted: Iterable[Array] = (
                points[[0, *farthest_points(points, points[:1], problem.space.dimension + 1)]] if thin else []
            )
            found.append(
                Optimum(
                    problem.space.decode(minima[index].point),
                    widths,
                    **dict(zip(("value", "best", "mean", "worst"), levels, strict=True)),
                    sd=sd,
                    utility=float(utilities[index].mean()),
                    probability_best=float(wins[index]),
                    feasible_share=float(is_even_allowed[index].mean()),
                    thin=thin,
                    to_measure=[problem.space.decode(point) for point in wanted],
                )
            )
        return sorted(found, key=lambda optimum: -optimum.utility)
