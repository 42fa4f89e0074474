"""Looking where nothing was measured. A model cannot say where it is wrong, so this goes by the gaps between trials."""

import math

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.space import Space
from asktell.surrogates.acquisition import log_improvement
from asktell.surrogates.coverage import distances
from asktell.surrogates.outcome.model import Model

# The share of the steps that explore, where the model predicts no better than a constant.
LARGEST_SHARE = 0.4
# With more parameters than this, no budget closes the gaps, and the share falls.
MOST_COVERED = 6
# The results show no signal while the best lies less below the typical than both of these: so many times the noise,
# and so many times its own standard deviation.
SIGNAL_OVER_NOISE, SIGNAL_OVER_DOUBT = 1.5, 3.5
# The standard deviation of a surprise in the widest gap: a share of the best's depth, but at least this much noise.
SURPRISE_OVER_DEPTH, SURPRISE_OVER_NOISE = 0.5, 3.0


class Exploration:
    def __init__(self, model: Model, space: Space) -> None:
        rows = model.data.fitted_rows
        points, values = model.data.points[rows], model.warped[rows]
        # A result counts by how far it lies from the others, or a cluster at the best would speak for the whole space.
        weights = np.minimum(np.sort(distances(points, points, space.categorical))[:, min(1, len(rows) - 1)], 1) + 1e-9
        means, sds = model.process.predict(points)
        self._best, noise = float(means.min()), math.sqrt(model.next_noise)
        depth = float(np.average(means, weights=weights)) - self._best
        self.has_signal = depth > min(SIGNAL_OVER_NOISE * noise, SIGNAL_OVER_DOUBT * sds[means.argmin()])
        self._surprise = max(SURPRISE_OVER_DEPTH * depth, SURPRISE_OVER_NOISE * noise)

        errors = np.abs(values - model.predicted_from_others(rows)[0]) @ weights
        spread = np.abs(values - np.average(values, weights=weights)) @ weights
        unexplained = errors / spread if errors < spread else 1.0
        # Only numbers have gaps between them: an untried choice is one that the model knows it does not know.
        coverable = float(np.mean(~space.categorical)) * min(MOST_COVERED / space.dimension, 1)
        self.share = LARGEST_SHARE * (unexplained * coverable) ** 2

    def log_worth(self, means: Array, gaps: Array) -> Array:
        """Expected improvement, were the function as much less sure as the nearest trial is far."""
        return log_improvement(means, self._surprise * (gaps / (gaps.max() or 1.0) + 1e-9), self._best, 0.0)
