"""A result as a worker tells it."""

import math
import statistics
import sys
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from asktell.problem.errors import show
from asktell.problem.fields import WHOLE, Name, SettingField, StrictModel, Text
from asktell.studies.trials.identity import TrialIdentity
from asktell.studies.trials.outcomes import MOST_METRICS, NO_VALUE

LARGEST_COUNT = 10**12
LARGEST_COST = 1e100

TrialId = Annotated[int, Field(ge=0), WHOLE]
StandardError = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=LARGEST_COUNT), WHOLE]
Cost = Annotated[float, Field(ge=0, le=LARGEST_COST)]
Metrics = Annotated[dict[Name, float], Field(max_length=MOST_METRICS)]

# What a correction can change, and so what it records.
CORRECTABLE = ("parameters", "value", "stderr", "count", "replicate_values", "metrics", "failed", "note", "excluded")


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(
            f'{show(value)} is not a finite number; if the point could not be measured, send "failed" with a reason'
        )
    return value


Value = Annotated[float, Field(allow_inf_nan=True), AfterValidator(_finite)]


class ResultFields(StrictModel):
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
    """Quantities by name: the objectives, and any others. Where the study has `objectives`, more may follow later."""
    note: Text | None = None
    cost: Cost | None = None
    """What the whole trial cost, such as its seconds. A metric of that name is something else."""

    @model_validator(mode="after")
    def _check_outcome(self) -> Self:
        given = [name for name in ("value", "values", "failed") if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(map(show, given))} are both given; send one of them")
        if given and self.value is None and self.stderr is not None:
            raise ValueError(f'"stderr" goes with "value" alone; leave it out beside "{given[0]}"')
        if given and self.value is None and self.count not in (None, len(self.values or ())):
            raise ValueError(f'"count" is {self.count}, which does not fit "{given[0]}"; leave it out')
        return self


class Result(TrialIdentity, ResultFields):
    """One of `value`, `values` and `failed`, or named objectives, for a trial or for settings nobody asked for."""

    trial_id: TrialId | None = None
    study_id: Name | None = None
    """The study that it was measured for. Any other refuses it."""

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        if self.value is None and self.values is None and self.failed is None and not self.metrics:
            raise ValueError(f'{NO_VALUE}; or with several objectives, send "metrics"')
        if self.trial_id is None and self.parameters is None:
            raise ValueError('"trial_id" is missing; send it, or "parameters" for a result that nobody asked for')
        if self.trial_id is None and self.asked_parameters is not None:
            raise ValueError('"asked_parameters" goes with "trial_id"; send both, or only "parameters"')
        if self.asked_at is not None and self.asked_parameters is None:
            raise ValueError('"asked_at" goes with "asked_parameters"; send both, or neither')
        return self

    def stored_fields(self) -> dict[str, Any]:
        """As a trial keeps it. Two ways of writing one result give the same fields."""
        fields: dict[str, Any] = {"metrics": self.metrics or {}, "note": self.note or None}
        if self.cost is not None:  # only then, since stored digests are of these fields
            fields["cost"] = self.cost
        if self.failed is not None:
            return {**fields, "state": "failed", "failed": self.failed}
        if self.values is not None:
            return {**fields, "state": "completed", **summarize(self.values)}
        return {**fields, "state": "completed", "value": self.value, "stderr": self.stderr, "count": self.count or 1}


def summarize(values: list[float]) -> dict[str, Any]:
    if len(values) == 1:
        return {"value": values[0], "stderr": None, "count": 1}
    # Halved, since the standard deviation of the largest floats is too large for one.
    stderr = min(statistics.stdev(value / 2 for value in values) / math.sqrt(len(values)) * 2, sys.float_info.max)
    return {"value": statistics.mean(values), "stderr": stderr, "count": len(values), "replicate_values": values}
