"""The de-noised trade-off: settings that no others beat in every objective, and one compromise among them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import moocore
import numpy as np
from scipy.spatial import cKDTree

from asktell.analysis.estimate import Estimate, Prediction
from asktell.analysis.recommendation import CAUTION, LEAST_FEASIBILITY, Recommendation, in_latest_context
from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.problem import Objective, Problem
from asktell.problem.space import Space
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.tradeoff.columns import without_any_penalties
from asktell.surrogates.tradeoff.desirability import MARGIN
from asktell.surrogates.tradeoff.hypervolume import rays, reach
from asktell.surrogates.tradeoff.losses import Loss
from asktell.surrogates.tradeoff.survey import Survey, shortfall, survey

MOST_POINTS = 50
GENERATIONS, RAYS = 10, 2048
# A point that adds less than this share of the hypervolume is not worth reading.
LEAST_GAIN = 1e-5
LEAST_SUCCESS = 0.8
# Positions this close differ only by a trip through a user's units.
SAME_POINT = 1e-11


@dataclass(frozen=True)
class FrontPoint:
    point: Array
    trial_id: int | None  # None where the point was never measured
    metrics: dict[str, Prediction]  # each objective, and each constrained metric
    probability_feasible: float


@dataclass(frozen=True)
class Front:
    points: list[FrontPoint]  # from the best in the first objective to the worst
    compromise: FrontPoint
    feasible: bool  # False where the one point is the nearest miss of the constraints

    @classmethod
    def of_one(cls, objective: Objective, chosen: Recommendation) -> Self:
        metrics = {**chosen.metrics, objective.metric: chosen.prediction}
        point = FrontPoint(chosen.point, chosen.trial_id, metrics, chosen.probability_feasible)
        return cls([point], point, chosen.feasible)


class Tradeoff:
    """An estimate of each objective that has results. Like them, it is fitted afresh, never from a solver's state."""

    def __init__(self, problem: Problem, history: History, estimates: dict[str, Estimate]) -> None:
        self.problem, self.history, self.estimates = problem, history, estimates
        self.objectives = [each for each in problem.objectives if each.metric in estimates]
        self.losses = [Loss(each, estimates[each.metric].whole.leader) for each in self.objectives]
        self.failures, self.feasibility = FailureModel(history, problem.space), Feasibility(problem, history)

    @classmethod
    def of(cls, problem: Problem, history: History) -> Self:
        history, estimates = without_any_penalties(problem, history), {}
        for index, objective in enumerate(problem.objectives):
            results = history.of_objective(problem, index)
            if within_reach(results.points, results.points).any():
                estimates[objective.metric] = Estimate(problem.alone(index), results)
        return cls(problem, history, estimates)

    def _exact(self, metric: str, points: Array) -> Array:
        """The told values (m,) of an objective without noise. NaN at other points, and under noise."""
        estimate = self.estimates[metric]
        if estimate.problem.noise.kind != "none":
            return np.full(len(points), np.nan)
        gaps, rows = cKDTree(estimate.history.points).query(points, p=np.inf)
        return np.where(gaps <= SAME_POINT, estimate.problem.sign * estimate.history.values[rows], np.nan)

    def _predict(self, metric: str, points: Array) -> list[Prediction]:
        both = zip(self.estimates[metric].predict(points), self._exact(metric, points).tolist(), strict=True)
        return [modelled if math.isnan(told) else Prediction(told, (told, told)) for modelled, told in both]

    def judge(self, points: Array) -> tuple[Array, Array]:
        """Cautious losses (m, k), and by how much (m,) the points fall short of being safe."""
        losses = [
            loss.expected(*self.estimates[loss.objective.metric].whole.moments(points), CAUTION) for loss in self.losses
        ]
        infeasible = shortfall(self.feasibility.log_probability(points), LEAST_FEASIBILITY)
        return np.column_stack(losses), infeasible + shortfall(self.failures.log_success(points), LEAST_SUCCESS)

    def _as_shown(self, points: Array, losses: Array) -> tuple[Array, Array]:
        """The cautious losses (m, k) with exact results in their place, and the losses of the values that are shown."""
        named = list(zip(self.estimates, self.losses, strict=True))
        exact = np.column_stack([loss.of_told(self._exact(name, points)) for name, loss in named])
        estimated = np.column_stack([loss.of_told(self.estimates[name].values(points)) for name, loss in named])
        return np.where(np.isnan(exact), losses, exact), np.where(np.isnan(exact), estimated, exact)

    def _survey(self, space: Space) -> Survey:
        history, generator = self.history, np.random.default_rng(0)  # the same results always give the same front
        supports = [each.whole.data.trial_ids[each.whole.data.support_rows] for each in self.estimates.values()]
        known = np.isin(history.trial_ids, np.concatenate(supports))
        starts = space.snap(np.unique(history.points[known], axis=0))
        return survey(self.losses, self.judge, space, starts, GENERATIONS, generator)

    @cached_property
    def whole(self) -> Survey:
        return self._survey(in_latest_context(self.problem.space, self.history))

    def front(self, part: Space | None = None) -> Front:
        """Of the study's space, or of a part of it."""
        space = in_latest_context(part or self.problem.space, self.history)
        found = self.whole if part in (None, self.problem.space) else self._survey(space)
        safest = found.shortfalls <= found.shortfalls.min()
        points = found.points[safest]
        losses, shown = self._as_shown(points, found.losses[safest])

        is_acceptable = (shown <= [each.worst for each in self.losses]).all(axis=1)
        if is_acceptable.any():
            rows = np.flatnonzero(is_acceptable)[moocore.is_nondominated(losses[is_acceptable])]
            first = self._compromise(losses[rows])
            rows = rows[_spread(found.scale.of(losses[rows]), shown[rows], first)]
        else:
            rows = found.scale.of(shown).min(axis=1).argmax(keepdims=True)
        described = self._described(points[rows], space)
        return Front(
            [described[each] for each in np.argsort(shown[rows, 0], kind="stable")],
            described[0],
            bool(self.feasibility.log_probability(points[rows[:1]])[0] >= math.log(LEAST_FEASIBILITY)),
        )

    def _compromise(self, losses: Array) -> int:
        """The row with the highest weighted geometric mean of its leads over the front's worst values (Nash 1950)."""
        # Differences well within the noise are no reason to give up anything.
        margins = np.maximum(MARGIN * np.ptp(losses, axis=0), [each.resolution for each in self.losses])
        leads = losses.max(axis=0) - losses + margins
        return int((np.log(leads) @ [each.weight for each in self.objectives]).argmax())

    def _described(self, points: Array, space: Space) -> list[FrontPoint]:
        history, found = self.history, []
        points = np.array([space.canonical(each) for each in points])
        chances = np.exp(self.feasibility.log_probability(points))
        if self.problem.constraints:  # a model of n results can itself be wrong, about one time in n + 2
            chances = np.minimum(chances, (len(history) + 1) / (len(history) + 2))
        columns = {name: self._predict(name, points) for name in self.estimates}
        for row, (point, chance) in enumerate(zip(points, chances.tolist(), strict=True)):
            metrics = {name: column[row] for name, column in columns.items()}
            limited = {
                self.problem.constraints[index].metric: Prediction(*fitted.predict(point))
                for index, fitted in self.feasibility.metrics.items()
                if self.problem.constraints[index].metric not in metrics
            }
            matches = history.trial_ids[(np.abs(history.points - point) <= SAME_POINT).all(axis=1)]
            found.append(FrontPoint(point, int(matches.min()) if len(matches) else None, metrics | limited, chance))
        return found


def _spread(desirabilities: Array, shown: Array, first: int) -> list[int]:
    """Rows that each add the most hypervolume to those before. By the `shown` losses, none beats another."""
    objectives, generator = desirabilities.shape[1], np.random.default_rng(0)
    volumes = np.maximum(reach(desirabilities, rays(RAYS, objectives, generator)), 0.0) ** objectives
    chosen, covered, is_open = [first], volumes[first], np.ones(len(shown), dtype=bool)
    while len(chosen) < MOST_POINTS:
        latest = shown[chosen[-1]]
        is_open &= (shown < latest).any(axis=1) & (shown > latest).any(axis=1)
        gains = np.maximum(volumes - covered, 0.0).sum(axis=1) * is_open
        if gains.max() <= LEAST_GAIN * covered.sum():
            break
        chosen.append(int(gains.argmax()))
        covered = np.maximum(covered, volumes[chosen[-1]])
    return chosen
