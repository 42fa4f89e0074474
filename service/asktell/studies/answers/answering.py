"""The best settings, the front and predictions of a stored study."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell.analysis.compromise import unmet_goals, what_it_gives_up
from asktell.analysis.estimate import Prediction
from asktell.analysis.front import Front, FrontPoint
from asktell.analysis.recommendation import (
    Recommendation,
    best_trial_row,
    eligible,
    in_latest_context,
)
from asktell.problem.errors import Conflict, InvalidInput, show, suggest
from asktell.problem.fields import Settings
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.problem.space import Space
from asktell.storage.database import Database
from asktell.studies.answers.snapshots import Snapshot
from asktell.studies.answers.tradeoffs import TradeoffSnapshot
from asktell.studies.runtime.cache import RecentlyUsed
from asktell.studies.runtime.histories import Histories
from asktell.studies.setup.definition import Definition
from asktell.studies.study import Study, read_study
from asktell.studies.trials import listing
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.features import usual_context
from asktell.surrogates.outcome.frames import within_reach

MOST_WARNINGS = 10


NEAREST_MISS = "No settings are known to meet the constraints. These are the nearest miss."
AnySnapshot = Snapshot | TradeoffSnapshot


@dataclass(frozen=True)
class Best:
    chosen: Recommendation
    settings: Settings
    observed: dict[str, Any]  # trial_id, parameters and value
    warnings: list[str]
    too_few_results: bool
    context: Settings
    gives_up: str | None


@dataclass(frozen=True)
class StoredFront:
    points: list[tuple[Settings, FrontPoint]]
    compromise: int  # its place among the points
    warnings: list[str]
    too_few_results: bool
    context: Settings


def _view(snapshot: AnySnapshot, objective: str | None) -> Snapshot:
    names = [each.metric for each in snapshot.problem.objectives] or ["value"]
    if objective is not None and objective not in names:
        raise InvalidInput(f"objective: the study has no objective {show(objective)}; {suggest(objective, names)}")
    return snapshot if isinstance(snapshot, Snapshot) else snapshot.view(objective or names[0])


class Answers:
    def __init__(self, database: Database, histories: Histories) -> None:
        self._database, self._histories = database, histories
        self._snapshots: RecentlyUsed[tuple[Definition, AnySnapshot]] = RecentlyUsed(16)
        self._lock = threading.Lock()

    def whole_snapshot(self, study_id: str) -> AnySnapshot:
        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            history = self._histories.load(transaction, study)
        return self.snapshot_of(study, history)

    def snapshot(self, study_id: str, objective: str | None = None) -> Snapshot:
        """Of that objective, or else of the first."""
        return _view(self.whole_snapshot(study_id), objective)

    def snapshot_of(self, study: Study, history: History) -> AnySnapshot:
        """A history stays the same object for as long as the results do, also through a restore."""
        problem = study.problem
        if not len(history):
            lacking = "trial that is completed and not excluded" if study.record.completed else "completed trial"
            lacking += f" with {show(problem.value_metric)}" if len(problem.objectives) == 1 else ""
            raise Conflict(f"The study has no {lacking} yet. Tell a result first.")
        if not within_reach(history.points, history.points).any():
            raise Conflict("The study has no result near enough to its bounds to learn from. Tell one first.")
        with self._lock:
            definition, snapshot = self._snapshots.get(study.record.id) or (None, None)
            if not (snapshot and snapshot.history is history and definition == study.definition):
                snapshot = (TradeoffSnapshot if problem.is_tradeoff else Snapshot)(problem, history)
                self._snapshots.put(study.record.id, (study.definition, snapshot))
        return snapshot

    def _settings(self, study_id: str, space: Space, chosen: FrontPoint, fixed: Settings) -> tuple[Settings, Settings]:
        """The settings to show, and the context that they are for."""
        if chosen.trial_id is None:
            settings = space.decode(chosen.point)
        else:
            settings = listing.get(self._database, study_id, chosen.trial_id).parameters
        names = [name for name, is_context in zip(space.axes, space.context, strict=True) if is_context]
        context = {name: each for name in names if (each := (settings | fixed).get(name)) is not None}
        shown = {name: each for name, each in (settings | context).items() if name in fixed or name not in context}
        return shown, context

    def best(self, study_id: str, fixed: Settings) -> Best:
        snapshot = self.whole_snapshot(study_id)
        view = _view(snapshot, None)
        space, narrowed, front, warnings = _front(snapshot, fixed)
        chosen = view.recommendation_in(narrowed)
        if snapshot.problem.objectives:
            chosen = replace(chosen, metrics=front.compromise.metrics)
        settings, context = self._settings(study_id, space, front.compromise, fixed)

        history, objective = view.history, snapshot.problem.first_objective
        if fixed and (rows := eligible(narrowed, history)).any():
            history = history.only(rows)
        told = objective.sign * history.values
        losses = np.array([objective.loss(each) for each in told.tolist()])
        row = best_trial_row(view.problem, replace(history, values=losses))
        trial = listing.get(self._database, study_id, int(history.trial_ids[row]))
        observed = {"trial_id": trial.id, "parameters": trial.parameters, "value": float(told[row])}
        if not history.inside[row] and (breaches := view.problem.space.breaches(trial.parameters)):
            warnings.append(f"No result so far has allowed settings. In the best, trial {trial.id}, {breaches[0]}.")
        gives_up = what_it_gives_up(snapshot.problem, front)
        return Best(chosen, settings, observed, warnings, bool(snapshot.too_few_results), context, gives_up)

    def front(self, study_id: str, fixed: Settings) -> StoredFront:
        snapshot = self.whole_snapshot(study_id)
        space, _, front, warnings = _front(snapshot, fixed)
        described = [self._settings(study_id, space, each, fixed) for each in front.points]
        return StoredFront(
            [(settings, each) for (settings, _), each in zip(described, front.points, strict=True)],
            next(index for index, each in enumerate(front.points) if each is front.compromise),
            warnings,
            bool(snapshot.too_few_results),
            described[0][1],
        )

    def predict(self, study_id: str, points: list[Settings]) -> tuple[list[dict[str, Prediction]], list[str], Problem]:
        """Each point's objectives, the first one first; and warnings. A context that is left out is the latest one."""
        snapshot = self.whole_snapshot(study_id)
        space, history, first = snapshot.problem.space, snapshot.history, _view(snapshot, None)
        accepted = [space.accept(point, f"points[{index}]") for index, point in enumerate(points)]
        is_given = np.array([[name in point for name in space.axes] for point in points])
        encoded = np.where(space.context & ~is_given, usual_context(space, history), space.encode_all(accepted))
        if len(far := np.flatnonzero(~within_reach(encoded, history.points))):
            cause = [*space.breaches(accepted[far[0]]), "the context is unlike any so far"][0]
            raise InvalidInput(f"points[{far[0]}]: {cause}, too far to predict; choose a point nearer to the results")
        outside = np.flatnonzero(~space.contains(accepted))[:MOST_WARNINGS]
        warnings = [f"points[{index}]: {space.breaches(accepted[index])[0]}." for index in outside]
        estimates = {snapshot.problem.first_objective.metric: first.estimate}
        if isinstance(snapshot, TradeoffSnapshot):
            estimates = snapshot.tradeoff.estimates
        with one_blas_thread():
            rows = zip(*(each.predict(encoded) for each in estimates.values()), strict=True)
        predictions = [dict(zip(estimates, row, strict=True)) for row in rows]
        return predictions, snapshot.view_warnings + warnings, snapshot.problem


def _front(snapshot: AnySnapshot, fixed: Settings) -> tuple[Space, Space, Front, list[str]]:
    """The space in today's context and without it, the front, and warnings. One objective's front is one point."""
    narrowed = snapshot.problem.space.with_fixed(fixed)
    for name in (name for name, full in narrowed.full.items() if narrowed.fixed.get(name, full) != full):
        raise InvalidInput(f"fixed.{name}: the answer is for the full fidelity, {narrowed.full[name]}; leave it out")
    (space := in_latest_context(narrowed, snapshot.history)).check()
    if isinstance(snapshot, TradeoffSnapshot):
        front = snapshot.front(narrowed)
    else:
        front = Front.of_one(snapshot.problem.first_objective, snapshot.recommendation_in(narrowed))
    misses = [] if front.feasible else [NEAREST_MISS]
    return space, narrowed, front, misses + unmet_goals(snapshot.problem, front) + snapshot.warnings
