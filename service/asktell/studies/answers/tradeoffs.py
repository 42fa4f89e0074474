"""What is computed from the results of a study with several objectives, or a target."""

from collections.abc import Callable, Hashable

from asktell.analysis import cautions
from asktell.analysis.estimate import Estimate
from asktell.analysis.forecast import Forecast
from asktell.analysis.front import Front, Tradeoff
from asktell.analysis.front_forecast import forecast_front
from asktell.analysis.optima import Optimum, Preferences
from asktell.analysis.recommendation import Recommendation
from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.studies.answers.snapshots import Computations, Computed, Snapshot
from asktell.surrogates.outcome.frames import within_reach


class TradeoffSnapshot(Computations):
    def __init__(self, problem: Problem, history: History) -> None:
        super().__init__()
        self.problem, self.history = problem, history
        self._views = {
            each.metric: _ObjectiveSnapshot(self, index)
            for index, each in enumerate(problem.objectives)
            if within_reach(points := history.of_objective(problem, index).points, points).any()
        }
        self.too_few_results = len(self._views) < len(problem.objectives) or any(
            each.too_few_results for each in self._views.values()
        )

    def view(self, metric: str) -> Snapshot:
        """One objective's model. Its slices pass through the compromise."""
        if metric not in self._views:
            raise Conflict(f"No result has {show(metric)} yet. Tell one first; it may be added to a completed trial.")
        return self._views[metric]

    @property
    def tradeoff(self) -> Tradeoff:
        def fit() -> Tradeoff:
            if not (found := Tradeoff.of(self.problem, self.history)).estimates:
                raise Conflict("No result has any of the objectives yet. Tell one first.")
            return found

        return self.once("tradeoff", fit)

    def front(self, space: Space) -> Front:
        return self.once(("front", repr(space.fixed)), lambda: self.tradeoff.front(space))

    @property
    def view_warnings(self) -> list[str]:
        unmeasured = [each.metric for each in self.problem.objectives if each.metric not in self._views]
        thin = {name: each.too_few_results for name, each in self._views.items() if each.too_few_results}
        found = [f"No result has {show(name)} yet, so it has no say in the answer." for name in unmeasured]
        if len(thin) == len(self._views) and len(set(thin.values())) == 1:
            return [*found, *set(thin.values())]
        return found + [f"{name}: {words}" for name, words in thin.items()]

    @property
    def warnings(self) -> list[str]:
        def oddities() -> list[str]:
            found, point = [], self.front(self.problem.space).compromise.point
            for name, estimate in self.tradeoff.estimates.items():
                problem = estimate.problem
                words = cautions.penalty_warnings(problem, self._views[name].history)
                words += cautions.slip_warnings(problem, estimate.history, estimate.whole.leader)
                found += [f"{name}: {each}" for each in words + cautions.drift_warnings(estimate, point)]
            return found

        return self.view_warnings + self.once("warnings", oddities)

    @property
    def forecast(self) -> Forecast | None:
        if self.too_few_results:
            return None
        return self.once("forecast", lambda: forecast_front(self.tradeoff, self.front(self.problem.space)))


class _ObjectiveSnapshot(Snapshot):
    def __init__(self, whole: TradeoffSnapshot, index: int) -> None:
        super().__init__(whole.problem.alone(index), whole.history.of_objective(whole.problem, index))
        self._whole, self._objective = whole, whole.problem.objectives[index]

    def once(self, key: Hashable, compute: Callable[[], Computed]) -> Computed:
        """Under one lock, since each objective's views need the front, and the front needs every objective."""
        return self._whole.once((self._objective.metric, key), compute)

    @property
    def estimate(self) -> Estimate:
        if (found := self._whole.tradeoff.estimates.get(self._objective.metric)) is None:
            raise Conflict(f"No usable result has {show(self._objective.metric)} yet. Tell one first.")
        return found

    def recommendation_in(self, space: Space) -> Recommendation:
        front = self._whole.front(space)
        chosen = front.compromise
        prediction = chosen.metrics[self.estimate.problem.first_objective.metric]
        return Recommendation(
            chosen.point, prediction, chosen.trial_id, chosen.probability_feasible, chosen.metrics, front.feasible
        )

    def optima(self, preferences: Preferences) -> list[Optimum]:
        if self._objective.goal == "target":
            raise InvalidInput(
                f"{show(self._objective.metric)} has a target, and so no optima; see its slices instead."
            )
        return super().optima(preferences)
