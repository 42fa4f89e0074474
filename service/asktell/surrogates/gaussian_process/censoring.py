"""Results that say only "at least" or "at most": Tobit and probit likelihoods, by expectation propagation (Minka 2001).

Each such result is replaced by a site: the Gaussian value and variance that move the posterior as it does.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import log_ndtr

from asktell.problem.arrays import Array

# All sites move at once, which overshoots where they are close together. So each moves only this share of the way.
DAMPING = 0.6


@dataclass(frozen=True)
class Sites:
    thresholds: Array  # (k,)
    sides: Array  # (k,) +1 where the reading was at least the threshold, and −1 where it was at most that
    values: Array
    variances: Array

    @classmethod
    def first(cls, thresholds: Array, sides: Array) -> Self:
        """A guess, for standardized values."""
        return cls(thresholds, sides, thresholds + sides, np.full(len(sides), 2.0))

    def _margins(self, means: Array, totals: Array) -> Array:
        return np.clip(self.sides * (means - self.thresholds) / np.sqrt(totals), -300.0, 300.0)

    def updated(self, means: Array, variances: Array, noise: Array | float, share: float = DAMPING) -> Self:
        """From the function's mean and variance at each site, as the other results predict them."""
        margins = self._margins(means, totals := variances + noise)
        hazards = np.exp(-0.5 * margins**2 - 0.5 * math.log(2 * math.pi) - log_ndtr(margins))
        values = means + self.sides * np.sqrt(totals) / (margins + hazards)
        precisions = 1 / np.maximum(totals / np.clip(hazards * (margins + hazards), 1e-8, 1.0) - variances, 1e-10)
        old, new = (1 - share) / self.variances, share * precisions
        return type(self)(
            self.thresholds, self.sides, (old * self.values + new * values) / (old + new), 1 / (old + new)
        )

    def log_correction(self, means: Array, variances: Array, noise: Array | float) -> float:
        """What turns the log likelihood of the sites into that of the results."""
        as_sites = -0.5 * (
            (self.values - means) ** 2 / (variances + self.variances) + np.log(variances + self.variances)
        )
        return float((log_ndtr(self._margins(means, variances + noise)) - as_sites).sum())
