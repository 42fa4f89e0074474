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
# An answer beyond the best points must be known to within this many times a measurement's scatter.
MOST_DOUBT = 2.0
# Any doubt beyond that counts this much more.
EXTRA_CAUTION = 2.0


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
    space, model = estimate.problem.space, estimate.finest
    failures = FailureModel(history, space)

    def merit(points: Array) -> Array:
        mean, sd = model.moments(points)
        return -(mean + CAUTION * sd + EXTRA_CAUTION * np.maximum(sd - MOST_DOUBT * model.leader.next_noise**0.5, 0.0))

    measured = np.unique(history.points[history.inside & estimate.is_close(history.points)], axis=0)
    leaders = measured[np.argsort(-merit(measured), kind="stable")[: 2 * space.dimension + 2]]
    generator = np.random.default_rng(0)  # fixed, so that the same results always give the same answer

    def search(low: Array, high: Array) -> Array:
        width = (high - low).max() or 1.0
        scattered = scatter_around(leaders[:3], 200, (0.003 * width, 0.3 * width), space, generator)
        candidates = space.snap(np.clip(np.vstack([leaders, scattered]), low, high))
        return rank(merit, candidates, space, starts=3, box=(low, high))

    # Among the best points it may interpolate freely. Beyond them, a model can dip far where it knows nothing.
    among, beyond = (
        search(leaders.min(axis=0), leaders.max(axis=0)),
        search(np.maximum(model.low, 0), np.minimum(model.high, 1)),
    )
    leader_sd = model.moments(leaders[:1])[1][0]
    ranked = np.vstack(
        [among, beyond[model.moments(beyond)[1] <= MOST_DOUBT * np.hypot(leader_sd, model.leader.next_noise**0.5)]]
    )
    safe = ranked[failures.log_success(ranked) > np.log(0.8)]
    safe = safe[np.argsort(-merit(safe), kind="stable")]
    point = leaders[0]
    if len(safe):
        gain = merit(safe[:1])[0] - merit(leaders[:1])[0]
        if gain > 0.01 * leader_sd:
            point = space.canonical(safe[0])
    matches = history.trial_ids[(history.points == point).all(axis=1)]
    return Recommendation(point, estimate.predict(point[None])[0], int(matches.min()) if len(matches) else None)
