"""Which points may still be handed out. Duplicates are judged after rounding to the steps."""

import numpy as np

from asktell.problem.arrays import Array, same_points
from asktell.problem.space import LARGEST_LISTED_GRID
from asktell.solvers.interface import Task
from asktell.surrogates.coverage import farthest_points


class FreePoints:
    """Pending points are taken. So are told ones, where a repeat would only give the same again.

    A declined point is offered again only when no other is left.
    """

    def __init__(self, task: Task, *, may_repeat: bool = True) -> None:
        self._space, self._generator = task.problem.space, task.generator
        history = task.history
        self._told = np.vstack([history.points[~history.is_estimate], history.failed, history.stopped])
        self._repeats_inform = may_repeat and task.problem.noise.repeats_inform
        self._pending = task.pending
        self._compared = ~self._space.context | [name in self._space.fixed for name in self._space.axes]
        self._declined = task.pending[:0] if task.declined is None else task.declined

    @property
    def pending(self) -> Array:
        return self._pending

    def _taken(self) -> Array:
        """Without the context, unless it is fixed: the same settings in another context are another point."""
        taken = np.vstack([self._pending, self._declined, *([] if self._repeats_inform else [self._told])])
        return taken[:, self._compared]

    def is_free(self, point: Array) -> bool:
        return not same_points(self._taken(), self._space.canonical(point)[self._compared]).any()

    def take(self, point: Array) -> None:
        self._pending = np.vstack([self._pending, self._space.canonical(point)])

    def fill(self) -> Array | None:
        """A free point far from all others, or None where the space has none left."""
        candidates = self._space.sample(64, self._generator)
        others = np.vstack([self._told[-1000:], self._pending[-1000:]])
        for index in farthest_points(candidates, others, 4):
            if self.is_free(candidates[index]):
                return np.asarray(candidates[index])
        # The space is nearly used up, so look through it.
        size = self._space.size
        if size is not None and size <= LARGEST_LISTED_GRID:
            points = self._generator.permutation(self._space.grid())
        else:
            points = self._space.sample(1000, self._generator)
        taken = {point.tobytes() for point in self._taken().round(12)}
        untaken = (point for point in points if point[self._compared].round(12).tobytes() not in taken)
        found = next((point for point in untaken if self.is_free(point)), None)
        if found is None and len(self._declined):
            self._declined = self._declined[:0]
            return self.fill()
        return found
