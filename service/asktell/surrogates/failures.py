"""Where trials fail: a Gaussian process on labels of +1 for a result and −1 for a failure."""

import math

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import log_ndtr

from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.surrogates.coverage import farthest_points
from asktell.surrogates.gaussian_process.hyperparameters import Training, fit
from asktell.surrogates.outcome.features import Features, usual_context
from asktell.surrogates.outcome.frames import Frame, within_reach

MOST_CELLS = 200


class FailureModel:
    """Failures that strike anywhere alike are fitted as noise, and then steer nothing."""

    def __init__(self, history: History, space: Space) -> None:
        self._process = None
        if not len(history.failed):
            return
        labelled = np.vstack([history.points, history.failed])
        labels = np.repeat([1.0, -1.0], [len(history), len(history.failed)])
        is_near = within_reach(labelled, labelled)
        if (labels[is_near] > 0).all():
            return
        features = Features(space, Frame.covering(labelled[is_near]), usual_context(space, history))
        labelled, labels = features(labelled[is_near]), labels[is_near]
        # Trials are pooled with the nearest of an even choice of them.
        centres = np.unique(labelled, axis=0)
        if len(centres) > MOST_CELLS:
            centres = centres[farthest_points(centres, centres[:0], MOST_CELLS)]
        cells = cKDTree(centres).query(labelled)[1]
        counts = np.maximum(np.bincount(cells, minlength=len(centres)), 1)
        training = Training(
            centres,
            np.bincount(cells, labels, len(centres)) / counts,
            0 * counts,
            1 / counts,
            math.exp(-3),
            tables=features.tables,
        )
        self._process = fit(training, features.categorical, "matern-5/2").process.seen_through(features)

    def log_success(self, points: Array) -> Array:
        """The logarithm of the probability (m,) that each point lies where trials mostly succeed."""
        if self._process is None:
            return np.zeros(len(points))
        mean, sd = self._process.predict(points)
        return np.asarray(log_ndtr(mean / sd))
