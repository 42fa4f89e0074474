"""A second look at the lowest value, where the model takes it for luck: it may be a narrow dip."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from asktell.problem.arrays import Array
from asktell.solvers.free_points import FreePoints
from asktell.solvers.interface import Task
from asktell.surrogates.outcome.model import Model

# It is checked where it lies this many times the noise under the model, and no other trial is this near.
SUSPECT_LUCK, RADIUS = 1.5, 0.01


def point_to_recheck(task: Task, model: Model, free_points: FreePoints) -> Array | None:
    problem, history, data = task.problem, task.history, model.data
    # Under constraints, the lowest value is seldom the answer.
    if problem.noise.kind == "none" or problem.constraints or data.sides[row := int(np.argmin(data.values))]:
        return None
    lowest = data.points[[row]]
    luck = -model.process.residuals()[row] if model.drifts else model.process.mean(lowest)[0] - model.warped[row]
    if luck < SUSPECT_LUCK * math.sqrt(max(model.next_noise, model.even_noise[row])):
        return None
    if (cdist(lowest, np.vstack([history.points, history.failed, free_points.pending])) < RADIUS).sum() != 1:
        return None
    # Beside it, which also shows that the dip is wide enough to be of use.
    (point,) = problem.space.snap(lowest + RADIUS / 10 / problem.space.dimension)
    return point if np.linalg.norm(point - lowest) < RADIUS and free_points.is_free(point) else None
