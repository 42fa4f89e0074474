"""Maximizing an acquisition function, or another cheap function of the model, over a space with steps and choices."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from asktell.problem.arrays import Array
from asktell.problem.space import Space

Score = Callable[[Array], Array]  # points (m, d) to scores (m,)

DIFFERENCE_STEP = 1e-6
MOST_CHOICES_TRIED = 32


def scatter_around(
    centres: Array, count: int, radii: tuple[float, float], space: Space, generator: np.random.Generator
) -> Array:
    """Points (count, d) near the centres, at distances spread evenly in the logarithm."""
    origins = centres[generator.integers(len(centres), size=count)]
    distances = np.exp(generator.uniform(np.log(radii[0]), np.log(radii[1]), size=(count, 1)))
    points = origins + distances * generator.standard_normal(origins.shape) / np.sqrt(space.dimension)
    for column, levels in enumerate(space.levels):
        if levels is None:
            continue
        # A small move never leaves a coarse step or a choice, so some points jump.
        jumps = generator.random(count) < 0.5 / max(space.dimension, 2)
        if space.categorical[column]:
            points[:, column] = np.where(jumps, generator.random(count), origins[:, column])
        else:
            points[:, column] += jumps * generator.choice([-1.0, 1.0], count) / levels
    return space.snap(points)


def rank(
    score: Score, candidates: Array, space: Space, *, starts: int, box: tuple[Array, Array], effort: int = 30
) -> Array:
    """The candidates, and the best few of them improved within the box, from the highest score down."""
    scores = score(candidates)
    leaders = candidates[np.argsort(-scores, kind="stable")[:starts]]
    improved = space.snap(_climb(score, leaders, space, box, effort))
    improved = np.vstack([improved, _neighbours(improved, space, box)])
    order = np.argsort(-np.concatenate([scores, score(improved)]), kind="stable")
    return np.asarray(np.vstack([candidates, improved])[order])


def _climb(score: Score, starts: Array, space: Space, box: tuple[Array, Array], effort: int) -> Array:
    """L-BFGS on the numeric coordinates of all starts at once; one call of `score` gives every gradient."""
    columns = np.flatnonzero(~space.categorical)
    if not len(columns) or not effort:
        return starts
    low, widths = box[0][columns], np.maximum(box[1] - box[0], 1e-300)[columns]
    offsets = np.vstack(
        [np.zeros(space.dimension), (DIFFERENCE_STEP * (box[1] - box[0]) * np.eye(space.dimension))[columns]]
    )

    def placed(shares: Array) -> Array:
        points = starts.copy()
        points[:, columns] = low + widths * shares.reshape(len(starts), -1)
        return points

    def loss(shares: Array) -> tuple[float, Array]:
        scores = score(space.pull_in((placed(shares)[:, None] + offsets).reshape(-1, space.dimension))).reshape(
            len(starts), -1
        )
        return -float(scores[:, 0].sum()), ((scores[:, :1] - scores[:, 1:]) / DIFFERENCE_STEP).ravel()

    # In shares of the box, which may be a millionth of the cube.
    initial, bounds = np.clip((starts[:, columns] - low) / widths, 0, 1).ravel(), Bounds(0, 1)
    options = {"maxfun": effort, "ftol": 1e-7}
    return placed(minimize(loss, initial, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)


def _neighbours(points: Array, space: Space, box: tuple[Array, Array]) -> Array:
    """Each point with one parameter moved by a step, or to another choice."""
    found = [points[:0]]
    for column, levels in enumerate(space.levels):
        if levels is None:
            continue
        moves = range(1, min(levels, MOST_CHOICES_TRIED)) if space.categorical[column] else (-1, 1)
        for move in moves:
            moved = points.copy()
            moved[:, column] += move / levels
            if space.categorical[column]:
                moved[:, column] %= 1.0
            found.append(moved)
    return space.snap(np.clip(np.vstack(found), *box))
