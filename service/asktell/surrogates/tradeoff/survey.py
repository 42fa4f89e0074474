"""Finds the models' own front: points from all over the space, then generations bred from the best of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.space import Space
from asktell.surrogates.maximization import scatter_around
from asktell.surrogates.tradeoff.desirability import Desirability
from asktell.surrogates.tradeoff.hypervolume import rays, reach
from asktell.surrogates.tradeoff.losses import Loss

# A finite space up to this size is judged whole.
LARGEST_LISTED = 3000
SAMPLED, OFFSPRING, RAYS = 400, 300, 128

# From points (m, d): their losses (m, k), and by how much (m,) they fall short of being safe; 0 where they are.
Judge = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Survey:
    points: Array  # (m, d), distinct
    losses: Array  # (m, k)
    shortfalls: Array  # (m,)
    scale: Desirability


def shortfall(log_chances: Array, least: float) -> Array:
    return np.maximum(math.log(least) - log_chances, 0.0)


def offspring(parents: Array, count: int, space: Space, generator: np.random.Generator) -> Array:
    """Points near the parents, and crosses of two of them: a setting that is good for all objectives spreads so."""
    first, second = parents[generator.integers(len(parents), size=(2, count // 3))]
    crossed = space.snap(np.where(generator.random(first.shape) < 0.5, first, second))
    return np.vstack([crossed, scatter_around(parents, count - len(crossed), (0.01, 0.4), space, generator)])


def survey(
    objectives: Sequence[Loss],
    judge: Judge,
    space: Space,
    measured: Array,
    generations: int,
    generator: np.random.Generator,
) -> Survey:
    is_listed = (space.size or math.inf) <= LARGEST_LISTED
    points = space.grid() if is_listed else space.sample(SAMPLED, generator)
    losses, shortfalls = judge(points)
    median = np.median(losses, axis=0)

    def scale() -> Desirability:
        return Desirability(objectives, losses[shortfalls <= shortfalls.min()], median)

    more = measured
    for generation in range(0 if is_listed else 1 + generations):
        if generation:
            merits = reach(scale().of(losses), rays(RAYS, len(objectives), generator)) - 1e3 * shortfalls[:, None]
            # The runners-up keep one objective, or a front that is one point, from breeding from a single parent.
            parents = np.union1d(merits.argmax(axis=0), np.argsort(-merits[:, 0], kind="stable")[:8])
            more = offspring(points[parents], OFFSPRING, space, generator)
        if len(more):
            judged = judge(more)
            points, losses = np.vstack([points, more]), np.vstack([losses, judged[0]])
            shortfalls = np.append(shortfalls, judged[1])
    distinct = np.unique(points.round(12), axis=0, return_index=True)[1]
    return Survey(points[distinct], losses[distinct], shortfalls[distinct], scale())
