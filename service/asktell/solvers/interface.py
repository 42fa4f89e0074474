"""What a solver is: a pure function from a study's history to its next points.

It sees no database, clock or HTTP, works on the unit cube, and always minimizes.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array, same_points
from asktell.problem.fields import Settings, StrictModel
from asktell.problem.history import History
from asktell.problem.problem import Problem

State = dict[str, Any]
# What a solver may declare that it serves. One that takes all its points from the `Space` serves them all.
ALL_CONSTRAINTS = (
    "constraints",
    "linear_constraints",
    "rules",
    "candidates",
    "conditions",
    "context",
    "held settings",
    "fidelity",
    "early_stopping",
)


class NoOptions(StrictModel):
    """This solver has no options."""


@dataclass(frozen=True)
class Task:
    problem: Problem
    history: History
    pending: Array  # (p, d): points that were handed out and have no result yet
    state: Any  # the solver's own `state` model; at its defaults where the saved one is missing or unreadable
    count: int
    generator: np.random.Generator
    options: Any = field(default_factory=NoOptions)  # the solver's own `options` model
    outstanding: Sequence[tuple[int, int]] = ()  # each pending point's tag and replicates
    serial: int = 0  # grows with every trial of the study
    declined: Array | None = None  # points that a user dropped; they say nothing of the value
    cost_spent: float = 0.0  # of the problem's cost budget
    log_cost: Callable[[Array], Array] | None = None  # of points (m, d): what a search takes from their log worth

    @property
    def tried(self) -> int:
        """How many trials have a result, have failed, were stopped or are pending."""
        history = self.history
        unestimated = np.setdiff1d(history.stopped_ids, history.trial_ids[history.is_estimate], assume_unique=True)
        return len(history) + len(history.failed) + len(unestimated) + len(self.pending)


@dataclass(frozen=True)
class Proposal:
    point: Array  # (d,)
    origin: str  # the step of the method that chose it
    replicates: int = 1
    tag: int = 0  # comes back with the result. A tagged point is handed out even if it is pending.


class Report(StrictModel):
    """What the solver is doing, for people. Numbers are in the user's units."""

    phase: str
    diagnostics: dict[str, bool | int | float | str | Settings | None] = Field(default_factory=dict)

    @classmethod
    def of(cls, phase: str, **diagnostics: Any) -> "Report":
        plain = {name: each.item() if isinstance(each, np.generic) else each for name, each in diagnostics.items()}
        finite = {name: each for name, each in plain.items() if not isinstance(each, float) or math.isfinite(each)}
        return cls(phase=phase, diagnostics=finite)


@dataclass(frozen=True)
class Outcome:
    """Up to `count` proposals. None at all means "wait for pending results", unless `finished` gives a reason."""

    proposals: list[Proposal]
    state: StrictModel
    finished: str | None = None
    report: Report | None = None


@dataclass(frozen=True)
class Solver:
    name: str
    summary: str
    propose: Callable[[Task], Outcome]
    # Small JSON, and only a cache: the trials are the truth. Its `version` field is a Literal, so that
    # a state of another version fails to load, and the solver restarts from the trials.
    state: type[StrictModel]
    options: type[StrictModel] = NoOptions
    parameter_types: tuple[str, ...] = ("float", "int", "discrete", "categorical")
    ignores_results: bool = False  # once it has a state; it must then also be instant
    most_parameters: int = 200
    constraint_kinds: tuple[str, ...] = ()  # of ALL_CONSTRAINTS
    serves_tradeoffs: bool = False  # several objectives, or a target
    chooses_fidelity: bool = False  # or else it sees a space that is held at the full one
    # Given the problem and the options: raises InvalidInput where it cannot serve them, or else may return a warning.
    check: Callable[[Problem, Any], str | None] | None = None

    def unsuited(self, problem: Problem, also: Collection[str] = ()) -> str | None:
        """Why it cannot search this space, or serve the kinds of constraint in `also`."""
        if problem.is_tradeoff and not self.serves_tradeoffs:
            return "takes only one objective" if problem.has_several_objectives else "cannot aim at a target"
        if lacking := {axis.parameter.type for axis in problem.space.axes.values()} - set(self.parameter_types):
            return f"cannot search {min(lacking)} parameters"
        if problem.space.dimension > self.most_parameters:
            return f"takes at most {self.most_parameters} of the study's {problem.space.dimension} parameters"
        space = problem.space
        uses = (
            problem.constraints,
            space.constraints,
            space.rules,
            space.candidates,
            space.conditions,
            space.context.any(),
            space.held_settings,
            space.full,
            problem.last_step,
        )
        for kind, used in zip(ALL_CONSTRAINTS, uses, strict=True):
            if (used or kind in also) and kind not in self.constraint_kinds:
                return f"cannot honour {kind}"
        return None


def start_proposals(task: Task) -> list[Proposal]:
    """The user's start, unless there is none or it was tried. Parameters without one stand at their centre."""
    space = task.problem.space
    if np.isnan(space.start).all():
        return []
    start = np.nan_to_num(space.start, nan=0.5)
    tried = np.vstack([task.history.points, task.history.failed, task.history.stopped, task.pending])
    return [] if same_points(tried, space.canonical(start)).any() else [Proposal(start, "start")]
