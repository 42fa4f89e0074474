"""What is computed from a study's results: once for each change of them, not for each reader."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar, cast

from asktell.analysis import cautions, views
from asktell.analysis.estimate import Estimate
from asktell.analysis.forecast import Forecast, forecast
from asktell.analysis.optima import Landscape, Optimum, Preferences
from asktell.analysis.recommendation import (
    Recommendation,
    best_trial,
    eligible,
    in_latest_context,
    recommend,
)
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Settings
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.penalties import without_penalties
from asktell.surrogates.partial.estimates import Estimates

Computed = TypeVar("Computed")


class Computations:
    def __init__(self) -> None:
        self._computed: RecentlyUsed[Any] = RecentlyUsed(32)
        self._lock = threading.RLock()

    def once(self, key: Hashable, compute: Callable[[], Computed]) -> Computed:
        """Readers who come during the computation wait for it and share it."""
        if (found := self._computed.get(key)) is None:
            with self._lock, one_blas_thread():
                if (found := self._computed.get(key)) is None:
                    self._computed.put(key, found := compute())
        return cast(Computed, found)


class Snapshot(Computations):
    """One objective's results at one revision, and whatever has been computed from them."""

    def __init__(self, problem: Problem, history: History) -> None:
        super().__init__()
        self.problem, self.history = problem, history
        self.usable = informing = without_penalties(history, problem)
        if (is_full := problem.space.at_full_fidelity(self.usable.points)).any():
            self.usable = self.usable.only(is_full)
        self.too_few_results = cautions.too_few_results(problem, self.usable)
        if self.too_few_results and (problem.space.full or len(history.stopped)):
            with one_blas_thread():
                self.too_few_results = cautions.too_few_results(problem, Estimates(problem, informing).history)
        self.equal_results = cautions.equal_results(problem, self.usable)

    @property
    def estimate(self) -> Estimate:
        return self.once("estimate", lambda: Estimate(self.problem, self.history))

    def _exact_results(self, space: Space) -> History | None:
        """Those that may be recommended, where results are exact and comparable, and so need no model to be ranked."""
        if self.problem.noise.kind != "none" or space.context.any():
            return None
        return self.usable.only(rows) if (rows := eligible(space, self.usable)).any() else None

    def recommendation_in(self, space: Space) -> Recommendation:
        if exact := self._exact_results(space):
            return best_trial(self.problem, exact)
        return self.once(("recommendation", repr(space.fixed)), lambda: recommend(self.estimate, space))

    @property
    def recommendation(self) -> Recommendation:
        return self.recommendation_in(self.problem.space)

    @property
    def warnings(self) -> list[str]:
        """What is odd about the results."""
        found = cautions.penalty_warnings(self.problem, self.history)
        if self._exact_results(self.problem.space):
            return found + self.once("slips", lambda: cautions.slip_warnings(self.problem, self.usable, None))

        def from_the_model() -> list[str]:
            slips = cautions.slip_warnings(self.problem, self.usable, self.estimate.whole.leader)
            return slips + cautions.drift_warnings(self.estimate, self.recommendation.point)

        return self.view_warnings + found + self.once("warnings", from_the_model)

    @property
    def view_warnings(self) -> list[str]:
        if reason := self.too_few_results or self.equal_results:
            return [reason]
        return cautions.unvaried_warnings(self.problem, self.usable) + cautions.fidelity_warnings(
            self.problem, self.usable
        )

    @property
    def noise(self) -> float | None:
        """Of one measurement at the recommendation, where the model can say."""
        if self.too_few_results or self.equal_results:
            return None
        found = self.once("noise", lambda: self.estimate.noise_at(self.recommendation.point))
        return found if found > 0 else None  # a floor or a ceiling hides it

    @property
    def forecast(self) -> Forecast | None:
        if self.too_few_results or self.equal_results:
            return None
        return self.once("forecast", lambda: forecast(self.estimate, self.recommendation.point))

    def slices(self) -> list[views.Slice]:
        return self.once("slices", lambda: views.slices(self.estimate, self.recommendation.point))

    def contour(self, x: str, y: str) -> views.Contour:
        names = self.problem.space.axes
        for field, name in (("x", x), ("y", y)):
            if name not in names:
                raise InvalidInput(f"{field}: the study has no parameter {show(name)}; {suggest(name, names)}")
        if x == y:
            raise InvalidInput(f"x and y are both {show(x)}; choose two parameters.")
        return self.once(("contour", x, y), lambda: views.contour(self.estimate, self.recommendation.point, x, y))

    def validation(self) -> list[views.LeftOut]:
        return self.once("validation", lambda: views.validation(self.estimate))

    def optima(self, preferences: Preferences) -> list[Optimum]:
        problem = replace(self.problem, space=in_latest_context(self.problem.space, self.usable))
        landscape = self.once("landscape", lambda: Landscape(problem, self.usable))
        with one_blas_thread():
            found = landscape.optima(preferences)

        def chosen(settings: Settings) -> Settings:
            context = problem.space.fixed.keys() - problem.space.full.keys()
            return {name: each for name, each in settings.items() if name not in context}

        return [
            replace(each, parameters=chosen(each.parameters), to_measure=[*map(chosen, each.to_measure)])
            for each in found
        ]

    def importance(self) -> dict[str, float]:
        if self.too_few_results:
            return dict.fromkeys(self.problem.space.axes, 0.0)
        return self.once("importance", lambda: views.importance(self.estimate))
