"""Where trials fail: a Gaussian process on labels of +1 for a result and −1 for a failure."""

import math
from functools import cached_property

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
# A point's worth is multiplied by this power of its chance to succeed: it is most overrated where no trial has been.
AVERSION = 3.0
# Along the edge of a failing region, a risk always looks worth it. So a search may lose only this share of what random
# points would lose there. For each trial lost beyond that, it stays so many standard deviations away, up to a limit.
ALLOWED_LOSS, DEVIATIONS_PER_LOSS, MOST_DEVIATIONS = 0.4, 2.5, 8.0
STEEP_PENALTY = 1e6


class FailureModel:
    """Failures that strike anywhere alike are fitted as noise, and then steer nothing."""

    def __init__(self, history: History, space: Space) -> None:
        self._process, self._history, self._space = None, history, space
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

    def _deviations(self, points: Array) -> Array:
        """By how many standard deviations (m,) each point lies on the side where trials mostly succeed."""
        if self._process is None:
            return np.full(len(points), np.inf)
        mean, sd = self._process.predict(points)
        return mean / sd

    def log_success(self, points: Array) -> Array:
        """The logarithm of the probability (m,) that each point lies where trials mostly succeed."""
        return np.asarray(log_ndtr(self._deviations(points)))

    @cached_property
    def _safe_deviations(self) -> float:
        if self._process is None:
            return -math.inf
        failed, anywhere = self._history.failed, self._space.sample(200, np.random.default_rng(0))
        lost, volume = (self._process.mean(points) < 0 for points in (failed, anywhere))
        excess = float(lost.sum() - ALLOWED_LOSS * volume.mean() * (len(failed) + len(self._history)))
        if excess <= 0 or not len(self._history):
            return -math.inf
        # It asks no more than it has shown for the settings that did succeed.
        surest = float(np.quantile(self._deviations(self._history.points[-MOST_CELLS:]), 0.75))
        return min(DEVIATIONS_PER_LOSS * excess, MOST_DEVIATIONS, surest)

    def log_safety(self, points: Array) -> Array:
        """What a search adds (m,) to the logarithm of each point's worth."""
        deviations = self._deviations(points)
        return AVERSION * log_ndtr(deviations) - STEEP_PENALTY * np.maximum(self._safe_deviations - deviations, 0) ** 2
