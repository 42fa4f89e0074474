"""What a solver knows of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from asktell.problem.arrays import Array, Mask
from asktell.problem.constraints import MetricConstraint
from asktell.problem.fields import StrictModel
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


@dataclass(frozen=True)
class Problem:
    space: Space
    noise: Noise = field(default_factory=Noise)
    direction: Direction = "minimize"
    budget: int | None = None
    max_replicates: int = 1
    seed: int = 0
    constraints: Sequence[MetricConstraint] = ()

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
