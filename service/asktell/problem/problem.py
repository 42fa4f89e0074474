"""What a solver knows of a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from asktell.problem.arrays import Array, Mask
from asktell.problem.constraints import MetricConstraint
from asktell.problem.fields import Name, StrictModel, omitted
from asktell.problem.space import Space

Direction = Literal["minimize", "maximize"]


class Noise(StrictModel):
    """How measurements scatter. Without a size, it is estimated from the results."""

    kind: Literal["stochastic", "deterministic", "none"] = "stochastic"
    """`stochastic`: a repeat gives another value. `deterministic`: rough, but a repeat gives the same."""
    sd: Annotated[float, Field(gt=0)] | None = None
    """The standard deviation of one measurement."""
    relative: Annotated[float, Field(gt=0, le=1000)] | None = None
    """The standard deviation as a share of the value: 0.05 is 5%."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sd is not None and self.relative is not None:
            raise ValueError(f"sd {self.sd} and relative {self.relative} are both given; give one")
        if self.kind == "none" and (self.sd or self.relative):
            raise ValueError('kind "none" has no size; leave out sd and relative, or use kind "stochastic"')
        return self

    @property
    def repeats_inform(self) -> bool:
        return self.kind == "stochastic"

    def declared_sd(self, value: float) -> float | None:
        """The noise of one measurement near this value, where the user has said."""
        if self.kind == "none":
            return 0.0
        return self.sd if self.relative is None else self.relative * abs(value)


Range = Annotated[list[float], Field(min_length=2, max_length=2)]


class Objective(StrictModel):
    """A measured quantity, and what is wanted of it."""

    metric: Name
    goal: Literal["minimize", "maximize", "target"]
    target: float | Range | None = omitted(None)
    """For the goal `target`: a value, or a range as [low, high]."""
    unit: Name | None = omitted(None)
    """Shown, and matched in headers; never converted."""
    possible: Annotated[list[float | None], Field(min_length=2, max_length=2)] | None = omitted(None)
    """The lowest and highest values that can occur; either may be null. Estimates stay between them."""
    worst: float | None = omitted(None)
    """Anything worse is of no use. With a target: anything further from it, on either side."""
    weight: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """Its say in the compromise that `best` gives."""
    log: bool | None = omitted(None)
    """It is positive and spans decades. Left out, the model finds that out."""
    noise: Noise | None = omitted(None)
    """In place of the study's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.goal == "target") != (self.target is not None):
            raise ValueError('"target" and the goal "target" go together; give both or neither')
        (low, high), aims = self.possible_range, self.target_range if self.goal == "target" else ()
        if low >= high:
            raise ValueError(f"possible runs from {low:g} to {high:g}; give the lower end first")
        if aims and aims[0] > aims[1]:
            raise ValueError(f"target runs from {aims[0]:g} to {aims[1]:g}; give the lower end first")
        if aims and (aims[1] < low or aims[0] > high):
            raise ValueError(f"target {self.target} is outside possible, {low:g} to {high:g}; change one of them")
        if self.log and min(high, *aims[-1:], math.inf) <= 0:
            raise ValueError("log is for a positive quantity, but target or possible is not above 0; leave log out")
        best = {"minimize": low, "maximize": high}.get(self.goal)
        if self.worst is not None and self.loss(self.worst) <= (0.0 if best is None else self.loss(best)):
            raise ValueError(f"worst {self.worst:g} leaves no value that is of use; move it away from the best")
        return self

    @property
    def direction(self) -> Direction:
        """That of its model. A target's metric is modelled as it is told."""
        return "maximize" if self.goal == "maximize" else "minimize"

    @property
    def sign(self) -> float:
        return -1.0 if self.goal == "maximize" else 1.0

    @property
    def target_range(self) -> tuple[float, float]:
        low, high = self.target if isinstance(self.target, list) else [self.target or 0.0] * 2
        return low, high

    @property
    def possible_range(self) -> tuple[float, float]:
        low, high = self.possible or (None, None)
        return -math.inf if low is None else low, math.inf if high is None else high

    def loss(self, value: float) -> float:
        """Lower is better."""
        if self.goal != "target":
            return self.sign * value
        return max(self.target_range[0] - value, value - self.target_range[1], 0.0)


@dataclass(frozen=True)
class Problem:
    space: Space
    noise: Noise = field(default_factory=Noise)
    direction: Direction = "minimize"
    budget: int | None = None
    max_replicates: int = 1
    seed: int = 0
    constraints: Sequence[MetricConstraint] = ()
    objectives: Sequence[Objective] = ()  # each with its noise; none where the study has only a direction
    value_metric: str | None = "value"  # the metric that a result's `value` is, if any
    is_one_of_several: bool = False  # it was made by `alone`, from a study with several objectives
    last_step: int | None = None  # where trials are stopped early
    cost_budget: float | None = None

    @property
    def has_several_objectives(self) -> bool:
        return len(self.objectives) > 1

    @property
    def is_tradeoff(self) -> bool:
        """Whether there is more to it than one value to minimize or maximize: several objectives, or a target."""
        return self.has_several_objectives or any(each.goal == "target" for each in self.objectives)

    @property
    def first_objective(self) -> Objective:
        return self.objectives[0] if self.objectives else Objective(metric="value", goal=self.direction)

    def alone(self, index: int) -> Self:
        """The problem of modelling one objective."""
        objective = self.objectives[index]
        return replace(
            self,
            objectives=[objective],
            is_one_of_several=self.has_several_objectives,
            value_metric=objective.metric,
            direction=objective.direction,
            noise=objective.noise or self.noise,
        )

    def measured(self, value: float | None, metrics: Mapping[str, float]) -> Mapping[str, float]:
        """A result's numbers by name."""
        if value is None or self.value_metric is None:
            return metrics
        return {**metrics, self.value_metric: value}

    def violations(self, metrics: Array) -> Array:
        """By how much (n, k) each result's metrics miss each constraint, halved so as not to overflow."""
        low, high = np.array([each.interval for each in self.constraints]).reshape(-1, 2).T / 2
        return np.maximum(np.maximum(low - metrics / 2, metrics / 2 - high), 0.0)

    def is_feasible(self, metrics: Array) -> Mask:
        return np.asarray(~self.violations(metrics).any(axis=1))

    @property
    def sign(self) -> float:
        """Turns a user's value into one to minimize, and back."""
        return -1.0 if self.direction == "maximize" else 1.0
