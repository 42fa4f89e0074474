"""The size of deterministic noise at the best point. Results close together share it, so their mean keeps it."""

import numpy as np
from scipy.spatial.distance import cdist

from asktell.analysis.frames import Frame
from asktell.analysis.model_average import ModelAverage
from asktell.problem.problem import Problem
from asktell.surrogates.outcome.observations import MOST_ROWS, Observations

# Detail finer than this share of the ranges counts as noise.
GRAIN = 0.003
LOWEST_JUDGED = 8


def roughness(problem: Problem, rows: Observations) -> float:
    """As declared, or else the error in predicting the lowest results from others that are a grain away or more."""
    if (declared := problem.noise.declared_sd(float(rows.values.min()) * rows.unit)) is not None:
        return declared
    dimension, kept = problem.space.dimension, list[int]()
    is_left = np.ones(len(rows), dtype=bool)
    while is_left.any() and len(kept) < min(10 * dimension + 10, MOST_ROWS):
        kept.append(int(np.argmin(np.where(is_left, rows.values, np.inf))))
        is_left &= cdist(rows.points, rows.points[kept[-1:]])[:, 0] >= GRAIN
    is_crowded = (cdist(rows.points, rows.points[kept[:1]]) < GRAIN).sum() > 1
    if not is_crowded or len(kept) < dimension + 3:
        return 0.0
    thinned = rows.rows(np.array(kept))
    frame = Frame.cube(dimension) if problem.space.categorical.any() else Frame.around(thinned.points)
    logarithms = ModelAverage(problem.space, thinned, frame).errors.logarithms[:LOWEST_JUDGED]
    return 1.48 * float(np.exp(min(np.median(logarithms), 700.0)))
