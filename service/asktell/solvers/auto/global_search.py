"""The global search: expected improvement, then the knowledge gradient to sharpen the answer, and exploration."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array, Mask
from asktell.solvers.auto.design import planned_budget, search_box
from asktell.solvers.auto.exploration import Exploration
from asktell.solvers.auto.minimum_location import Locator
from asktell.solvers.auto.plate import Plate
from asktell.solvers.auto.recheck import point_to_recheck
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Proposal, Task
from asktell.surrogates.acquisition import log_improvement, log_knowledge_gradient
from asktell.surrogates.coverage import distances, fine_columns, gaps, level_uses
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.gaussian_process.kernels import Kernel
from asktell.surrogates.gaussian_process.pool import PoolPosterior
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.maximization import rank, scatter_around
from asktell.surrogates.outcome.model import Model

MOST_PENDING_MODELLED = 400
# In a batch, this many points are each optimized afresh. The rest come from a pool of candidates, so many for each.
MOST_OPTIMIZED, POOL_PER_POINT = 8, 4
# How far pending points keep others away, as a share of the ranges.
PENDING_RADIUS = 0.02
# On a plate they push this many times harder, since a sure model would crowd every well onto its optimum.
PLATE_CROWDING = 25.0
# Under noise, expected improvement has the first measurements: so many for each parameter, but between these shares of
# the budget. After that it has one step in five.
IMPROVING_PER_PARAMETER, IMPROVING_SHARES, IMPROVING_PERIOD = 8, (0.35, 0.7), 5
# Among countable combinations there is no position to sharpen, and more is lost by missing the best region. So expected
# improvement has this share of the budget, with its standard deviation widened by this factor.
COUNTABLE_IMPROVING_SHARE, COUNTABLE_SD_FACTOR = 0.8, 1.6
# In this last share of a budget, a find could no longer be followed up.
CLOSING_SHARE = 0.2
# Its multiples fall evenly between 0 and 1, which spreads any share of the steps evenly.
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# What a point loses in log worth for lying above the typical value by as much as the minimum lies below it.
HEIGHT_COST = 4.0


def log_crowding(points: Array, others: Array, categorical: Mask) -> Array:
    """A penalty (m,) that grows fast within the pending radius of any of the others."""
    radii = distances(points, others, categorical) / PENDING_RADIUS
    return np.asarray(4 * np.log(1e-12 - np.expm1(-(radii**2))).sum(axis=1))


class GlobalSearch:
    """Chooses points one after another from one fitted model, each knowing of those before it."""

    def __init__(
        self, task: Task, model: Model, feasibility: Feasibility, free_points: FreePoints, settled: Array
    ) -> None:
        """`settled` (s, d) has the minima that the local search is done with."""
        self.task, self.model, self.free_points = task, model, free_points
        self.feasibility, self.settled = feasibility, settled
        self.space, self.generator = task.problem.space, task.generator
        self._lowest: Array | None = None
        self._exploration = Exploration(model, self.space)
        self.failures = FailureModel(task.history, self.space)
        failed = self.space.snap(task.history.failed[-MOST_PENDING_MODELLED:])
        self._failing = failed[self.failures.log_success(failed) < math.log(0.5)]
        measured = np.unique(self.space.snap(model.data.points[model.data.support_rows]), axis=0)
        means = model.process.predict(measured)[0]
        chances = np.minimum(feasibility.log_probability(measured), math.log(0.5))
        order = np.lexsort([means, -chances])
        self.leaders = measured[order[:5]]
        # While nothing is feasible, any feasible point would be an improvement.
        self.incumbent = float(means[order[0]] if chances[order[0]] == math.log(0.5) else means.max())
        self.box = search_box(task.problem, self.leaders[0], len(task.history))
        if len(settled):  # the start's own basin is done with
            self.box = np.zeros(self.space.dimension), np.ones(self.space.dimension)

    def proposals(self, count: int) -> Iterator[Proposal]:
        """The caller must mark each point as taken before it asks for the next."""
        # Under constraints there is the feasible region to look for, signal or not.
        if not self._exploration.has_signal and not self.task.problem.constraints:
            if (suspect := point_to_recheck(self.task, self.model, self.free_points)) is not None:
                count -= 1
                yield Proposal(suspect, "recheck")
            yield from self._by_gaps(count)
            return
        for _ in range(min(count, MOST_OPTIMIZED)):
            proposal = self._next_proposal()
            yield proposal if self.free_points.is_free(proposal.point) else next(self._by_gaps(1))
        if count <= MOST_OPTIMIZED:
            return
        noise, size = self.model.next_noise, 300 + POOL_PER_POINT * count
        pool = np.unique(
            np.vstack([self._candidates(size), self._near(self._minimum(), size // 2, (0.01, 0.5))]), axis=0
        )
        penalty = self._log_penalty(pool) + self.feasibility.log_probability(pool)
        penalty += self._log_plate_crowding(pool, self.free_points.pending[-MOST_PENDING_MODELLED:])
        posterior = PoolPosterior(self._expecting(noise), pool, noise, count)
        plate = Plate(posterior, pool, penalty, self.incumbent, noise, self.generator)
        for index in range(count - MOST_OPTIMIZED):
            sharpens = self._is_sharpening and index % 2 == 0
            point = plate.take(self.free_points.is_free, self._log_plate_crowding, sharpens=sharpens)
            yield Proposal(point, "knowledge-gradient" if sharpens else "expected-improvement")

    def _next_proposal(self) -> Proposal:
        ordinal = self.task.tried + len(self.free_points.pending) - len(self.task.pending)
        if (suspect := point_to_recheck(self.task, self.model, self.free_points)) is not None:
            return Proposal(suspect, "recheck")
        if self._is_done_with_the_best(ordinal):  # only a surprise can help, and the model cannot say where one lies
            return next(self._by_gaps(1, heeds_the_model=False))
        if self._explores(ordinal):
            return next(self._by_gaps(1))
        if not (self._is_sharpening and ordinal % IMPROVING_PERIOD):
            return Proposal(self._by_improvement(), "expected-improvement")
        if ordinal % 2 == 0 and len(fine_columns(self.space)) and self.space.candidates is None:
            return Proposal(self._by_location(), "knowledge-gradient")
        return Proposal(self._by_knowledge(), "knowledge-gradient")

    def _is_done_with_the_best(self, ordinal: int) -> bool:
        """On most steps where it lies in a corner, and on every other one where the local search has settled it."""
        if ordinal % 2 and (cdist(self.leaders[:1], self.settled) < PENDING_RADIUS).any():
            return True
        return bool(ordinal % 4 and self._is_sharpening and (np.abs(self._minimum() - 0.5) > 0.499).all())

    def _explores(self, ordinal: int) -> bool:
        problem = self.task.problem
        if problem.constraints or self.task.tried >= (1 - CLOSING_SHARE) * (problem.budget or math.inf):
            return False
        return bool(ordinal * GOLDEN_RATIO % 1 < self._exploration.share)

    @property
    def _is_sharpening(self) -> bool:
        problem, budget = self.task.problem, planned_budget(self.task.problem)
        share = np.clip(IMPROVING_PER_PARAMETER * self.space.dimension / budget, *IMPROVING_SHARES)
        if self.space.is_countable:
            share = COUNTABLE_IMPROVING_SHARE
        return problem.noise.kind != "none" and not problem.constraints and len(self.task.history) / budget >= share

    def _expecting(self, noise: float) -> Process[Kernel]:
        """Where trials fail, no result ever lowers the model's variance, which would draw the search back for good."""
        closed = np.vstack([self._failing, self.free_points.pending])[-MOST_PENDING_MODELLED:]
        return self.model.process.expecting(closed, noise)

    def _log_penalty(self, points: Array) -> Array:
        """Low where trials fail, and beside pending points and settled minima, where the model alone would pile up."""
        safety = self.failures.log_safety(points)
        safety -= self.task.log_cost(points) if self.task.log_cost else 0.0
        others = np.vstack([self.free_points.pending[-MOST_PENDING_MODELLED:], self.settled])
        return safety + log_crowding(points, others, self.space.categorical)

    def _log_plate_crowding(self, points: Array, others: Array) -> Array:
        return PLATE_CROWDING * log_crowding(points, others, self.space.categorical)

    def _near(self, centres: Array, count: int, radii: tuple[float, float]) -> Array:
        return scatter_around(centres, count, radii, self.space, self.generator, self.box)

    def _is_listed(self, count: int) -> bool:
        """Whether the whole space may as well stand in for this many random points."""
        return (self.space.size or math.inf) <= 4 * count and bool(np.isnan(self.space.start).all())

    def _anywhere(self, count: int) -> Array:
        if self._is_listed(count):
            return self._grid
        shares = self.generator.uniform(*self.box, (count, self.space.dimension))
        return self.space.snap(self.space.scatter(shares, self.generator))

    def _candidates(self, count: int = 500) -> Array:
        if self._is_listed(count):
            return self._grid
        return np.vstack([self._anywhere(count), self._near(self.leaders, count, (0.003, 0.5))])

    @cached_property
    def _grid(self) -> Array:
        return self.space.grid()

    def _first_free(self, ranked: Array) -> Array:
        return np.asarray(next((point for point in ranked[:200] if self.free_points.is_free(point)), ranked[0]))

    def _by_improvement(self) -> Array:
        noise = self.model.next_noise
        process = self._expecting(noise)
        incumbent, widening = self.incumbent, COUNTABLE_SD_FACTOR if self.space.is_countable else 1.0
        if len(pending := self.free_points.pending):
            is_feasible = self.feasibility.log_probability(pending) > math.log(0.5)
            incumbent = process.predict(pending)[0].min(initial=incumbent, where=is_feasible)

        def score(points: Array) -> Array:
            chances = self.feasibility.log_probability(points) + self._log_penalty(points)
            mean, sd = process.predict(points)
            return log_improvement(mean, sd * widening, incumbent, noise) + chances

        return self._first_free(rank(score, self._candidates(), self.space, starts=3, box=self.box, effort=12))

    def _by_gaps(self, count: int, *, heeds_the_model: bool = True) -> Iterator[Proposal]:
        points, data = self._anywhere(400 + POOL_PER_POINT * count), self.model.data
        untold = np.vstack([self.task.history.failed, self.free_points.pending])[-MOST_PENDING_MODELLED:]
        tried = np.vstack([data.points[data.support_rows], untold])
        room, uses = gaps(points, tried, self.space), level_uses(points, tried, self.space)
        means = self.model.process.mean(points) if heeds_the_model else np.zeros(len(points))
        penalty = self._log_penalty(points) + self.feasibility.log_probability(points)
        for _ in range(count):
            worth = self._exploration.log_worth(means, room) + penalty
            if not self._exploration.has_signal:  # as in the design, each choice is then tried about as often
                worth = worth * (room > 0) - uses
            point = self._first_free(points[np.lexsort([-worth, room == 0])])
            room = np.minimum(room, gaps(points, point[None], self.space))
            uses += level_uses(points, point[None], self.space)
            yield Proposal(point, "exploration")

    def _minimum(self) -> Array:
        def lowness(points: Array) -> Array:
            return -self.model.process.mean(points) + self.failures.log_safety(points)

        if self._lowest is None:  # pending points leave the mean as it is
            starts = np.vstack([self.leaders, self.leaders.mean(axis=0), self._near(self.leaders, 40, (0.01, 0.2))])
            self._lowest = rank(lowness, self.space.snap(starts), self.space, starts=1, box=self.box, effort=6)[:1]
        return self._lowest

    def _by_knowledge(self) -> Array:
        noise, centre = self.model.next_noise, self._minimum()
        process, anywhere = self._expecting(noise), self._candidates(350)
        mean, sd = process.predict(anywhere)
        penalty = self._log_penalty(anywhere)
        improver = anywhere[np.argmax(log_improvement(mean, sd, self.incumbent, noise) + penalty)]
        points = np.vstack([improver, centre, self._near(centre, 150, (0.005, 0.3))])
        worth = log_knowledge_gradient(process, points, noise) + self._log_penalty(points)
        return self._first_free(points[np.argsort(-worth, kind="stable")])

    def _by_location(self) -> Array:
        noise, centre = self.model.next_noise, self._minimum()
        locator = Locator(self._expecting(noise), centre[0], fine_columns(self.space), noise)

        # Higher up than most of the space, the function seldom keeps the shape that it has at the bottom.
        mean = self.model.process.mean
        typical = np.median(mean(self.space.snap(self.generator.random((100, self.space.dimension)))))
        depth = max(float(typical - mean(centre)[0]), math.sqrt(noise))

        def score(points: Array) -> Array:
            excess = np.maximum(mean(points) - typical, 0.0) / depth
            return locator.log_worth(points) + self._log_penalty(points) - HEIGHT_COST * excess

        contours = self.space.snap(np.clip(locator.candidates(200, self.generator), *self.box))
        points = np.vstack([contours, self._near(centre, 100, (0.01, 0.8))])
        scores = score(points)
        for share in (0.3, 0.15):
            leaders = points[np.argsort(-scores, kind="stable")[:5]]
            radius = share * float(np.linalg.norm(leaders - centre, axis=1).mean()) + 1e-9
            more = self._near(leaders, 70, (radius, radius))
            points, scores = np.vstack([points, more]), np.append(scores, score(more))
        return self._first_free(points[np.argsort(-scores, kind="stable")])
