"""Whether a value is so far from what the other results predict that it may be a typing mistake."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.analysis.estimate import Estimate
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.outcome.observations import informative

FEWEST_OTHERS = 6
# Results behind the model that judges a suspect, and suspects judged at a time. These bound the cost.
MODELLED_NEIGHBOURS = 40
MOST_JUDGED = 3
# In standard deviations of a new measurement. High, since a warning that is often wrong gets ignored.
SLIP_DISTANCE = 6.0


def find_slips(problem: Problem, told: History, others: History) -> dict[int, float]:
    """The suspect trials of `told`, each with its expected value. `others` may hold them too."""
    if not (near := informative(others.points)).all():
        others = others.without(others.trial_ids[~near])
    neighbours = FEWEST_OTHERS + problem.space.dimension
    if len(others) <= neighbours or not len(told):
        return {}
    distances = cdist(np.clip(told.points, -1, 2), others.points)
    distances[told.trial_ids[:, None] == others.trial_ids] = np.inf
    order = np.argsort(distances, axis=1)

    # A model costs as much as many tells, so only a value well outside its neighbours' range gets one.
    nearby, values = others.values[order[:, :neighbours]] / 8, told.values / 8
    lowest, highest = nearby.min(axis=1), nearby.max(axis=1)
    excess = np.where(told.inside, np.maximum(values - highest, lowest - values) - (highest - lowest), 0.0)
    slips = {}
    for row in np.argsort(-excess)[:MOST_JUDGED]:
        if excess[row] > 0:
            dropped = [told.trial_ids[row], *others.trial_ids[order[row, MODELLED_NEIGHBOURS:]]]
            with one_blas_thread():
                estimate, point = Estimate(problem, others.without(dropped)), told.points[row : row + 1]
                if estimate.whole.surprise(point, told.values[row], np.nan_to_num(told.stderr[row])) > SLIP_DISTANCE:
                    slips[int(told.trial_ids[row])] = estimate.predict(point)[0].value
    return slips
