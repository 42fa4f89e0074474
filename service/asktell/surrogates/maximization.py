"""Maximizing an acquisition function, or another cheap function of the model, over a space with steps and choices."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, minimize

from asktell.problem.arrays import Array
from asktell.problem.space import Space

Score = Callable[[Array], Array]  # points (m, d) to scores (m,)

DIFFERENCE_STEP = 1e-6
# Moves to a better neighbour, such as another choice, that follow the climb.
MOST_MOVES = 4


def scatter_around(
    centres: Array,
    count: int,
    radii: tuple[float, float],
    space: Space,
    generator: np.random.Generator,
    box: tuple[Array, Array] | None = None,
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
    return space.snap(points if box is None else np.clip(points, *box))


def rank(
    score: Score, candidates: Array, space: Space, *, starts: int, box: tuple[Array, Array], effort: int = 30
) -> Array:
    """The candidates, and the best few of them improved within the box, from the highest score down."""
    scores = score(candidates)
    leaders = candidates[np.argsort(-scores, kind="stable")[:starts]]
    improved = space.snap(_climb(score, leaders, space, box, effort))
    candidates, scores = np.vstack([candidates, improved]), np.append(scores, score(improved))
    for _ in range(MOST_MOVES):
        moved = space.neighbours(improved)
        moved = moved[
            ((moved >= box[0] - 1e-9) & (moved <= box[1] + 1e-9) | space.categorical | space.held).all(axis=1)
        ]
        if not len(moved):
            break
        best, gained = scores.max(), score(moved)
        candidates, scores, improved = (
            np.vstack([candidates, moved]),
            np.append(scores, gained),
            moved[[gained.argmax()]],
        )
        if gained.max() <= best:
            break
    return np.asarray(candidates[np.argsort(-scores, kind="stable")])


def _climb(score: Score, starts: Array, space: Space, box: tuple[Array, Array], effort: int) -> Array:
    """L-BFGS on the numeric coordinates of all starts at once; one call of `score` gives every gradient."""
    columns = np.flatnonzero(~space.categorical & ~space.held)
    if not len(columns) or not effort or space.candidates is not None:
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
        scores = score(space.pull_in((placed(shares)[:, None] + offsets).reshape(-1, space.dimension), starts)).reshape(
            len(starts), -1
        )
        return -float(scores[:, 0].sum()), ((scores[:, :1] - scores[:, 1:]) / DIFFERENCE_STEP).ravel()

    # In shares of the box, which may be a millionth of the cube.
    initial, bounds = np.clip((starts[:, columns] - low) / widths, 0, 1).ravel(), Bounds(0, 1)
    options = {"maxfun": effort, "ftol": 1e-7}
    return placed(minimize(loss, initial, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)
