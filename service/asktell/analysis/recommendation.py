"""The settings to take home."""

from dataclasses import dataclass

import numpy as np

from asktell.analysis.estimate import Estimate, Prediction
from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.surrogates.failures import FailureModel
from asktell.surrogates.search import rank, scatter_around

# Standard deviations added to the mean, so that a well-known point beats a slightly better guess.
CAUTION = 0.3


@dataclass(frozen=True)
class Recommendation:
    point: Array
    prediction: Prediction
    trial_id: int | None  # None where the point was never measured


def best_trial_row(history: History) -> int:
    """The row of the lowest value inside the bounds; the earliest trial among equals."""
    rows = np.flatnonzero(history.inside)
    return int(rows[np.lexsort([history.trial_ids[rows], history.values[rows]])[0]])


def recommend(estimate: Estimate, history: History) -> Recommendation:
    """The lowest cautious estimate near the best measured points, away from where trials fail."""
    space = estimate.problem.space
    failures = FailureModel(history, space)

    def merit(points: Array) -> Array:
        mean, sd = estimate.moments(points)
        return -(mean + CAUTION * sd)

    measured = np.unique(history.points[history.inside], axis=0)
    leaders = measured[np.argsort(-merit(measured), kind="stable")[:3]]
    generator = np.random.default_rng(0)  # fixed, so that the same results always give the same answer
    candidates = np.vstack([space.snap(leaders), scatter_around(leaders, 300, (0.003, 0.3), space, generator)])
    cube = (np.zeros(space.dimension), np.ones(space.dimension))
    ranked = rank(merit, candidates, space, starts=3, box=cube)
    safe = ranked[failures.log_success(ranked) > np.log(0.8)]
    point = leaders[0]
    if len(safe):
        gain = merit(safe[:1])[0] - merit(leaders[:1])[0]
        if gain > 0.01 * estimate.moments(leaders[:1])[1][0]:
            point = space.canonical(safe[0])
    matches = history.trial_ids[(history.points == point).all(axis=1)]
    return Recommendation(point, estimate.predict(point[None])[0], int(matches.min()) if len(matches) else None)
