"""A compass search whose polls go out together, and which does not take noise for progress."""

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel
from asktell.solvers.stepping import Lab

# In standard deviations of one measurement: a smaller difference between two says nothing.
SIGNIFICANCE = 2.5
SHRINK = 0.3


class Search(StrictModel):
    centre: list[float] = Field(default_factory=list)
    step: float = 0.0
    noise: float = 0.0
    polls: int = 0
    value: float | None = None  # at the centre; None where it failed or is infeasible
    is_done: bool = False


def measure_feasible(lab: Lab, points: Array, origin: str) -> Array:
    """Values, infinite where a point failed or breaks a constraint."""
    results, history = lab.measure(points, origin), lab.history
    infeasible = history.trial_ids[~lab.problem.is_feasible(history.metrics)]
    return np.where(np.isin(results.trial_ids, infeasible), np.inf, results.values)


def poll(search: Search, lab: Lab) -> Search:
    centre, dimension = np.array(search.centre), lab.space.dimension
    cells = np.array([0.0 if levels is None else 1 / levels for levels in lab.space.levels])
    steps = np.maximum(search.step, cells)
    points = lab.space.snap(centre + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)]))
    # Under noise the centre is measured afresh each time, so that a lucky value cannot hold it.
    is_new = np.append(True, np.abs(points[1:] - points[0]).max(axis=1) > 1e-12)
    values = np.full(len(points), np.inf)
    values[is_new] = measure_feasible(lab, points[is_new], "pattern")
    margin, best = SIGNIFICANCE * search.noise, int(np.argmin(values))
    has_moved = bool(values[best] < values[0] - margin)
    best = best if has_moved else 0
    point, value = points[best], values[best]

    # The search step: the polls give a parabola along each axis, and its vertex is worth one more measurement.
    above, below = values[1 : dimension + 1], values[dimension + 1 :]
    is_whole = np.isfinite(above + below + values[0]) & (
        np.abs(points[1 : dimension + 1] + points[dimension + 1 :] - 2 * points[0]).max(axis=1) < 1e-9
    )
    above, below, middle = (np.where(is_whole, each, 0.0) for each in (above, below, values[0]))
    bends = above + below - 2 * middle
    shifts = np.divide(below - above, 2 * bends, out=np.sign(below - above), where=bends > 0) * (
        np.maximum(bends, np.abs(above - below)) > margin
    )
    vertex = lab.space.snap((points[0] + steps * np.clip(shifts, -1.5, 1.5))[None])
    if (
        np.abs(points - vertex).max(axis=1).min() > 1e-12
        and (found := measure_feasible(lab, vertex, "pattern")[0]) < value + margin
    ):
        point, value = vertex[0], found

    travelled = (np.abs(point - points[0]) / steps).max()
    finite = values[np.isfinite(values)]
    is_flat = search.noise > 0 and len(finite) > 1 and np.ptp(finite) < 2 * margin and not has_moved
    step = search.step * (1.0 if has_moved and travelled >= 0.9 else SHRINK)
    is_done = (
        is_flat or step < max(lab.options.final_step, SHRINK * cells.min()) or search.polls >= lab.options.most_polls
    )
    changes = {
        "centre": point.tolist(),
        "value": float(value) if np.isfinite(value) else None,
        "is_done": bool(is_done),
    }
    return search.model_copy(update={**changes, "step": search.step if is_flat else step, "polls": search.polls + 1})
