"""A result as a worker tells it."""

import math
import statistics
import sys
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from asktell.problem.errors import show
from asktell.problem.fields import WHOLE, Name, SettingField, StrictModel, Text

TrialId = Annotated[int, Field(ge=0), WHOLE]
StandardError = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=10**12), WHOLE]
Metrics = Annotated[dict[Name, float], Field(max_length=200)]


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(
            f'{show(value)} is not a finite number; if the point could not be measured, send "failed" with a reason'
        )
    return value


Value = Annotated[float, Field(allow_inf_nan=True), AfterValidator(_finite)]


class Result(StrictModel):
    """One of `value`, `values` and `failed`, for a trial or for settings that nobody asked for."""

    trial_id: TrialId | None = None
    parameters: dict[str, SettingField] | None = None
    """With a trial: the settings that differed from those asked. Without one: all of them."""
    value: Value | None = None
    values: Annotated[list[Value], Field(min_length=1, max_length=100_000)] | None = None
    """Replicates."""
    failed: Annotated[Text, Field(min_length=1)] | None = None
    """Why the point cannot be measured. Solvers learn to avoid such points."""
    stderr: StandardError | None = None
    """The standard error of `value`."""
    count: Count | None = None
    """How many measurements `value` is the mean of."""
    metrics: Metrics | None = None
    """Other quantities measured with it."""
    note: Text | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name for name in ("value", "values", "failed") if getattr(self, name) is not None]
        if not given:
            raise ValueError('"value" is missing or null; send a number, or "values", or "failed" with a reason')
        if len(given) > 1:
            raise ValueError(f"{' and '.join(map(show, given))} are both given; send one of them")
        if self.trial_id is None and self.parameters is None:
            raise ValueError('"trial_id" is missing; send it, or "parameters" for a result that nobody asked for')
        if self.stderr is not None and self.value is None:
            raise ValueError(f'"stderr" goes with "value" alone; leave it out beside "{given[0]}"')
        if self.count is not None and self.value is None and self.count != len(self.values or ()):
            raise ValueError(f'"count" is {self.count}, which does not fit "{given[0]}"; leave it out')
        return self

    def stored_fields(self) -> dict[str, Any]:
        """As a trial keeps it. Two ways of writing one result give the same fields."""
        fields: dict[str, Any] = {"metrics": self.metrics or {}, "note": self.note or None}
        if self.failed is not None:
            return {**fields, "state": "failed", "failed": self.failed}
        if self.values is not None and len(self.values) > 1:
            return {**fields, "state": "completed", **_summary(self.values)}
        value = self.values[0] if self.values else self.value
        return {**fields, "state": "completed", "value": value, "stderr": self.stderr, "count": self.count or 1}


def _summary(values: list[float]) -> dict[str, Any]:
    # Halved, since the standard deviation of the largest floats is too large for one.
    stderr = min(statistics.stdev(value / 2 for value in values) / math.sqrt(len(values)) * 2, sys.float_info.max)
    return {"value": statistics.mean(values), "stderr": stderr, "count": len(values), "replicate_values": values}
