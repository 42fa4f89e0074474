"""A second look at the lowest value, where the model takes it for luck: it may be a narrow dip."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Task
from asktell.surrogates.outcome.model import Model

# It is checked while all results this near lie so many times the noise under the model; at most twice.
RADIUS, SUSPECT_LUCK, MOST_CHECKS = 0.01, 1.5, 2


def point_to_recheck(task: Task, model: Model, free_points: FreePoints) -> Array | None:
    problem, history, data = task.problem, task.history, model.data
    # Under constraints, the lowest value is seldom the answer.
    if problem.noise.kind == "none" or problem.constraints or data.sides[row := int(np.argmin(data.values))]:
        return None
    lowest = data.points[[row]]
    near = np.flatnonzero(cdist(lowest, data.points)[0] < RADIUS)
    if len(near) > MOST_CHECKS or (cdist(lowest, np.vstack([history.failed, free_points.pending])) < RADIUS).any():
        return None
    if -model.residuals(near).max() < SUSPECT_LUCK * math.sqrt(max(model.next_noise, model.even_noise[row])):
        return None
    # Beside it, which also shows that the dip is wide enough to be of use.
    (point,) = problem.space.snap(lowest + (1 if len(near) == 1 else -0.5) * RADIUS / 10 / problem.space.dimension)
    return point if np.linalg.norm(point - lowest) < RADIUS and free_points.is_free(point) else None
