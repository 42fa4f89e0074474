"""Constraints as users declare them: on measured metrics, and on the parameters themselves."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from asktell.problem.fields import Name, StrictModel, omitted


class _Limits(StrictModel):
    lower: float | None = None
    upper: float | None = None
    equals: float | None = None

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if (self.equals is None) == (self.lower is None and self.upper is None):
            raise ValueError("give lower, upper or both, or else equals")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"lower {self.lower} is above upper {self.upper}; swap them")
        return self

    @property
    def interval(self) -> tuple[float, float]:
        if self.equals is not None:
            return self.equals, self.equals
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper

    def _in_words(self, subject: str) -> str:
        if self.equals is not None:
            return f"{subject} = {self.equals:g}"
        if self.upper is None:
            return f"{subject} ≥ {self.lower:g}"
        return f"{'' if self.lower is None else f'{self.lower:g} ≤ '}{subject} ≤ {self.upper:g}"


class MetricConstraint(_Limits):
    """A limit on a quantity that is measured with the value. Every result must then give that metric."""

    metric: Name
    tolerance: Annotated[float, Field(gt=0)] | None = None
    """How far from `equals` is still feasible."""
    unit: Name | None = omitted(None)
    """Shown; never converted."""

    @model_validator(mode="after")
    def _check_tolerance(self) -> Self:
        if (self.equals is None) != (self.tolerance is None):
            raise ValueError("equals and tolerance go together, since no measurement is exact; give both or neither")
        return self

    @property
    def interval(self) -> tuple[float, float]:
        low, high = super().interval
        return low - (self.tolerance or 0.0), high + (self.tolerance or 0.0)

    def holds(self, metrics: Mapping[str, float]) -> bool:
        return self.interval[0] <= metrics[self.metric] <= self.interval[1]

    def __str__(self) -> str:
        return self._in_words(self.metric) + (f" ± {self.tolerance:g}" if self.tolerance else "")


class LinearConstraint(_Limits):
    """A limit on a weighted sum of numeric parameters. No asked point breaks it."""

    weights: Annotated[dict[Name, float], Field(min_length=1)]

    def __str__(self) -> str:
        return self._in_words(
            " + ".join(name if each == 1 else f"{each:g} {name}" for name, each in self.weights.items())
        )
