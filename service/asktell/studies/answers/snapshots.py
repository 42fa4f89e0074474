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
from asktell.analysis.recommendation import Recommendation, best_trial, best_trial_row, recommend
from asktell.problem.errors import Conflict, InvalidInput, show, suggest
from asktell.problem.fields import Settings
from asktell.problem.history import History
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.studies.runtime.histories import Histories
from asktell.studies.study import Study, read_study
from asktell.studies.trials import listing
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.frames import within_reach
from asktell.surrogates.outcome.penalties import without_penalties

Computed = TypeVar("Computed")


@dataclass(frozen=True)
class Best:
    chosen: Recommendation
    settings: Settings
    observed: TrialRecord
    warnings: list[str]
    too_few_results: bool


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

    @property
    def _is_best_trial(self) -> bool:
        """Exact results need no model to be ranked, unless none of them may be recommended."""
        return self.study.problem.noise.kind == "none" and bool(self.usable.inside.any())

    @property
    def recommendation(self) -> Recommendation:
        if self._is_best_trial:
            return best_trial(self.study.problem, self.history)
        return self.once("recommendation", lambda: recommend(self.estimate))

    @property
    def warnings(self) -> list[str]:
        """What is odd about the results."""
        found = cautions.penalty_warnings(self.study.problem, self.history)
        if self._is_best_trial:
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

    def best(self, study_id: str) -> Best:
        snapshot = self.snapshot(study_id)
        problem, history, chosen = snapshot.study.problem, snapshot.history, snapshot.recommendation
        observed = listing.get(self._database, study_id, int(history.trial_ids[best_trial_row(problem, history)]))
        if chosen.trial_id is None:
            settings = problem.space.decode(chosen.point)
        else:
            settings = listing.get(self._database, study_id, chosen.trial_id).parameters
        warnings = snapshot.warnings
        if not chosen.feasible:
            warnings = ["No settings are known to meet the constraints. These are the nearest miss.", *warnings]
        return Best(chosen, settings, observed, warnings, bool(snapshot.too_few_results))

    def predict(self, study_id: str, points: list[Settings]) -> list[Prediction]:
        snapshot = self.snapshot(study_id)
        space = snapshot.study.problem.space
        encoded = space.encode_all(space.accept(point, f"points[{index}]") for index, point in enumerate(points))
        if len(far := np.flatnonzero(~within_reach(encoded, snapshot.history.points))):
            breach = space.breaches(points[far[0]])[0]
            raise InvalidInput(f"points[{far[0]}]: {breach}, too far to predict; choose a point nearer to them")
        with one_blas_thread():
            return snapshot.estimate.predict(encoded)
