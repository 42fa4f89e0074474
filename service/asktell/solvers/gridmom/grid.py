"""All that is measured, as Gridmin sees it: on a grid, and ranked by the current merit."""

from collections.abc import Sequence

import numpy as np

from asktell.problem.arrays import Array, same_points
from asktell.solvers.gridmom.lagrangian import Lagrangian, raw_functions, sides_of
from asktell.solvers.gridmom.models import Models, fit_models
from asktell.solvers.gridmom.settings import GridmomState
from asktell.solvers.stepping import Lab


def on_grid(points: Array, spacing: float) -> Array:
    return np.clip(np.round(points / spacing) * spacing, 0.0, 1.0)


def is_new(lab: Lab, point: Array) -> bool:
    history = lab.history
    return not same_points(np.vstack([history.points, history.failed]), lab.space.canonical(point)).any()


def measure_new(lab: Lab, points: Array, spacing: float, origin: str) -> bool:
    """Measure the nearest grid points, but none twice. False where all were known."""
    wanted = {lab.space.canonical(point).tobytes(): point for point in on_grid(points, spacing) if is_new(lab, point)}
    if wanted:
        lab.measure(np.array(list(wanted.values())), origin)
    return bool(wanted)


def merit_of(state: GridmomState, lab: Lab) -> Lagrangian:
    is_equality = np.array([side.is_equality for side in sides_of(lab.problem)], dtype=bool)
    return Lagrangian(np.array(state.multipliers), np.array(state.penalties), np.array(state.margins), is_equality)


class Neighbourhood:
    """The results, sorted by their distance from the reference point, which has the lowest merit unless given."""

    def __init__(self, state: GridmomState, lab: Lab, reference: Sequence[float] = ()) -> None:
        history, self.merit = lab.history.only(lab.history.inside), merit_of(state, lab)
        points, groups, counts = np.unique(history.points, axis=0, return_inverse=True, return_counts=True)
        functions = np.zeros((len(points), len(state.scales)))
        with np.errstate(over="ignore"):
            scaled = np.clip(raw_functions(history, sides_of(lab.problem)) / state.scales, -1e60, 1e60)
        np.add.at(functions, groups.ravel(), scaled / counts[groups.ravel(), None])
        merits = self.merit(functions)
        ranks = np.abs(points - reference).max(axis=1) if reference else merits
        self.reference: Array = points[np.argmin(ranks)]
        order = np.argsort(np.abs(points - self.reference).max(axis=1), kind="stable")
        self.offsets, self.functions, self.merits = points[order] - self.reference, functions[order], merits[order]
        self.offsets[np.abs(self.offsets) < 1e-14] = 0.0  # rounding, which a fit would take for a direction
        self.distances = np.abs(self.offsets).max(axis=1)

    def box(self, radius: float) -> tuple[Array, Array]:
        """The steps that stay in the trust region and in the bounds."""
        return np.maximum(-self.reference, -radius), np.minimum(1 - self.reference, radius)

    def models(self) -> Models:
        if len(self.offsets) == 1:
            count, dimension = self.functions.shape[1], len(self.reference)
            return Models(self.functions[0], np.zeros((count, dimension)), np.zeros((count, dimension, dimension)))
        return fit_models(self.offsets, self.functions)
