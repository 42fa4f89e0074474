"""The size of deterministic noise at the best point. Results close together share it, so their mean keeps it."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.analysis.model_average import ModelAverage
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.cross_validation import Errors
from asktell.surrogates.outcome.data import MOST_FITTED, OutcomeData
from asktell.surrogates.outcome.frames import Frame

# Detail finer than this share of the ranges counts as noise.
GRAIN = 0.003
LOWEST_JUDGED = 8


def roughness(problem: Problem, rows: OutcomeData) -> float:
    """As declared, or else the error in predicting the lowest results from others that are a grain away or more."""
    if (declared := problem.noise.declared_sd(float(rows.values.min()) * rows.unit)) is not None:
        return declared
    dimension, kept = problem.space.dimension, list[int]()
    is_left = np.ones(len(rows), dtype=bool)
    while is_left.any() and len(kept) < min(10 * dimension + 10, MOST_FITTED):
        kept.append(int(np.argmin(np.where(is_left, rows.values, np.inf))))
        is_left &= cdist(rows.points, rows.points[kept[-1:]])[:, 0] >= GRAIN
    is_crowded = (cdist(rows.points, rows.points[kept[:1]]) < GRAIN).sum() > 1
    if not is_crowded or len(kept) < dimension + 3:
        return 0.0
    thinned = rows.rows(np.array(kept))
    frame = Frame.covering(thinned.points) if problem.space.categorical.any() else Frame.around(thinned.points)
    logarithms = Errors.of_model(ModelAverage(problem.space, thinned, frame).leader).logarithms[:LOWEST_JUDGED]
    return 1.48 * float(np.exp(min(float(np.median(logarithms)), 700.0)))
