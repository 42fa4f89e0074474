"""Solvers that cover the space without looking at the values."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.stats import qmc

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel
from asktell.solvers.interface import ALL_CONSTRAINTS, Outcome, Proposal, Solver, Task, start_proposals


class SamplingState(StrictModel):
    version: Literal[1] = 1
    drawn: Annotated[int, Field(ge=0, lt=2**29)] | None = None  # None before the first call


def _sample(task: Task, origin: str, draw: Callable[[int, int], Array | list[Array]]) -> Outcome:
    proposals = start_proposals(task) if task.state.drawn is None else []
    drawn = task.tried if task.state.drawn is None else task.state.drawn
    count = task.count - len(proposals)
    points = np.array(draw(drawn, count)).reshape(count, task.problem.space.dimension)
    proposals += [Proposal(point, origin) for point in task.problem.space.scatter(points, task.generator)]
    return Outcome(proposals, SamplingState(drawn=drawn + count))


def _random(task: Task) -> Outcome:
    return _sample(task, "random", lambda _, count: task.generator.random((count, task.problem.space.dimension)))


def _sobol(task: Task) -> Outcome:
    def draw(drawn: int, count: int) -> list[Array]:
        # The study's seed, not this call's generator: every call must continue the same scrambled sequence.
        sequence = qmc.Sobol(task.problem.space.dimension, rng=task.problem.seed)
        if drawn:
            sequence.fast_forward(drawn)
        # One at a time, since scipy warns of a first batch that is no power of two.
        return [sequence.random(1)[0] for _ in range(count)]

    return _sample(task, "sobol", draw)


RANDOM = Solver(
    "random",
    "Independent uniform points: a baseline.",
    _random,
    SamplingState,
    ignores_results=True,
    constraint_kinds=ALL_CONSTRAINTS,
)
SOBOL = Solver(
    "sobol",
    "A scrambled Sobol' sequence: an even survey of the space.",
    _sobol,
    SamplingState,
    ignores_results=True,
    constraint_kinds=ALL_CONSTRAINTS,
)
