"""What a solver is: a pure function from a study's history to its next points.

It sees no database, clock or HTTP, works on the unit cube, and always minimizes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel
from asktell.problem.history import History
from asktell.problem.problem import Problem

State = dict[str, Any]


class NoOptions(StrictModel):
    """This solver has no options."""


@dataclass(frozen=True)
class Task:
    problem: Problem
    history: History
    pending: Array  # (p, d): points that are out with workers, or about to be
    state: Any  # the solver's own `state` model; at its defaults where the saved one is missing or unreadable
    count: int
    generator: np.random.Generator
    options: Any = field(default_factory=NoOptions)  # the solver's own `options` model

    @property
    def tried(self) -> int:
        """How many trials have a result, have failed or are pending."""
        return len(self.history) + len(self.history.failed) + len(self.pending)


@dataclass(frozen=True)
class Proposal:
    point: Array  # (d,)
    origin: str  # the step of the method that chose it
    replicates: int = 1


@dataclass(frozen=True)
class Outcome:
    """Up to `count` proposals. None at all means "wait for pending results", unless `finished` gives a reason."""

    proposals: list[Proposal]
    state: StrictModel
    finished: str | None = None


@dataclass(frozen=True)
class Solver:
    name: str
    summary: str
    propose: Callable[[Task], Outcome]
    # Small JSON, and only a cache: the trials are the truth. Its `version` field is a Literal, so that
    # a state of another version fails to load, and the solver restarts from the trials.
    state: type[StrictModel]
    options: type[StrictModel] = NoOptions
    parameter_types: tuple[str, ...] = ("float", "int", "categorical")
    ignores_results: bool = False  # once it has a state; it must then also be instant


def start_proposals(task: Task) -> list[Proposal]:
    """The user's start, unless there is none or it was tried. Parameters without one stand at their centre."""
    space = task.problem.space
    if np.isnan(space.start).all():
        return []
    start = np.nan_to_num(space.start, nan=0.5)
    tried = np.vstack([task.history.points, task.history.failed, task.pending])
    return [] if (tried == space.canonical(start)).all(axis=1).any() else [Proposal(start, "start")]
