"""What a kernel sees of a point. It knows only numbers, and labels that are equal or not."""

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.problem.space import Space
from asktell.surrogates.outcome.frames import Frame


class Features:
    def __init__(self, space: Space, frame: Frame) -> None:
        self.frame, self.categorical = frame, space.categorical
        self.groups: Indices = np.empty(0, dtype=np.int64)  # the labels that shift the baseline
        self._is_cube = not frame.corner.any() and (frame.sides == 1).all()

    def __len__(self) -> int:
        return len(self.categorical)

    def __call__(self, points: Array) -> Array:
        return points if self._is_cube else self.frame.shares(points)
