"""A Wiener process on an even lattice over [0, 1], with a flat prior on its level. Linear in the lattice's size."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from asktell.problem.arrays import Array


def wiener_posterior(means: Array, precisions: Array) -> tuple[Array, Array]:
    """The mean and standard deviation at each lattice point, from measured means. Unmeasured ones have precision 0."""
    coupling = len(means) - 1.0  # an increment's variance is the spacing
    diagonal = precisions + 2 * coupling
    diagonal[[0, -1]] -= coupling
    bands = np.vstack([np.full(len(means), -coupling), diagonal])
    forward, backward = cholesky_banded(bands), cholesky_banded(bands[:, ::-1])
    # The diagonal of a tridiagonal matrix's inverse, from the pivots of an elimination in each direction.
    variances = 1 / (forward[1] ** 2 + backward[1, ::-1] ** 2 - diagonal)
    return cho_solve_banded((forward, False), precisions * means), np.sqrt(variances)
