"""What a kernel sees of a point: numbers, and labels that are equal, unequal or a known distance apart."""

from functools import lru_cache

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.problem.axes import ChoiceAxis
from asktell.problem.history import History
from asktell.problem.space import Space
from asktell.surrogates.outcome.frames import Frame


@lru_cache(maxsize=16)
def _descriptor_distances(axis: ChoiceAxis) -> Array | None:
    """Squared distances between the choices' standardized descriptors, 1 on average. The last row is for no choice."""
    if (given := axis.descriptors) is None or len(given) < 3:
        return None
    given = given[:, given.min(axis=0) < given.max(axis=0)]
    if not given.size:
        return None
    given = given / np.abs(given).max(axis=0)
    scores = (given - given.mean(axis=0)) / np.maximum(given.std(axis=0), 1e-300)
    scores = np.vstack([scores, 0 * scores[0]])
    products = scores @ scores.T
    squared = np.maximum(products.diagonal() + products.diagonal()[:, None] - 2 * products, 0.0)
    return squared / squared[np.triu_indices(len(given), 1)].mean()


def usual_context(space: Space, history: History) -> Array:
    """Positions (d,) that stand in for a context that is not known: the latest result's, unless it is fixed as new."""
    if not len(history):
        return space.absent
    is_fixed = [name in space.fixed for name in space.axes]
    return np.where(is_fixed, space.absent, history.points[np.argmax(history.sequence)])


class Features:
    """A column for each parameter, in the frame, and a second for each that has descriptors.

    The two have a lengthscale each, so the fit decides how much of a choice's effect its descriptors explain.
    `usual` (d,) stands in for a context that is not known.
    """

    def __init__(self, space: Space, frame: Frame, usual: Array | None = None) -> None:
        self.frame, self._space = frame, space
        self._is_cube = not frame.corner.any() and (frame.sides == 1).all()
        self.is_countable = space.is_countable
        self._usual = usual if space.context.any() else None
        self.groups: Indices = np.flatnonzero(space.context & space.categorical)  # labels that shift the baseline
        described = {
            column: table
            for column, axis in enumerate(space.axes.values())
            if isinstance(axis, ChoiceAxis) and (table := _descriptor_distances(axis)) is not None
        }
        self._described, self._counts = list(described), np.array([len(each) - 1 for each in described.values()])
        self.tables = dict(enumerate(described.values(), space.dimension))
        self.categorical = np.append(space.categorical, np.ones(len(described), dtype=bool))

    def __len__(self) -> int:
        return len(self.categorical)

    def __call__(self, points: Array) -> Array:
        if self._usual is not None:
            points = np.where(self._space.context & (points == self._space.absent), self._usual, points)
        shares = points if self._is_cube else self.frame.shares(points)
        if not self._described:
            return shares
        return np.hstack([shares, np.clip(np.floor(points[:, self._described] * self._counts), -1, self._counts - 1)])
