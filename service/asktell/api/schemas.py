"""Response bodies. These names are public: add to them, but never rename or remove one."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from asktell.analysis.stopping import StoppingRule
from asktell.problem.constraints import LinearConstraint, MetricConstraint
from asktell.problem.curves import EarlyStopping
from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import AnyParameter
from asktell.problem.problem import Direction, Noise, Objective
from asktell.solvers.interface import Report
from asktell.storage.records import Role, Status, TrialRecord, TrialState
from asktell.studies import study
from asktell.studies.setup.definition import SolverChoice
from asktell.studies.trials.leases import is_last_attempt


def moment(seconds: float | None) -> datetime | None:
    return None if seconds is None else datetime.fromtimestamp(seconds, UTC)


class Body(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Problem(Body):
    type: str
    title: str
    status: int
    detail: str
    """Names the field and the value, and says how to fix it."""


class Observed(Body):
    trial_id: int
    parameters: Settings
    value: float


class Study(Body):
    id: str
    name: str | None
    status: Status
    reason: str | None
    """Why it is paused or finished."""
    revision: int
    """Grows with every change."""
    counts: dict[TrialState, int]
    """`stopped` is among them only where trials are or were stopped early."""
    spent: int
    """How much of the budget is handed out."""
    cost_spent: float
    """What the trials that were handed out have cost."""
    warnings: list[str]
    """The latest 20."""
    best_observed: Observed | None
    """The best single trial, by the first objective. `/best` has the de-noised answer."""
    parameters: list[AnyParameter]
    direction: Direction
    objectives: list[Objective]
    """Empty where the study has only a `direction`."""
    value_metric: str | None
    """The metric that a result's `value` is. Null where results have only `metrics`."""
    noise: Noise
    constraints: list[MetricConstraint]
    linear_constraints: list[LinearConstraint]
    rules: list[str]
    candidate_count: int | None
    """Null without a list of candidates. `GET /studies/{id}/candidates` has the list."""
    solver: SolverChoice
    solver_status: Report | None
    """The solver's phase and diagnostics, as of the last ask."""
    stopping: list[StoppingRule]
    budget: int | None
    cost_budget: float | None
    early_stopping: EarlyStopping | None
    max_replicates: int
    lease_seconds: float | None
    seed: int
    """The seed in the definition, or a random one if that had none."""
    created_at: datetime
    updated_at: datetime

    @classmethod
    def of(cls, source: study.Study) -> Self:
        record = source.record
        times = {name: moment(getattr(record, name)) for name in ("created_at", "updated_at")}
        stops_early = record.stopped or source.definition.early_stopping
        counts = {state: count for state, count in record.counts.items() if state != "stopped" or stops_early}
        state = {"status": source.status, "reason": source.reason, "counts": counts, "seed": record.seed}
        state["value_metric"] = source.definition.name_of_value
        listed = source.definition.candidate_list
        state["candidate_count"] = None if listed is None else listed.count
        return cls.model_validate({**vars(record), **vars(source.definition), **state, **times})


class StudyPage(Body):
    studies: list[Study]
    next: str | None
    """Pass it as `cursor` for the next page."""


class CandidatePage(Body):
    candidates: list[Settings]
    next: str | None
    """Pass it as `cursor` for the next page."""


class CandidatesAdded(Body):
    added: int
    """Those that the study did not have yet."""
    candidate_count: int


class Result(Body):
    parameters: Settings
    value: float | None
    stderr: float | None
    count: int | None
    values: list[float] | None
    """The replicates, where they were told one by one."""
    metrics: dict[str, float]
    failed: str | None
    note: str | None
    excluded: bool
    """An excluded result informs no model."""
    cost: float | None = None
    """As it was told, or else the highest that was reported."""


class Correction(Body):
    at: datetime
    reason: str | None
    previous: Result


def _public(result: Mapping[str, Any]) -> dict[str, Any]:
    return {**result, "values": result["replicate_values"]}


class Prediction(Body):
    value: float
    """An estimate of the true mean."""
    interval: tuple[float, float]
    """Holds the true mean with 95% probability."""


class Progress(Body):
    step: int
    """The furthest so far."""
    value: float
    reports: int


class Trial(Result):
    id: int
    state: TrialState
    asked_parameters: Settings | None
    """What was asked for, where other settings were really used."""
    replicates: int
    """How many measurements are requested."""
    feasible: bool | None
    """Whether the told metrics meet the constraints."""
    corrections: list[Correction]
    """Oldest first."""
    warnings: list[str]
    worker: str | None
    origin: str
    """The solver's step that chose the point, or `user`, `import`, `fallback` or `former trial N`."""
    reissue_of: int | None
    """For a reissue: the first trial that had these settings."""
    declined: bool
    """It is expired because it was declined."""
    last_attempt: bool
    """It is pending, and its point will not be reissued again."""
    progress: Progress | None
    prediction: Prediction | None
    """For a stopped trial: the final value that was predicted then. It was never measured."""
    revision: int
    """The study's revision when this trial last changed."""
    lease_seconds: float | None
    expires_at: datetime | None
    created_at: datetime
    asked_at: datetime | None
    told_at: datetime | None

    @classmethod
    def of(cls, record: TrialRecord) -> Self:
        times = {name: moment(getattr(record, name)) for name in ("expires_at", "created_at", "asked_at", "told_at")}
        corrections = [
            {**each, "at": moment(each["at"]), "previous": _public(each["previous"])} for each in record.corrections
        ]
        derived = {"corrections": corrections, "last_attempt": is_last_attempt(record)}
        return cls.model_validate({**_public(vars(record)), **times, **derived})


class Trials(Body):
    trials: list[Trial]


class TrialPage(Trials):
    next: str | None
    """Pass it as `cursor` for the next page."""
    revision: int
    """Pass the first page's as `since` in the next poll."""


class Asked(Trials):
    status: Literal["ready", "wait", "finished"]
    reason: str | None
    retry_after: float | None
    """With the status `wait`: the seconds until it is worth asking again."""
    exhausted: bool = Field(False, exclude_if=lambda exhausted: not exhausted)
    """With the status `wait`: every point with this ask's `fixed` settings has been tried, but the study goes on."""


class Told(Trials):
    warnings: list[str]
    incomplete: list[int] = Field([], exclude_if=lambda ids: not ids)
    """The trials that still lack an objective. Tell it to the same trial when it comes."""
    idempotency_key: str | None
    """The request's, so that a worker can tell this answer from a cached one."""


class PointPrediction(Prediction):
    metrics: dict[str, Prediction] = Field({}, exclude_if=lambda metrics: not metrics)
    """Each objective, where the study names them. `value` and `interval` are the first one's."""


class Predictions(Body):
    predictions: list[PointPrediction]
    warnings: list[str]
    """Too few results, and the first points that are not allowed."""


class Best(Prediction):
    parameters: Settings
    trial_id: int | None
    """Null where these settings were never measured."""
    feasible: bool
    """False where no settings are known to meet the constraints; these are then the nearest miss."""
    probability_feasible: float
    metrics: dict[str, Prediction]
    """Each objective and each constrained metric at these settings."""
    gives_up: str | None = Field(None, exclude_if=lambda words: words is None)
    """With several objectives: what this compromise gives up, beside the best of each."""
    best_observed: Observed
    """The best single trial, which under noise owes something to luck. It lies inside the bounds if any does."""
    warnings: list[str]
    """Probable slips, penalty values, drift, or too few results."""
    too_few_results: bool
    """True until the model can say how the settings matter."""
    context: Settings
    """The context that the answer is for: the fixed one, or else that of the latest result."""


class FrontPoint(Body):
    parameters: Settings
    trial_id: int | None
    """Null where these settings were never measured."""
    metrics: dict[str, Prediction]
    """Each objective and each constrained metric."""
    probability_feasible: float
    compromise: bool
    """It is the one that `best` gives."""


class Front(Body):
    points: list[FrontPoint]
    """At most 50, from the best in the first objective to the worst. By the estimates, none beats another."""
    warnings: list[str]
    too_few_results: bool
    context: Settings


class ModelView(Body):
    warnings: list[str]
    """Says so while there are too few results for this to mean anything."""


class Slice(Body):
    parameter: str
    settings: list[Setting]
    predictions: list[Prediction]
    allowed: list[bool]
    """False where the point breaks a limit on the settings, or the parameter does not exist."""


class Slices(ModelView):
    slices: list[Slice]


class Contour(ModelView):
    x: list[Setting]
    y: list[Setting]
    values: list[list[float]]
    """A row for each `y`."""
    allowed: list[list[bool]]


class Importance(ModelView):
    importance: dict[str, float]
    """Shares that sum to 1; all are 0 where the model is flat, or has too few results."""


class Optimum(Body):
    parameters: Settings
    tolerance: dict[str, float]
    """The half-widths of its tolerance box."""
    value: float
    best: float
    mean: float
    worst: float
    sd: float
    """Like `best`, `mean` and `worst`: of the true value within the tolerance box."""
    utility: float
    """About 100 for the best optimum if it were flat, and 0 for the mean over the space."""
    probability_best: float
    """The probability that it has the highest utility."""
    feasible_share: float
    """The share of its tolerance box where a trial probably succeeds and meets the constraints."""
    thin: bool
    """There is too little data to judge it."""


class Optima(ModelView):
    optima: list[Optimum]


class LeftOut(Body):
    measured: float
    predicted: float
    residual: float
    """The error of the prediction, in standard deviations."""


class Validation(Body):
    points: list[LeftOut]


class Verdict(Body):
    rule: str
    window: int | None
    """How many of the latest results it looks at."""
    statistic: float | None
    """Null until there are enough results."""
    threshold: float | None
    stop: bool
    listed: bool
    """Whether it finishes the study, or only advises."""
    reason: str


class Forecast(Body):
    """In the value's units. With several objectives or a target, in shares of the attainable hypervolume."""

    measurements: int
    gain: float
    """By how much that many more would improve the true value at the recommendation, on average."""
    distance: float
    """How far that true value is expected to be from the best possible one."""
    distance_limit: float
    """It is within this distance with 95% probability, if the model has seen every good region."""


class Stopping(Body):
    stop: bool
    """Whether any rule says stop, or the study was finished by its solver or on request."""
    advice: str
    forecast: Forecast | None
    """Null with too few results, and once the study is finished otherwise than by its budget."""
    noise: float | None
    noise_source: Literal["declared", "told", "estimated", "none", "unknown"]
    rules: list[Verdict]


class Reading(Body):
    """How a file was read."""

    format: Literal["csv", "xlsx", "xls", "ods"]
    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal["point", "comma"]
    header_row: int
    columns: dict[str, str]
    """Each column that was used, and what for."""
    ignored_columns: list[str]


class ImportedRow(Body):
    row: int
    action: Literal["add", "complete", "unchanged", "blank"]
    trial_id: int | None
    parameters: Settings
    value: float | None
    metrics: dict[str, float]
    failed: str | None
    note: str | None


class Imported(Body):
    dry_run: bool
    added: int
    """Results that nobody had asked for."""
    completed: int
    """Trials that got their result."""
    unchanged: int
    """Rows that the study has already."""
    blank: int
    """Rows without a result."""
    read: Reading
    preview: list[ImportedRow]
    """The first 20 rows."""
    warnings: list[str]


class ImportProgress(Body):
    stage: str | None
    """reading, checking, preparing or storing; null where this process is not working on that import."""
    share: float | None
    """From 0 to 1."""


class Solver(Body):
    name: str
    description: str
    supports: dict[str, list[str] | int | bool]
    options: dict[str, Any]
    """A JSON Schema."""


class Solvers(Body):
    solvers: list[Solver]


class Token(Body):
    id: str
    role: Role
    studies: list[str] | None
    name: str | None
    created_at: datetime


class IssuedToken(Token):
    token: str


class Tokens(Body):
    tokens: list[Token]


class Health(Body):
    status: Literal["ok"]
    version: str
