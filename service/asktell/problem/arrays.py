"""Array types. Comments give shapes: n results, m other points, d parameters."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def same_points(points: Array, point: Array) -> Mask:
    """Which rows are this point, but for the rounding of a trip through a user's units."""
    return np.asarray((np.abs(points - point) <= 1e-14).all(axis=1))
