"""Gridmin: minimizing the merit on one grid, by the descent phase and the refinement check (sections 2.5.4, 2.5.5)."""

import numpy as np

from asktell.problem.arrays import Array
from asktell.solvers.checks import better_step
from asktell.solvers.ego import minimize_directly, most_promising
from asktell.solvers.gridmom.grid import Neighbourhood, measure_new, on_grid
from asktell.solvers.gridmom.models import Models, kink_by_axes, kink_by_planes
from asktell.solvers.gridmom.settings import GridmomState
from asktell.solvers.gridmom.starting import MOST_KRIGED, uniform_design
from asktell.solvers.stepping import Lab
from asktell.surrogates.gaussian_process.kriging import Kriging, fit_kriging
from asktell.surrogates.local.quadratic import term_count

POOR_RATIO, GOOD_RATIO = 0.25, 0.75  # ρ₁ and ρ₂
MOST_MISSES = 3  # c_max
LARGEST_RADIUS = 0.5
MOST_CHECKED_BY_EGO = 10
# A curvature above this, for values scaled by their spread on the unit cube, suggests a kink.
KINK_CURVATURE = 100.0
# Points are degenerate where their thinnest direction is under this share of their widest.
FLATNESS = 0.01


def _local_kriging(nearby: Neighbourhood, low: Array, high: Array) -> Kriging:
    """Of the nearest merits, with the box as its unit cube."""
    count = min(2 * term_count(len(low)) + 2, MOST_KRIGED)
    shares = (nearby.offsets[:count] - low) / (high - low)
    return fit_kriging(shares, nearby.merits[:count] - nearby.merits[0], "constant", noisy=False)


def _model_step(state: GridmomState, lab: Lab, nearby: Neighbourhood, models: Models) -> Array:
    low, high = nearby.box(state.radius)
    if lab.options.kriging_descent and len(nearby.merits) > 2:
        process = _local_kriging(nearby, low, high).process
        return low + (high - low) * minimize_directly(lambda point: process.predict(point[None])[0][0], len(low))[0]
    return models.minimize(nearby.merit, low, high)


def _try(state: GridmomState, lab: Lab, nearby: Neighbourhood, steps: Array, origin: str) -> float | None:
    """How much the merit fell. None where the grid has no new point there."""
    if not measure_new(lab, nearby.reference + np.atleast_2d(steps), state.spacing, origin):
        return None
    return float(nearby.merits.min() - Neighbourhood(state, lab).merits[0])


def _kink_step(state: GridmomState, lab: Lab, nearby: Neighbourhood, models: Models) -> Array | None:
    if lab.options.kinks == "off" or np.abs(models.hessians[0]).max() < KINK_CURVATURE or len(nearby.merits) < 5:
        return None
    if lab.options.kinks == "axes" or len(nearby.reference) == 1:
        return np.clip(kink_by_axes(nearby.offsets, nearby.merits), *nearby.box(state.radius))
    return kink_by_planes(nearby.offsets, nearby.merits, state.radius, lab.generator)


def _is_degenerate(nearby: Neighbourhood) -> bool:
    near = nearby.offsets[: 2 * len(nearby.reference) + 1]
    widths = np.linalg.svd(near, compute_uv=False)
    return bool(widths[-1] < FLATNESS * widths[0])


def descend(state: GridmomState, lab: Lab) -> GridmomState:
    nearby, state = Neighbourhood(state, lab, state.reference), state.but(reference=[])
    models = nearby.models()
    step = on_grid(nearby.reference + _model_step(state, lab, nearby, models), state.spacing) - nearby.reference
    fall = _try(state, lab, nearby, step, "descent")
    if fall is None:
        return state.but(phase="check", misses=0)

    predicted, length = float(nearby.merits[0] - nearby.merit(models(step))), np.abs(step).max()
    radius, reached = state.radius, nearby.reference + step
    # Equations 2.36 and 2.37: unless the best point has gained enough, the next model is built at the new one.
    if lab.options.acceptance == "ratio" and nearby.merits[0] - nearby.merits.min() + fall < POOR_RATIO * predicted:
        state = state.but(reference=reached)
    if fall >= GOOD_RATIO * predicted and fall > 0:
        radius = min(max(radius, 2 * length), LARGEST_RADIUS)
    elif fall < POOR_RATIO * predicted or fall == 0:
        radius = max(min(radius, 2 * length) / 2, state.spacing)
        nearby = Neighbourhood(state, lab)
        if (kink := _kink_step(state, lab, nearby, models)) is not None:
            fall += _try(state, lab, nearby, kink, "kink") or 0.0
        if fall == 0 and lab.options.resample and _is_degenerate(nearby):
            dimension = len(step)
            fall += (
                _try(state, lab, nearby, radius * (2 * uniform_design(dimension + 1, dimension) - 1), "resample") or 0.0
            )
    misses = 0 if fall > 0 else state.misses + 1
    return (
        state.but(radius=radius, misses=0, phase="check", reference=[])
        if misses >= MOST_MISSES
        else state.but(radius=radius, misses=misses)
    )


def _missing_neighbours(state: GridmomState, lab: Lab, nearby: Neighbourhood, slope: Array) -> Array:
    """Steps (m, d) along axes, steepest first, that complete the nearest points to a basis."""
    cells = np.array([max(state.spacing, 0.0 if levels is None else 1 / levels) for levels in lab.space.levels])
    spanned = (nearby.offsets / cells)[(np.abs(nearby.offsets) <= 1.05 * cells).all(axis=1)]
    rank, steps = np.linalg.matrix_rank(spanned, tol=0.1), []
    for axis in np.argsort(-np.abs(slope), kind="stable"):
        wider = np.vstack([spanned, np.eye(len(cells))[axis]])
        if np.linalg.matrix_rank(wider, tol=0.1) > rank:
            spanned, rank, sign = wider, rank + 1, -1.0 if slope[axis] > 0 else 1.0
            sign = sign if -1e-9 <= nearby.reference[axis] + sign * cells[axis] <= 1 + 1e-9 else -sign
            steps.append(sign * cells * wider[-1])
    return np.array(steps).reshape(-1, len(cells))


def _has_better_step(state: GridmomState, lab: Lab) -> bool:
    """The models treat a whole number as continuous, and a fine trust region never reaches its next step."""
    nearby = Neighbourhood(state, lab)

    def merits(points: Array) -> Array:
        results = lab.measure(points, "check", reuse=True)
        found = [Neighbourhood(state, lab, point.tolist()).merits[0] for point in results.points]
        return np.where(np.isfinite(results.values), found, np.inf)

    return better_step(lab.space, nearby.reference, nearby.merits[0], merits) is not None and not np.array_equal(
        Neighbourhood(state, lab).reference, nearby.reference
    )


def check(state: GridmomState, lab: Lab) -> GridmomState:
    """Is there really no better point on this grid? If there is, the descent goes on."""
    nearby, again = Neighbourhood(state, lab), state.but(phase="descent")
    origin, models = 0 * nearby.reference, nearby.models()
    if lab.options.ego_check and len(nearby.merits) > 2 and len(origin) <= MOST_CHECKED_BY_EGO:
        low, high = nearby.box(2 * state.spacing)
        nowhere = nearby.offsets[:0]
        step = low + (high - low) * most_promising(_local_kriging(nearby, low, high), 1.0, nowhere, nowhere)[0]
    else:
        if _try(
            state,
            lab,
            nearby,
            _missing_neighbours(state, lab, nearby, models.merit_gradient(nearby.merit, origin)),
            "check",
        ):
            return again
        nearby = Neighbourhood(state, lab)
        near = nearby.distances <= nearby.distances[min(len(origin), len(nearby.distances) - 1)] * 1.05
        slope = np.linalg.lstsq(nearby.offsets[near], nearby.merits[near] - nearby.merits[0])[0]
        step = -state.spacing * np.sign(slope)
    if _try(state, lab, nearby, step, "check"):
        return again
    nearby = Neighbourhood(state, lab)
    models = nearby.models()
    if _try(state, lab, nearby, _model_step(state, lab, nearby, models), "check"):
        return again
    if (kink := _kink_step(state, lab, nearby, models)) is not None and _try(state, lab, nearby, kink, "kink"):
        return again
    if _has_better_step(state, lab):
        return again
    return state.but(phase="update")
