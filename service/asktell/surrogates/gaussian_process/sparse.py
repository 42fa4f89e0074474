"""A process in which few parameters matter, after the shrinkage prior of Eriksson and Jankowiak (2021)."""

import math

import numpy as np

from asktell.problem.arrays import Array
from asktell.surrogates.gaussian_process.hyperparameters import FULL_EFFORT, LENGTHSCALE_PRIOR, SCALARS, Fit, Posterior

FEWEST_PARAMETERS = 8
# A parameter with a longer lengthscale is idle. Each factor of e below that costs one unit of log evidence.
IDLE_LENGTHSCALE = 10.0


class SparsePosterior(Posterior):
    def prior(self, logarithms: Array) -> tuple[float, Array]:
        penalty, gradient = super().prior(np.append(self.prior_mean[:-SCALARS], logarithms[-SCALARS:]))
        relevance = (IDLE_LENGTHSCALE / np.exp(logarithms[:-SCALARS])) ** 2
        shortness = np.minimum(logarithms[:-SCALARS] - LENGTHSCALE_PRIOR[0], 0.0)
        gradient[:-SCALARS] = shortness - relevance / (1 + relevance)
        return penalty + float(np.log1p(relevance).sum() + shortness @ shortness) / 2, gradient

    def maximize(self, start: Array | None = None, effort: int = FULL_EFFORT) -> Fit:
        if start is not None and effort:  # far out, the likelihood has no slope to bring a parameter back
            start = np.append(np.minimum(start[:-SCALARS], math.log(2 * IDLE_LENGTHSCALE)), start[-SCALARS:])
        return super().maximize(start, effort)
