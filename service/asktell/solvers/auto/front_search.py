"""The search for several objectives, or a target: expected hypervolume improvement (Emmerich et al. 2006).

The front to improve on is that of the models' means, measured or not. Noisy results would put it too far out, and a
front that the models already know needs no measurement.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import moocore
import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.solvers.auto.global_search import MOST_PENDING_MODELLED, log_crowding
from asktell.solvers.auto.model_update import AutoState, update_feasibility, update_model
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Proposal, Task
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.gaussian_process.pool import PoolPosterior
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.outcome.data import OutcomeData
from asktell.surrogates.outcome.features import Features, usual_context
from asktell.surrogates.outcome.frames import Frame, within_reach
from asktell.surrogates.tradeoff.hypervolume import ExpectedImprovement
from asktell.surrogates.tradeoff.losses import Loss
from asktell.surrogates.tradeoff.survey import offspring, shortfall, survey

# An objective with fewer results than this has no say yet.
FEWEST_RESULTS = 3
# Settings stand on the front to improve on if they are this likely to succeed and to meet the constraints.
LEAST_CHANCE = 0.7
# The latest results that lack an objective are expected to get it. Older ones may never.
MOST_AWAITED = 50
GENERATIONS, REFINEMENTS = 2, 2
# The pool has this many candidates, and more for each point of a batch. For each point, the best are scored again.
POOL, POOL_PER_POINT, SCORED_AGAIN = 400, 3, 100


@dataclass(frozen=True)
class _Outcome:
    loss: Loss
    process: Process[Any]  # expects the results that are still to come
    noise: float


def front_search(task: Task, state: AutoState, free_points: FreePoints) -> tuple["FrontSearch | None", AutoState]:
    """None while no objective has enough results."""
    problem, history, space = task.problem, task.history, task.problem.space
    failures, usual = FailureModel(history, space), usual_context(space, history)
    failed = space.snap(history.failed[-MOST_PENDING_MODELLED:])
    failing = failed[failures.log_success(failed) < math.log(0.5)]
    feasibility, state = update_feasibility(problem, history, state)
    outcomes, fits = [], {}
    for index, objective in enumerate(problem.objectives):
        results = history.of_objective(problem, index)
        if within_reach(results.points, results.points).sum() < FEWEST_RESULTS:
            continue
        data = OutcomeData.of(results, problem.alone(index).noise, objective)
        features, earlier = Features(space, Frame.covering(data.points), usual), state.objectives.get(objective.metric)
        model, fits[objective.metric] = update_model(data, features, len(results), earlier or AutoState())
        awaited = history.points[np.isnan(history.outcomes[:, index])][-MOST_AWAITED:]
        expected = np.vstack([failing, awaited, free_points.pending])[-MOST_PENDING_MODELLED:]
        process = model.process.expecting(expected, model.next_noise)
        outcomes.append(_Outcome(Loss(objective, model), process, model.next_noise))
    state = state.model_copy(update={"objectives": fits, "results": len(history)})
    return FrontSearch(task, outcomes, failures, feasibility, free_points) if outcomes else None, state


class FrontSearch:
    def __init__(
        self,
        task: Task,
        outcomes: list[_Outcome],
        failures: FailureModel,
        feasibility: Feasibility,
        free_points: FreePoints,
    ) -> None:
        self._outcomes, self._failures, self._feasibility = outcomes, failures, feasibility
        self._free_points, self._space, self._generator = free_points, task.problem.space, task.generator
        self._noise = np.array([each.noise for each in outcomes])
        data = [each.loss.model.data for each in outcomes]
        tried = [*(each.points[each.support_rows] for each in data), free_points.pending[-MOST_PENDING_MODELLED:]]
        measured = self._space.snap(np.unique(np.vstack(tried), axis=0))
        losses = [each.loss for each in outcomes]
        self._survey = found = survey(losses, self._judge, self._space, measured, GENERATIONS, self._generator)
        self._improvement = ExpectedImprovement(losses, found.scale, self._generator)
        if len(safe := found.losses[found.shortfalls == 0]):
            self._improvement.extend_front(moocore.filter_dominated(safe))

    def _moments(self, points: Array) -> tuple[Array, Array]:
        means, sds = np.array([each.process.predict(points) for each in self._outcomes]).transpose(1, 2, 0)
        return means, sds

    def _losses(self, means: Array, sds: Array) -> Array:
        columns = zip(self._outcomes, means.T, sds.T, strict=True)
        return np.column_stack([each.loss.expected(mean, sd) for each, mean, sd in columns])

    def _judge(self, points: Array) -> tuple[Array, Array]:
        chances = self._feasibility.log_probability(points) + self._failures.log_success(points)
        return self._losses(*self._moments(points)), shortfall(chances, LEAST_CHANCE)

    def _log_penalty(self, points: Array) -> Array:
        crowding = log_crowding(points, self._free_points.pending[-MOST_PENDING_MODELLED:], self._space.categorical)
        safety = self._failures.log_safety(points) + self._feasibility.log_probability(points)
        return safety + crowding

    def _log_worth(self, means: Array, sds: Array) -> Array:
        """Discounted where a measurement would add little to what is known (Huang et al. 2006)."""
        total = np.sqrt(sds**2 + self._noise)
        discount = (sds**2 / (total * (total + np.sqrt(self._noise)))).mean(axis=1)
        return self._improvement.log_expected(means, sds) + np.log(discount)

    def _pool(self, count: int) -> tuple[Array, Array]:
        """The most promising candidates, and their scores."""

        def score(points: Array) -> Array:
            return self._log_worth(*self._moments(points)) + self._log_penalty(points)

        size, points = POOL + POOL_PER_POINT * count, self._survey.points
        if len(points) < size:
            points = np.vstack([points, self._space.sample(size - len(points), self._generator)])
        scores = score(points)
        for _ in range(REFINEMENTS):
            parents = points[np.argsort(-scores, kind="stable")[: 20 + count]]
            more = offspring(parents, size // 3, self._space, self._generator)
            points, scores = np.vstack([points, more]), np.append(scores, score(more))
        distinct = np.unique(points.round(12), axis=0, return_index=True)[1]
        return points[distinct], scores[distinct]

    def proposals(self, count: int) -> Iterator[Proposal]:
        """The caller must mark each point as taken before it asks for the next."""
        pool, scores = self._pool(count)
        posteriors = [PoolPosterior(each.process, pool, each.noise, count) for each in self._outcomes]
        penalty = self._log_penalty(pool)
        is_safe, means = self._judge(pool)[1] == 0, np.column_stack([each.means for each in posteriors])

        def sds(rows: Indices) -> Array:
            return np.sqrt(np.column_stack([each.variances[rows] for each in posteriors]))

        for _ in range(count):
            # Scores only fall as points are chosen, so the best is found once it has been scored again.
            is_fresh = np.zeros(len(pool), dtype=bool)
            while True:
                chosen = int(scores.argmax())
                if not is_fresh[chosen]:
                    rows = np.argsort(np.where(is_fresh, np.inf, -scores), kind="stable")[:SCORED_AGAIN]
                    scores[rows], is_fresh[rows] = self._log_worth(means[rows], sds(rows)) + penalty[rows], True
                elif scores[chosen] == -np.inf or self._free_points.is_free(pool[chosen]):
                    break
                else:
                    scores[chosen] = penalty[chosen] = -np.inf
            yield Proposal(pool[chosen], "hypervolume-improvement")
            for posterior in posteriors:
                posterior.expect(chosen)
            row = np.array([chosen])
            if is_safe[chosen]:
                self._improvement.extend_front(self._losses(means[row], sds(row)))
            penalty += log_crowding(pool, pool[row], self._space.categorical)
