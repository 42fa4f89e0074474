"""The local search: steps to the model's minimum in a trust region, and points that teach the model most."""

import sys

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.solvers.auto.trust_region import SMALLEST_RADIUS, Neighbourhood, Step, TrustRegion
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Proposal, Task
from asktell.surrogates.acquisition import location_worth
from asktell.surrogates.local.quadratic import minimize_in_ball, term_count
from asktell.surrogates.local.taylor import STEEPEST

MOST_MISSES = 4
MOST_STEPS_OUT = 64
MOST_FAILURES_AVOIDED = 200
MOST_PENDING_MODELLED = 64
# A decrease under this many times the noise is drowned in it.
DROWNED = 0.4
# Under noise, the region's rim should lie between these many times the noise above its centre.
LOWEST_RIM, HIGHEST_RIM = 4.0, 200.0
WIDEST_UNDER_NOISE = 0.3
# It has stalled after this many drowned calls for each parameter: under stochastic noise, and under any other.
PATIENCE, PATIENCE_WITHOUT_CHANCE = 2, 10
# The share of drowned steps that go to the model's minimum all the same.
CENTRE_SHARE = 0.15
# A result at this height has hit a wall.
WALL = 10.0
# Differences under this share of the value are rounding.
RESOLUTION = 1e-12


def _latest_value(history: History) -> float:
    """Infinite for a failure."""
    return float(history.values[history.sequence == history.latest].min(initial=np.inf))


class LocalSearch:
    """Chooses points one after another from one local model. It raises LinAlgError where there can be none."""

    def __init__(self, task: Task, region: TrustRegion, free_points: FreePoints) -> None:
        self._generator, self._free_points, self._space = task.generator, free_points, task.problem.space
        self._patience = PATIENCE if task.problem.noise.repeats_inform else PATIENCE_WITHOUT_CHANCE
        self.near = near = Neighbourhood(task.problem, task.history, region)
        self._region = region.judged(task.history, task.pending)
        if near.is_blind:  # then a step's success is luck
            self._radius = min(1.1 * max(region.radius, near.scale), WIDEST_UNDER_NOISE)
        else:
            # Shrinking far below the spread of the results would leave the model blind, but a wall calls for it.
            is_held = self._region.misses > 0 and _latest_value(task.history) < near.value(WALL)
            self._radius = max(self._region.radius, 0.4 * near.scale * is_held)
        self._reach = self._radius / near.scale
        self._steps, self._misses = list(self._region.steps), self._region.misses
        self._failed = self._moves(task.history.failed[-MOST_FAILURES_AVOIDED:])

        self._expansion = near.model.expansion(near.origin)
        self._curvatures, self._axes = np.linalg.eigh(self._expansion.hessian)
        self._step, self._height, self._decrease = self._descend()
        self._is_drowned = near.is_blind or self._decrease < DROWNED * near.noise
        self._is_still = self._decrease <= RESOLUTION * abs(near.model.lowest / near.model.unit) or bool(
            np.linalg.norm(self._step) < 1e-3 * self._reach
        )
        if self._is_drowned and not near.is_blind:
            self._radius = min(self._radius * self._change_under_noise(), WIDEST_UNDER_NOISE)
        elif self._is_still and not near.is_blind:
            self._radius /= 2

    @property
    def has_stalled(self) -> bool:
        return self._is_drowned and self._region.stalled >= self._patience * (len(self._step) + 1)

    @property
    def has_converged(self) -> bool:
        model = self.near.model
        # What is left to gain, where there are enough results to judge that.
        is_known = len(model.heights) > min(term_count(len(self._step)) + len(self._step) + 2, 100)
        left = min(max(self._decrease, self.near.noise), 1.0) if is_known else 1.0
        return self._radius < SMALLEST_RADIUS or left * model.unit < RESOLUTION * abs(model.lowest)

    @property
    def region(self) -> TrustRegion:
        """For the next call."""
        # A curvature that the slope or the noise hides should not bend the shape.
        hidden = np.hypot(
            0.3 * np.linalg.norm(self._expansion.gradient) / self._reach, self.near.noise / self._reach**2
        )
        noise = min(self.near.noise * self.near.unit, sys.float_info.max)
        is_clear = self._decrease > 10 * self.near.noise
        is_afresh = is_clear or not self._region.stalled or noise < self._region.stalled_noise / 3
        return TrustRegion(
            centre=self.near.centre.tolist(),
            shape=self._region.reshaped(np.hypot(self._curvatures, hidden), self._axes),
            radius=max(self._radius, SMALLEST_RADIUS / 2),
            steps=self._steps[-MOST_STEPS_OUT:],
            misses=self._misses,
            drowned=0 if is_clear else self._region.drowned + self._is_drowned,
            stalled=(0 if is_afresh else self._region.stalled) + self._is_drowned,
            stalled_noise=noise if is_afresh else self._region.stalled_noise,
        )

    def _change_under_noise(self) -> float:
        """A wider region shows the slope better, until the function is no longer a quadratic there."""
        model, noise = self.near.model, self.near.noise
        rim = max(np.abs(self._curvatures).mean() / 2, np.median(model.heights)) * self._reach**2
        if rim < (HIGHEST_RIM if model.remainder(self._reach) < noise else LOWEST_RIM) * noise:
            return 1.1
        return 0.85 if rim < 30 * noise else 0.6

    def _point(self, moves: Array) -> Array:
        return np.clip(self.near.centre + moves @ self.near.to_points.T, 0.0, 1.0)

    def _moves(self, points: Array) -> Array:
        return (points - self.near.centre) @ self.near.to_offsets.T

    def _bounded_minimum(self, gradient: Array, hessian: Array) -> Array:
        """Bounds are oblique in the region's own axes, so a stiff spring holds each one that is crossed."""
        size = max(np.abs(gradient).max(), np.abs(hessian).max()) or 1.0
        gradient, hessian, held = gradient / size, hessian / size, np.zeros(len(gradient), dtype=bool)
        lengths = np.linalg.norm(self.near.to_points, axis=1)
        for _ in range(4):
            move = minimize_in_ball(gradient, hessian, self._reach)
            point = self.near.centre + self.near.to_points @ move
            if not (crossed := ((point < 0) | (point > 1)) & ~held).any():
                break
            held |= crossed
            normals = (self.near.to_points / lengths[:, None])[crossed]
            room = ((np.clip(point, 0, 1) - self.near.centre) / lengths)[crossed]
            gradient, hessian = gradient - 1e6 * room @ normals, hessian + 1e6 * normals.T @ normals
        return self._moves(self._point(move))

    def _descend(self) -> tuple[Array, float, float]:
        """The best move, the centre's height and the decrease. Expanding again at each move follows a bent valley."""
        model, origin = self.near.model, self.near.origin
        moves = [np.zeros(len(origin))]
        for _ in range(3):
            there = model.expansion(origin + moves[-1])
            moves.append(self._bounded_minimum(there.gradient - there.hessian @ moves[-1], there.hessian))
        heights = model.mean(origin + np.array(moves))
        best = 1 + int(np.argmin(heights[1:]))
        return moves[best], float(heights[0]), float(heights[0] - heights[best])

    def next_proposal(self) -> Proposal:
        point, near, length = self._point(self._step), self.near, float(np.linalg.norm(self._step))
        out = self._moves(self._free_points.pending[-MOST_PENDING_MODELLED:])
        gaps = np.linalg.norm(np.vstack([out, self._failed]) - self._step, axis=1)
        is_new = self._free_points.is_free(point) and (gaps > 0.3 * length).all()
        if is_new and not (self._is_drowned or self._is_still or self._misses >= MOST_MISSES):
            # A decrease may fall short by the noise.
            good, very_good = (near.value(self._height + near.noise - share * self._decrease) for share in (0.1, 0.7))
            self._note(point, length * near.scale, good, very_good, is_descent=True)
            return Proposal(point, "trust-region")
        self._misses = 0
        is_step = is_new and self._is_drowned and self._generator.random() < CENTRE_SHARE
        point = point if is_step else self._most_instructive(out)
        wall = near.value(STEEPEST * max(self._reach**2, 1.0) + 10 * near.noise)
        self._note(point, self._radius, wall, wall, is_descent=False)
        return Proposal(point, "trust-region" if is_step else "geometry")

    def _note(self, point: Array, length: float, good: float, very_good: float, *, is_descent: bool) -> None:
        where = self._space.canonical(point).tolist()
        self._steps.append(Step(point=where, length=length, good=good, very_good=very_good, is_descent=is_descent))

    def _most_instructive(self, out: Array) -> Array:
        """The point on the rim that would say most: of the minimum's place under noise, or else of the shape."""
        near, dimension = self.near, len(self._step)
        directions = self._generator.standard_normal((20 + 2 * dimension, dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        rim = self._reach * np.vstack([directions, self._axes.T, -self._axes.T]) + self._is_drowned * self._step / 2
        points = self._point(np.vstack([0 * self._step, self._step, rim]))
        step = 0.3 * self._reach
        stencil = self._step + step * np.vstack([self._axes.T, -self._axes.T])[: 2 * dimension * self._is_drowned]
        covariance = near.model.covariance(near.origin + np.vstack([self._moves(points), stencil, out]))
        count, known = len(points), len(points) + len(stencil)
        noise = near.noise**2 + 1e-12 * np.abs(covariance.diagonal()[:count]).max() + 1e-300
        for index in range(known, len(covariance)):  # pending points count as measured
            column = covariance[:, index]
            covariance = covariance - np.outer(column, column / (abs(column[index]) + noise))
        variances = np.maximum(covariance.diagonal()[:count], 0) + noise
        if self._is_drowned:
            curvatures = np.abs(self._curvatures) + near.noise / self._reach**2
            worth = location_worth(covariance[count:known, :count], step, curvatures, variances)
        else:
            worth = ((covariance[:count, :count] - covariance[0, :count]) ** 2).sum(axis=0) / variances
        to_failure, to_result = (
            cdist(self._moves(points), others).min(axis=1, initial=np.inf)
            for others in (self._failed, near.model.offsets - near.origin)
        )
        worth = np.where(to_failure < to_result, -1 / (to_failure + 1e-300), worth)
        ranked = points[1 + np.argsort(-worth[1:], kind="stable")]
        return np.asarray(next((point for point in ranked if self._free_points.is_free(point)), ranked[0]))
