"""The server's answers as Python values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self, SupportsFloat

from asktell_client.displayed import Displayed
from asktell_client.errors import AsktellError

# Values are floats, integers, strings or booleans, as the study defines them.
Settings = dict[str, Any]


def _known(kind: type[Any], body: Mapping[str, Any]) -> dict[str, Any]:
    """A newer server may send more fields."""
    return {each.name: body[each.name] for each in fields(kind) if each.name in body}


def describe_settings(settings: Settings) -> str:
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}" for name, value in settings.items()
    )


@dataclass(frozen=True, kw_only=True)
class Trial(Displayed):
    id: int
    state: str
    parameters: Settings
    replicates: int = 1
    value: float | None = None
    stderr: float | None = None
    count: int | None = None
    values: list[float] | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    failed: str | None = None
    note: str | None = None
    feasible: bool | None = None
    excluded: bool = False
    corrections: list[dict[str, Any]] = field(default_factory=list)
    worker: str | None = None
    origin: str = ""
    lease_seconds: float | None = None
    warnings: list[str] = field(default_factory=list)
    declined: bool = False
    last_attempt: bool = False
    cost: float | None = None
    progress: dict[str, Any] | None = None  # the highest `step` reported, its `value`, and the number of `reports`
    prediction: "Prediction | None" = None  # of a stopped trial's final value
    # With these, its result finds its place even when the number has gone to another trial.
    study_id: str | None = field(default=None, compare=False, repr=False)
    asked_parameters: Settings | None = field(default=None, compare=False, repr=False)
    asked_at: str | None = field(default=None, compare=False, repr=False)

    @classmethod
    def _from(cls, body: Mapping[str, Any], study_id: str) -> Self:
        asked = dict(body["asked_parameters"] or body["parameters"])  # a copy, since users may change `parameters`
        prediction = Prediction._from(body["prediction"]) if body.get("prediction") else None
        return cls(**{**_known(cls, body), "study_id": study_id, "asked_parameters": asked, "prediction": prediction})

    def report(self, step: int, value: SupportsFloat, *, cost: SupportsFloat | None = None) -> bool:
        """Record the result so far. True says to stop: the trial is hopeless and closed, and needs no tell.

        `cost` is all that it has cost so far. A report that cannot be recorded gives a warning, and False.
        """
        if (send := getattr(self, "_report", None)) is None:
            raise AsktellError("Only the trial that ask returned can report. For a copy, use study.report(trial, ...).")
        return bool(send(self, step, value, cost))


@dataclass(frozen=True, kw_only=True)
class Prediction(Displayed):
    """An estimate of a true mean, and the interval that holds it with 95% probability."""

    value: float
    interval: tuple[float, float]
    # Each objective by name, where the study names them; `value` is the first. In `Best`, also each limited metric.
    metrics: dict[str, "Prediction"] = field(default_factory=dict, hash=False)

    @classmethod
    def _from(cls, body: Mapping[str, Any]) -> Self:
        return cls(value=body["value"], interval=tuple(body["interval"]), metrics=_metrics(body))

    def __str__(self) -> str:
        low, high = self.interval
        if not 0 < high - low < math.inf:
            return f"{self.value:.10g}"
        # Enough digits to show two of the interval's width.
        digits = min(max(math.floor(math.log10(max(-low, high))) - math.floor(math.log10(high - low)) + 2, 3), 17)
        if (largest := max(-low, high)) < 1e6:  # 1107 reads better than 1.11e+03
            digits = max(digits, len(f"{largest:.0f}"))
        return f"{self.value:.{digits}g} (95% interval {low:.{digits}g} to {high:.{digits}g})"


def _metrics(body: Mapping[str, Any]) -> dict[str, Prediction]:
    return {name: Prediction._from(each) for name, each in body.get("metrics", {}).items()}


@dataclass(frozen=True, kw_only=True)
class FrontPoint(Displayed):
    """Settings that no others beat in every objective. `trial_id` is None where they were never measured."""

    parameters: Settings
    trial_id: int | None
    metrics: dict[str, Prediction]
    probability_feasible: float = 1.0
    compromise: bool = False

    @classmethod
    def _from(cls, body: Mapping[str, Any]) -> Self:
        return cls(**{**_known(cls, body), "metrics": _metrics(body)})


@dataclass(frozen=True, kw_only=True)
class Observed:
    """The best single trial, which under noise owes something to luck."""

    trial_id: int
    parameters: Settings
    value: float


@dataclass(frozen=True, kw_only=True)
class Best(Prediction):
    """The recommended settings. `trial_id` is None where they were never measured."""

    parameters: Settings
    trial_id: int | None
    feasible: bool
    best_observed: Observed
    probability_feasible: float = 1.0
    context: Settings = field(default_factory=dict)  # what the answer is for: the fixed context, or else the latest
    too_few_results: bool = False
    warnings: list[str] = field(default_factory=list)
    gives_up: str | None = None  # with several objectives

    @classmethod
    def _from(cls, body: Mapping[str, Any]) -> Self:
        nested = {
            "metrics": _metrics(body),
            "interval": tuple(body["interval"]),
            "best_observed": Observed(**_known(Observed, body["best_observed"])),
        }
        return cls(**{**_known(cls, body), **nested})

    def __str__(self) -> str:
        each_metric = "; ".join(f"{name} {each}" for name, each in self.metrics.items())
        estimate = each_metric if self.gives_up else super().__str__()
        answer = f"{describe_settings(self.parameters)}: {estimate}{'' if self.feasible else '; not feasible'}"
        if unstated := {name: each for name, each in self.context.items() if name not in self.parameters}:
            answer += f"\nIn the context {describe_settings(unstated)}"
        return "\n".join(
            [answer, *filter(None, [self.gives_up]), *(f"Warning: {warning}" for warning in self.warnings)]
        )
