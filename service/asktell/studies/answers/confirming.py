"""Whether repeats of one point agree with what the other results predicted for it."""

import math
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.analysis.estimate import Prediction
from asktell.problem.errors import Conflict, InvalidInput
from asktell.problem.fields import Settings
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.answers.answering import AnySnapshot
from asktell.studies.answers.profiling import outcomes_of
from asktell.studies.study import no_such_trial, read_study
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.frames import within_reach

DEVIATIONS = 2.0  # for 95%


@dataclass(frozen=True)
class Agreement:
    predicted: Prediction
    expected: tuple[float, float]
    mean: float
    count: int
    agrees: bool


def _measured(database: Database, study_id: str, ids: Sequence[int]) -> list[TrialRecord]:
    with database.reading() as transaction:
        study = read_study(transaction, study_id)
        found = transaction.trials.by_id(study.record.key, ids)
    for missing in (each for each in ids if each not in found):
        raise no_such_trial(study, missing, "trial")
    return [each for each in found.values() if each.state == "completed" and not each.excluded]


def confirmation(database: Database, study_id: str, snapshot: AnySnapshot, ids: Sequence[int]) -> dict[str, Agreement]:
    """The model is fitted to the results that came before the repeats, so they cannot agree with themselves."""
    problem, trials = snapshot.problem, _measured(database, study_id, ids)
    if not trials:
        raise Conflict("None of these trials has a result yet. Tell one first.")
    earlier = snapshot.history.as_of(min(each.sequence for each in trials) - 1)
    if not len(earlier):
        raise Conflict("No result came before these trials, so nothing was predicted for them.")
    used: list[Settings] = [each.parameters for each in trials]
    points = problem.space.encode_all(used)
    if not within_reach(points, earlier.points).all():
        raise InvalidInput("trial: the settings are too far from the earlier results to predict")
    outcomes = snapshot.once(("before", earlier.latest), lambda: outcomes_of(type(snapshot)(problem, earlier)))
    found = {}
    for name, model in outcomes.items():
        told = [problem.measured(each.value, each.metrics).get(name) for each in trials]
        if not (rows := [row for row, value in enumerate(told) if value is not None]):
            continue
        with one_blas_thread():
            # Each repeat is predicted at the settings that it really had.
            levels = np.array([[each.value, *each.interval] for each in model.predict(points[rows])])
            scatter = DEVIATIONS * model.noise_at(points[rows[0]]) / math.sqrt(len(rows))
        value, low, high = (levels / len(rows)).sum(axis=0).tolist()
        below, above = math.hypot(value - low, scatter), math.hypot(high - value, scatter)
        expected = max(value - below, -sys.float_info.max), min(value + above, sys.float_info.max)
        mean = statistics.mean(each for each in told if each is not None)
        found[name] = Agreement(
            Prediction(value, (low, high)), expected, mean, len(rows), expected[0] <= mean <= expected[1]
        )
    return found
