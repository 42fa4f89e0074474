"""A told standard error, or the scatter of replicates, is only an estimate. Each borrows from the rest (Smyth 2004)."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from asktell.problem.arrays import Array

# The degrees of freedom of a standard error that comes without a count.
ASSUMED_DEGREES = 3.0
# The other results count as at most this many degrees of freedom.
MOST_BORROWED = 50.0


def moderated_variances(errors: Array, degrees: Array, counts: Array) -> Array:
    """The variance (n,) of each result that its own readings explain.

    `degrees` is infinite where an error was declared, and 0 where none is known: that result gets the usual scatter.
    """
    variances = errors**2
    estimated = (degrees > 0) & np.isfinite(degrees) & (variances > 1e-300)
    if not estimated.any():
        return variances
    halves = degrees[estimated] / 2
    logarithms = np.log((variances * counts)[estimated]) - digamma(halves) + np.log(halves)
    # What their spread exceeds that of sampling by, is how much the true errors differ.
    excess = logarithms.var(ddof=1) - polygamma(1, halves).mean() if len(halves) > 1 else 0.0
    half = MOST_BORROWED / 2
    if excess > polygamma(1, half):
        half = brentq(lambda each: polygamma(1, each) - excess, 1e-4, half, rtol=1e-3)
    usual = np.exp(logarithms.mean() + digamma(half) - np.log(half)) / counts
    own = np.where(estimated, degrees, 0.0) / 2
    typical = np.exp(logarithms.mean()) / counts
    moderated = np.where(estimated, (half * usual + own * variances) / (half + own), typical)
    return np.where(np.isinf(degrees), variances, moderated)
