"""The size of the noise near the best value, without a model that would cost more than a tell."""

from typing import Literal

import numpy as np

from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.local.quadratic import basis
from asktell.surrogates.outcome.observations import condense

NoiseSource = Literal["declared", "told", "estimated", "none", "unknown"]

FEWEST_DEGREES = 4


def noise_near_best(problem: Problem, history: History) -> tuple[float | None, NoiseSource]:
    """The standard deviation of one measurement. Scaling the values scales it, and shifting them leaves it."""
    if (declared := problem.noise.declared_sd(float(history.values.min()) if len(history) else 0.0)) is not None:
        return declared, "none" if problem.noise.kind == "none" else "declared"
    dimension = problem.space.dimension
    if len(history) < dimension + 1 + FEWEST_DEGREES and np.isnan(history.stderr).all():
        return None, "unknown"
    # A full quadratic where that is affordable, and else its diagonal.
    terms = (dimension + 1) * (dimension + 2) // 2 if dimension <= 12 else 2 * dimension + 1
    distances = np.linalg.norm(history.points - history.points[np.argmin(history.values)], axis=1)
    near = history.only(np.argsort(distances, kind="stable")[: 2 * terms + 10])
    if (told := ~np.isnan(near.stderr) & ~near.replicated).any():
        return float(np.median(near.stderr[told] * np.sqrt(near.counts[told]))), "told"

    rows = condense(near, problem.noise)
    if rows.degrees.sum() >= FEWEST_DEGREES:
        return float(np.sqrt(np.average(rows.scatter**2, weights=rows.degrees))) * rows.unit, "estimated"
    if len(rows) < terms + FEWEST_DEGREES:
        terms = dimension + 1
    offsets = rows.points - rows.points.mean(axis=0)
    design = basis(offsets / (np.abs(offsets).max() or 1.0), terms)
    values = rows.values - rows.values.min()
    coefficients, _, rank, _ = np.linalg.lstsq(design, values)
    if len(rows) - rank < FEWEST_DEGREES:
        return None, "unknown"
    squares = rows.counts @ (values - design @ coefficients) ** 2
    return float(np.sqrt(squares / (len(rows) - rank))) * rows.unit, "estimated"
