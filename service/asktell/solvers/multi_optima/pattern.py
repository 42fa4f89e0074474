"""A compass search with a quadratic search step. It polls all axes together, and does not take noise for progress."""

from functools import partial

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel
from asktell.problem.history import History
from asktell.solvers.checks import better_nearby, better_step, is_continuous
from asktell.solvers.stepping import Lab
from asktell.surrogates.local.quadratic import fit_quadratic, term_count

# In standard deviations of one measurement: a smaller difference between two says nothing.
SIGNIFICANCE = 2.5
SHRINK = 0.3
LONGEST_STEP = 0.05
SEARCH_RADIUS = 3.0  # of the search step, in poll steps
REPAIRS = 4
FIRST_REPEATS = 3


class Search(StrictModel):
    centre: list[float] = Field(default_factory=list)
    step: float = 0.0
    noise: float = 0.0
    polls: int = 0
    value: float | None = None  # at the centre; None where it failed or is infeasible
    is_done: bool = False
    is_cut_short: bool = False  # it ran out of polls, so its end may be on a slope


def measure_feasible(lab: Lab, points: Array, origin: str, *, reuse: bool = False) -> Array:
    """Values, infinite where a point failed or breaks a constraint."""
    results, history = lab.measure(points, origin, reuse=reuse), lab.history
    infeasible = history.trial_ids[~lab.problem.is_feasible(history.metrics)]
    return np.where(np.isin(results.trial_ids, infeasible), np.inf, results.values)


def _feasible(lab: Lab) -> History:
    history = lab.history
    return history.only(history.inside & lab.problem.is_feasible(history.metrics))


def repaired(lab: Lab, start: Array) -> Array:
    """The start, or where it fails or is infeasible, a feasible point toward the nearest one known (section 6.1)."""
    history, feasible = lab.history, _feasible(lab).points
    if not len(feasible) or len(feasible) == len(history) + len(history.failed):
        return start
    anchor = feasible[np.argmin(np.linalg.norm(feasible - start, axis=1))]
    for halvings in range(REPAIRS):
        point = lab.space.snap((anchor + (start - anchor) / 2**halvings)[None])
        if np.isfinite(measure_feasible(lab, point, "repair" if halvings else "pattern")[0]):
            return np.asarray(point[0])
    return np.asarray(anchor)


def _search_step(lab: Lab, centre: Array, steps: Array) -> tuple[Array, float]:
    """The minimum near the centre of a quadratic through the nearest results, and the decrease that it predicts."""
    results, radii = _feasible(lab), SEARCH_RADIUS * steps
    offsets = (results.points - centre) / radii
    distances = np.linalg.norm(offsets, axis=1)
    near = np.argsort(distances, kind="stable")[: 2 * term_count(len(centre))]
    weights = 1 / (1 + (2 * distances[near]) ** 3)
    model = fit_quadratic(offsets[near], results.values[near] - results.values[near[0]], weights)
    step = model.step(-centre / radii, (1 - centre) / radii)
    return lab.space.snap((centre + radii * step)[None])[0], -model.change(step)


def _checked(search: Search, lab: Lab, value: float) -> Search:
    """A search that seems done goes on if it stands beside a better step, or on the sloping floor of a valley."""
    space, centre, spacing = lab.space, np.array(search.centre), lab.options.final_step
    measure, margin = partial(measure_feasible, lab, origin="check"), SIGNIFICANCE * search.noise
    better = better_step(space, centre, value - margin, measure)
    if better is None and not search.noise:  # under noise, the emulator judges
        better = better_nearby(space, centre, value, measure, margin=0.0, spacing=spacing / 20, reach=LONGEST_STEP)
    if better is None:
        return search
    distance = float(np.abs(better.point - centre).max())
    is_done = distance < spacing and not (better.point != centre)[~is_continuous(space)].any()
    step = float(np.clip(distance / 2, spacing, LONGEST_STEP))
    changes = {"centre": better.point.tolist(), "value": better.value, "step": step, "is_done": is_done}
    return search.model_copy(update=changes)


def poll(search: Search, lab: Lab) -> Search:
    centre = np.array(search.centre)
    if not search.polls:
        centre = repaired(lab, centre)
        if search.noise and lab.problem.noise.repeats_inform:  # the emulator takes what it cannot fit for noise
            repeats = lab.measure(centre[None], "repeat", FIRST_REPEATS, reuse=True)
            if repeats.counts[0] >= FIRST_REPEATS and not repeats.squares[0]:
                search = search.model_copy(update={"noise": 0.0})
    cells = np.array([0.0 if levels is None else 1 / levels for levels in lab.space.levels])
    steps = np.maximum(search.step, cells)
    points = lab.space.snap(centre + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)]))
    # Under noise the centre is measured afresh each time, so that a lucky value cannot hold it.
    is_new = np.append(True, np.abs(points[1:] - points[0]).max(axis=1) > 1e-12)
    values = np.full(len(points), np.inf)
    values[is_new] = measure_feasible(lab, points[is_new], "pattern", reuse=not (search.noise and search.polls))
    margin, best = SIGNIFICANCE * search.noise, int(np.argmin(values))
    has_moved = bool(values[best] < values[0] - margin)
    point, value = points[best if has_moved else 0], values[best if has_moved else 0]

    if np.isfinite(value):
        vertex, decrease = _search_step(lab, points[0], steps)
        is_wanted = decrease > margin / 5 and np.abs(points - vertex).max(axis=1).min() > 1e-12
        if is_wanted and (found := measure_feasible(lab, vertex[None], "pattern")[0]) < value + margin:
            has_moved, point, value = has_moved or found < value - margin, vertex, found

    travelled = np.linalg.norm((point - points[0]) / steps) if has_moved else 0.0
    finite = values[np.isfinite(values)]
    is_flat = search.noise > 0 and len(finite) > 1 and np.ptp(finite) < 2 * margin and not has_moved
    factor = 1.0 if is_flat else SHRINK if travelled < 0.9 else 2.0 if travelled > 0.9 * SEARCH_RADIUS else 1.0
    step = min(search.step * factor, LONGEST_STEP)
    search = Search(
        centre=point.tolist(),
        step=step,
        noise=search.noise,
        polls=search.polls + 1,
        value=float(value) if np.isfinite(value) else None,
        is_done=bool(is_flat or step < max(lab.options.final_step, SHRINK * cells.min())),
    )
    if search.is_done and search.value is not None:
        search = _checked(search, lab, search.value)
    if not search.is_done and search.polls > lab.options.most_polls:
        return search.model_copy(update={"is_done": True, "is_cut_short": True})
    return search
