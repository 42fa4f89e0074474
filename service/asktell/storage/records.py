"""Rows as plain values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from pydantic_core import to_json

from asktell.problem.candidates import CandidateTable
from asktell.problem.fields import Settings

TrialState = Literal["queued", "pending", "completed", "failed", "expired", "stopped"]
TRIAL_STATES: tuple[TrialState, ...] = get_args(TrialState)
Role = Literal["admin", "worker", "viewer"]
Status = Literal["running", "paused", "finished"]

VARYING_IN_SIZE = (
    "parameters",
    "asked_parameters",
    "replicate_values",
    "metrics",
    "failed",
    "note",
    "worker",
    "corrections",
)


@dataclass(frozen=True, kw_only=True)
class StudyRecord:
    key: int  # joins the tables; users see `id`
    id: str
    name: str | None
    creation_key: str | None
    definition: str  # JSON
    first_definition: str  # as created, so that a worker's script still joins after the budget has grown
    seed: int
    mode: Status  # what the user or the solver said; a spent budget overrides it
    reason: str | None
    revision: int
    results_revision: int  # the last revision that could change a model
    spent: int
    queued: int
    pending: int
    completed: int
    failed: int
    expired: int
    stopped: int
    warnings: list[str]
    solver_status: dict[str, Any] | None  # phase and diagnostics
    best_observed: dict[str, Any] | None  # trial_id, parameters and value; kept here so that a list needs no search
    created_at: float
    updated_at: float
    cost_spent: float = 0.0  # the sum of its trials' `cost_spent`
    size: int = 0  # the sum of `size_of` its trials
    candidates: CandidateTable | None = None  # left out in a page of studies

    @property
    def counts(self) -> dict[TrialState, int]:
        return {state: getattr(self, state) for state in TRIAL_STATES}

    @property
    def trial_count(self) -> int:
        """Trials are numbered from 1 and never removed, so this is also the last id."""
        return sum(self.counts.values())


@dataclass(frozen=True, kw_only=True)
class TrialRecord:
    id: int = 0  # given when it is added to a study
    state: TrialState
    revision: int = 0
    parameters: Settings
    asked_parameters: Settings | None = None  # only where other settings were really used
    replicates: int = 1
    origin: str
    tag: int = 0  # lets a solver know the answer to its request
    sequence: int = 0  # the order in which results came
    worker: str | None = None
    lease_seconds: float | None = None
    expires_at: float | None = None
    reissue_of: int | None = None  # the first trial of this point
    reissues: int = 0
    reissue_due: bool = False
    declined: bool = False  # it expired because a user dropped it
    value: float | None = None
    stderr: float | None = None
    count: int | None = None
    replicate_values: list[float] | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    feasible: bool | None = None  # whether the metrics meet the constraints; None without either
    failed: str | None = None
    note: str | None = None
    warnings: list[str] = field(default_factory=list)
    excluded: bool = False
    corrections: list[dict[str, Any]] = field(default_factory=list)  # at, reason, and the previous result
    result_digest: str | None = None  # of the result as first told, to know a retry from a second result
    created_at: float = 0.0
    asked_at: float | None = None
    told_at: float | None = None
    cost: float | None = None  # as told, or else the highest that was reported
    progress: dict[str, Any] | None = None  # the furthest step, its value, and how many reports there are
    prediction: dict[str, Any] | None = None  # while stopped: its final value and interval, and a cost if it gave none

    @property
    def told(self) -> bool:
        return self.state in ("completed", "failed")

    @property
    def informs(self) -> bool:
        """Whether models learn from it, unless it is excluded."""
        return self.told or self.state == "stopped"

    @property
    def spent(self) -> int:
        """What this trial takes from the budget."""
        return self.replicates if self.asked_at is not None and self.state != "expired" else 0

    @property
    def cost_spent(self) -> float:
        """What it takes from the cost budget. As with the budget, a result that nobody asked for takes nothing."""
        if self.asked_at is None:
            return 0.0
        return (self.prediction or {}).get("cost", 0.0) if self.cost is None else self.cost


def size_of(trial: Mapping[str, Any]) -> int:
    """About how many bytes these fields of a trial take in a JSON export."""
    return 600 + len(to_json(list(map(trial.get, VARYING_IN_SIZE)))) + size_of_reports(trial.get("progress"))


def size_of_reports(progress: Mapping[str, Any] | None) -> int:
    return 40 * int(progress["reports"]) if progress else 0


@dataclass(frozen=True)
class Receipt:
    action: str
    key: str
    request_digest: str
    trial_ids: list[int]


@dataclass(frozen=True)
class TokenRecord:
    id: str
    hash: str
    role: Role
    studies: list[str] | None
    name: str | None
    created_at: float
