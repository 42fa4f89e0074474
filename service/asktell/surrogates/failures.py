"""Where trials fail: a Gaussian process on labels of +1 for a result and −1 for a failure."""

import math

import numpy as np
from scipy.special import log_ndtr

from asktell.problem.arrays import Array
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.surrogates.gaussian_process.hyperparameters import Training, fit
from asktell.surrogates.outcome.observations import FARTHEST_INFORMATIVE, MOST_ROWS, farthest_points


class FailureModel:
    """Failures that strike anywhere alike are fitted as noise, and then steer nothing."""

    def __init__(self, history: History, space: Space) -> None:
        self._process = None
        if not len(history.failed):
            return
        labelled = np.vstack([history.points, history.failed])
        labels = np.repeat([1.0, -1.0], [len(history), len(history.failed)])
        labelled = np.clip(labelled, -FARTHEST_INFORMATIVE, 1 + FARTHEST_INFORMATIVE)
        points, groups, counts = np.unique(labelled, axis=0, return_inverse=True, return_counts=True)
        means = np.bincount(groups.ravel(), labels) / counts
        rows = farthest_points(points, points[:0], MOST_ROWS) if len(points) > MOST_ROWS else np.arange(len(points))
        training = Training(points[rows], means[rows], np.zeros(len(rows)), 1 / counts[rows], math.exp(-3))
        self._process = fit(training, space.categorical, "matern-5/2").process

    def log_success(self, points: Array) -> Array:
        """The logarithm of the probability (m,) that each point lies where trials mostly succeed."""
        if self._process is None:
            return np.zeros(len(points))
        mean, sd = self._process.predict(points)
        return np.asarray(log_ndtr(mean / sd))
