"""A process of main effects, with interactions that weaken with their order (Durrande et al. 2013).

Where parameters act mostly on their own, each result then informs every setting that shares one of its coordinates.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asktell.problem.arrays import Array, Mask
from asktell.surrogates.gaussian_process.hyperparameters import (
    LENGTHSCALE_PRIOR,
    OWN,
    SCALARS,
    Gradient,
    Posterior,
    Training,
)
from asktell.surrogates.gaussian_process.kernels import LEVEL_VARIANCE, Kernel, Tables, label_gaps

LOG_INTERACTION_PRIOR = (-1.5, 1.5)
# A fit's cost grows with the parameters times the squared rows. This bounds that.
MOST_GAPS = 400_000


def _squared_gaps(left: Array, right: Array, categorical: Mask, tables: Tables) -> Iterator[Array]:
    """(m, n) for each column."""
    for column, is_label in enumerate(categorical):
        mine, theirs = left[:, column], right[:, column]
        yield label_gaps(mine, theirs, tables.get(column)) if is_label else (mine[:, None] - theirs) ** 2


def _whole(dimension: int, interaction: float) -> float:
    """The variance of all effects together."""
    return math.expm1(dimension * math.log1p(interaction))


@dataclass(frozen=True)
class AdditiveKernel(Kernel):
    interaction: float  # the variance of an effect over that of one with a parameter fewer

    def __call__(self, left: Array, right: Array) -> Array:
        product = np.ones((len(left), len(right)))
        columns = _squared_gaps(left, right, self.categorical, self.tables)
        for gaps, lengthscale in zip(columns, self.lengthscales, strict=True):
            product *= 1 + self.interaction * np.exp(gaps * (-0.5 / lengthscale**2))
        return self.signal / _whole(len(self.lengthscales), self.interaction) * (product - 1) + LEVEL_VARIANCE


class AdditivePosterior(Posterior):
    def __init__(self, training: Training, categorical: Mask) -> None:
        super().__init__(training, categorical, "gaussian")
        self.gaps = np.array(list(_squared_gaps(training.points, training.points, categorical, training.tables)))
        self.prior_mean[:-SCALARS][~categorical] = LENGTHSCALE_PRIOR[0]
        self.prior_mean[OWN], self.prior_sd[OWN] = LOG_INTERACTION_PRIOR
        self.prior_mean[OWN] -= math.log(max(len(categorical) / 8, 1))  # so that low orders lead in any dimension
        self.bounds[OWN] = (-8.0, min(5.0, 300 / len(categorical)))

    def kernel(self, log_lengthscales: Array, signal: float, own: float) -> Kernel:
        return AdditiveKernel(
            self.shape, self.categorical, np.exp(log_lengthscales), signal, 0.0, own, tables=self.training.tables
        )

    def covariance(self, log_lengthscales: Array, signal: float, own: float) -> tuple[Array, Gradient]:
        dimension, weights = len(log_lengthscales), np.exp(-2 * log_lengthscales)
        factors = 1 + own * np.exp(self.gaps * (-0.5 * weights)[:, None, None])
        product, whole = factors.prod(axis=0), _whole(dimension, own)
        covariance = signal / whole * (product - 1)

        def gradient(sensitivity: Array) -> tuple[Array, float, float]:
            by_factor = (1 - 1 / factors) * (sensitivity * product * (signal / whole))
            by_signal = float(np.vdot(sensitivity, covariance))
            by_own = float(by_factor.sum()) - by_signal * (1 + 1 / whole) * dimension * own / (1 + own)
            return weights * np.einsum("ijk,ijk->i", by_factor, self.gaps), by_signal, by_own

        return covariance, gradient
