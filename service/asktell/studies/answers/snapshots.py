"""The best settings, and predictions. A model is fitted once for each change of the results, not for each reader."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from asktell.analysis import cautions, views
from asktell.analysis.estimate import Estimate, Prediction
from asktell.analysis.forecast import Forecast, forecast
from asktell.analysis.optima import Landscape, Optimum, Preferences
from asktell.analysis.recommendation import (
    Recommendation,
    best_trial,
    best_trial_row,
    eligible,
    in_latest_context,
    recommend,
)
from asktell.problem.errors import Conflict, InvalidInput, show, suggest
from asktell.problem.fields import Settings
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.studies.runtime.histories import Histories
from asktell.studies.study import Study, read_study
from asktell.studies.trials import listing
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.features import usual_context
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.outcome.penalties import without_penalties

Computed = TypeVar("Computed")
MOST_WARNINGS = 10


@dataclass(frozen=True)
class Best:
    chosen: Recommendation
    settings: Settings
    observed: TrialRecord
    warnings: list[str]
    too_few_results: bool
    context: Settings


class Snapshot:
    """A study's results at one revision, and whatever has been computed from them."""

    def __init__(self, study: Study, history: History) -> None:
        self.study, self.history = study, history
        self.usable = without_penalties(history, study.problem.sign)
        self.too_few_results = cautions.too_few_results(study.problem, self.usable)
        self._computed: RecentlyUsed[Any] = RecentlyUsed(32)
        self._lock = threading.RLock()

    def once(self, key: Hashable, compute: Callable[[], Computed]) -> Computed:
        """Readers who come during the computation wait for it and share it."""
        if (found := self._computed.get(key)) is None:
            with self._lock, one_blas_thread():
                if (found := self._computed.get(key)) is None:
                    self._computed.put(key, found := compute())
        return cast(Computed, found)

    @property
    def estimate(self) -> Estimate:
        return self.once("estimate", lambda: Estimate(self.study.problem, self.history))

    def _exact_results(self, space: Space) -> History | None:
        """Those that may be recommended, where results are exact and comparable, and so need no model to be ranked."""
        if self.study.problem.noise.kind != "none" or space.context.any():
            return None
        return self.usable.only(rows) if (rows := eligible(space, self.usable)).any() else None

    def recommendation_in(self, space: Space) -> Recommendation:
        if exact := self._exact_results(space):
            return best_trial(self.study.problem, exact)
        return self.once(("recommendation", repr(space.fixed)), lambda: recommend(self.estimate, space))

    @property
    def recommendation(self) -> Recommendation:
        return self.recommendation_in(self.study.problem.space)

    @property
    def warnings(self) -> list[str]:
        """What is odd about the results."""
        found = cautions.penalty_warnings(self.study.problem, self.history)
        if self._exact_results(self.study.problem.space):
            return found + self.once("slips", lambda: cautions.slip_warnings(self.study.problem, self.usable, None))

        def from_the_model() -> list[str]:
            slips = cautions.slip_warnings(self.study.problem, self.usable, self.estimate.whole.leader)
            return slips + cautions.drift_warnings(self.estimate, self.recommendation.point)

        return self.view_warnings + found + self.once("warnings", from_the_model)

    @property
    def view_warnings(self) -> list[str]:
        return [self.too_few_results] if self.too_few_results else []

    @property
    def forecast(self) -> Forecast | None:
        if self.too_few_results:
            return None
        return self.once("forecast", lambda: forecast(self.estimate, self.recommendation.point))

    def slices(self) -> list[views.Slice]:
        return self.once("slices", lambda: views.slices(self.estimate, self.recommendation.point))

    def contour(self, x: str, y: str) -> views.Contour:
        names = self.study.problem.space.axes
        for field, name in (("x", x), ("y", y)):
            if name not in names:
                raise InvalidInput(f"{field}: the study has no parameter {show(name)}; {suggest(name, names)}")
        if x == y:
            raise InvalidInput(f"x and y are both {show(x)}; choose two parameters.")
        return self.once(("contour", x, y), lambda: views.contour(self.estimate, self.recommendation.point, x, y))

    def validation(self) -> list[views.LeftOut]:
        return self.once("validation", lambda: views.validation(self.estimate))

    def optima(self, preferences: Preferences) -> list[Optimum]:
        landscape = self.once("landscape", lambda: Landscape(self.study.problem, self.usable))
        with one_blas_thread():
            return landscape.optima(preferences)

    def importance(self) -> dict[str, float]:
        if self.too_few_results:
            return dict.fromkeys(self.study.problem.space.axes, 0.0)
        return self.once("importance", lambda: views.importance(self.estimate))


class Answers:
    def __init__(self, database: Database, histories: Histories) -> None:
        self._database, self._histories = database, histories
        self._snapshots: RecentlyUsed[Snapshot] = RecentlyUsed(16)
        self._lock = threading.Lock()

    def snapshot(self, study_id: str) -> Snapshot:
        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            history = self._histories.load(transaction, study)
        return self.snapshot_of(study, history)

    def snapshot_of(self, study: Study, history: History) -> Snapshot:
        """A history stays the same object for as long as the results do, also through a restore."""
        if not len(history):
            lacking = "trial that is completed and not excluded" if study.record.completed else "completed trial"
            raise Conflict(f"The study has no {lacking} yet. Tell a result first.")
        if not within_reach(history.points, history.points).any():
            raise Conflict("The study has no result near enough to its bounds to learn from. Tell one first.")
        with self._lock:
            snapshot = self._snapshots.get(study.record.id)
            if not (snapshot and snapshot.history is history and snapshot.study.definition == study.definition):
                self._snapshots.put(study.record.id, snapshot := Snapshot(study, history))
        return snapshot

    def best(self, study_id: str, fixed: Settings) -> Best:
        snapshot = self.snapshot(study_id)
        problem, history = snapshot.study.problem, snapshot.history
        narrowed = problem.space.with_fixed(fixed)
        (space := in_latest_context(narrowed, history)).check()
        chosen = snapshot.recommendation_in(narrowed)

        if fixed and (rows := eligible(narrowed, history)).any():
            history = history.only(rows)
        observed = listing.get(self._database, study_id, int(history.trial_ids[best_trial_row(problem, history)]))
        if chosen.trial_id is None:
            settings = space.decode(chosen.point)
        else:
            settings = listing.get(self._database, study_id, chosen.trial_id).parameters
        names = [name for name, is_context in zip(space.axes, space.context, strict=True) if is_context]
        context = {name: each for name in names if (each := (settings | fixed).get(name)) is not None}
        settings = {name: each for name, each in (settings | context).items() if name in fixed or name not in context}
        warnings = snapshot.warnings
        if not chosen.feasible:
            warnings = ["No settings are known to meet the constraints. These are the nearest miss.", *warnings]
        return Best(chosen, settings, observed, warnings, bool(snapshot.too_few_results), context)

    def predict(self, study_id: str, points: list[Settings]) -> tuple[list[Prediction], list[str]]:
        """The predictions, and warnings. A context that a point leaves out is the latest one."""
        snapshot = self.snapshot(study_id)
        space, history = snapshot.study.problem.space, snapshot.history
        accepted = [space.accept(point, f"points[{index}]") for index, point in enumerate(points)]
        is_given = np.array([[name in point for name in space.axes] for point in points])
        encoded = np.where(space.context & ~is_given, usual_context(space, history), space.encode_all(accepted))
        if len(far := np.flatnonzero(~within_reach(encoded, history.points))):
            cause = [*space.breaches(accepted[far[0]]), "the context is unlike any so far"][0]
            raise InvalidInput(f"points[{far[0]}]: {cause}, too far to predict; choose a point nearer to the results")
        outside = np.flatnonzero(~space.contains(accepted))[:MOST_WARNINGS]
        warnings = [f"points[{index}]: {space.breaches(accepted[index])[0]}." for index in outside]
        with one_blas_thread():
            return snapshot.estimate.predict(encoded), snapshot.view_warnings + warnings
