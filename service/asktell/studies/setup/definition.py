"""A study as its user defines it."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from asktell.analysis.stopping import TRADEOFF_RULES, StoppingRule
from asktell.problem.candidates import CandidateTable
from asktell.problem.constraints import LinearConstraint, MetricConstraint
from asktell.problem.curves import EarlyStopping
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import WHOLE, Name, RuleText, StrictModel, omitted
from asktell.problem.parameters import FloatParameter, IntParameter, Parameter
from asktell.problem.problem import Direction, Noise, Objective, Problem
from asktell.problem.space import Space
from asktell.solvers.registry import SOLVERS, check_serves
from asktell.studies.setup.candidates import CandidateList, Candidates, tabulate

MOST_OBJECTIVES = 6

Budget = Annotated[int, Field(ge=1), WHOLE]
CostBudget = Annotated[float, Field(gt=0, le=1e100)]
StoppingRules = Annotated[list[StoppingRule], Field(max_length=20)]
MetricConstraints = Annotated[list[MetricConstraint], Field(max_length=50)]
LinearConstraints = Annotated[list[LinearConstraint], Field(max_length=100)]
Rules = Annotated[list[RuleText], Field(max_length=100)]
MaxReplicates = Annotated[int, Field(ge=1, le=100_000), WHOLE]
Seed = Annotated[int, Field(ge=0), WHOLE]
LeaseSeconds = Annotated[float, Field(gt=0, le=1e9)]


def _unique_names(parameters: list[Parameter]) -> list[Parameter]:
    names = [parameter.name for parameter in parameters]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"two parameters are named {show(name)}; rename one")
    return parameters


def _searchable(parameters: list[Parameter]) -> list[Parameter]:
    for each in parameters:
        if isinstance(each, FloatParameter | IntParameter) and each.low == each.high and not each.former_range:
            raise ValueError(f"{show(each.name)} has low {each.low} and high {each.high}; make low smaller than high")
    if all(each.role for each in parameters):
        roles = " or ".join(sorted({str(each.role) for each in parameters}))
        raise ValueError(f"all are {roles}, so there is nothing to choose; add a parameter without that role")
    return parameters


Parameters = Annotated[list[Parameter], Field(min_length=1, max_length=200), AfterValidator(_unique_names)]


def _distinct(objectives: list[Objective]) -> list[Objective]:
    names = [each.metric for each in objectives]
    for name in (name for index, name in enumerate(names) if name in names[:index]):
        raise ValueError(f"two objectives have the metric {show(name)}; keep one")
    if objectives and not any(each.weight for each in objectives):
        raise ValueError("every weight is 0; give at least one objective a say")
    return objectives


Objectives = Annotated[list[Objective], Field(max_length=MOST_OBJECTIVES), AfterValidator(_distinct)]


class SolverChoice(BaseModel):
    """A solver's name, with that solver's options beside it. `GET /solvers` lists both."""

    model_config = ConfigDict(extra="allow", frozen=True, strict=True)

    name: str = "auto"

    @model_validator(mode="before")
    @classmethod
    def _with_every_option(cls, given: Any) -> Any:
        """Defaults are written out, so that a study keeps its settings when a release changes a default."""
        if not isinstance(given, dict):
            raise ValueError(f'got {show(given)}; give an object such as {{"name": "auto"}}')
        options = dict(given)
        name = options.pop("name", "auto")
        if not isinstance(name, str) or name not in SOLVERS:
            raise ValueError(f"there is no solver with the name {show(name)}; {suggest(name, SOLVERS)}")
        model = SOLVERS[name].options
        for option in options:
            if option not in model.model_fields:
                raise ValueError(
                    f"{name} has no option {show(option)}; {suggest(option, ['name', *model.model_fields])}"
                )
        return {"name": name, **model.model_validate(options).model_dump(mode="json")}

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}


class FormerObjective(StrictModel):
    """What `value` stood for until the study was changed."""

    metric: Name
    until: float


class Definition(StrictModel):
    """Only `parameters` is required."""

    name: Name | None = None
    """Unique where given. Creating it again with the same definition returns the existing study."""
    parameters: Annotated[Parameters, AfterValidator(_searchable)]
    direction: Direction = "minimize"
    objectives: Objectives = omitted([])
    """In place of `direction`: named metrics, each to minimize, to maximize or to bring to a target."""
    value_metric: Name | None = omitted(None)
    """With several objectives: the metric that a result's `value` is. It is kept when a study gains objectives."""
    former_objectives: SkipJsonSchema[list[FormerObjective]] = omitted([])
    noise: Noise = Noise()
    constraints: MetricConstraints = Field(default_factory=list)
    linear_constraints: LinearConstraints = Field(default_factory=list)
    rules: Rules = omitted([])
    """Such as `a * b <= 1.45`. No asked or recommended point breaks one."""
    candidates: Candidates | None = omitted(None)
    """The only settings that exist."""
    candidate_list: SkipJsonSchema[CandidateList | None] = omitted(None)
    solver: SolverChoice = SolverChoice()
    stopping: StoppingRules = Field(default_factory=list)
    """Rules that finish the study. All rules give advice, listed or not."""
    budget: Budget | None = None
    """How many measurements to hand out, failed ones included."""
    cost_budget: CostBudget | None = omitted(None)
    """How much the trials may cost in all, in the units of their `cost`."""
    early_stopping: EarlyStopping | None = omitted(None)
    max_replicates: MaxReplicates = 1
    """The most measurements that one trial may request."""
    lease_seconds: LeaseSeconds | None = None
    """How long a worker may stay silent before its point goes to another. Left out: for ever."""
    seed: Seed | None = None
    """Makes the study's points repeatable."""

    @model_validator(mode="before")
    @classmethod
    def _with_direction(cls, given: Any) -> Any:
        """It is that of the first objective."""
        objectives = given.get("objectives") if isinstance(given, dict) else None
        if not (isinstance(objectives, list) and objectives and "direction" not in given):
            return given
        goal = objectives[0].get("goal") if isinstance(objectives[0], dict) else getattr(objectives[0], "goal", None)
        return {**given, "direction": "maximize" if goal == "maximize" else "minimize"}

    @model_validator(mode="after")
    def _check_objectives(self) -> Self:
        if self.objectives and self.direction != self.objectives[0].direction:
            raise ValueError('direction and objectives disagree; leave direction out, since each has its own "goal"')
        if self.value_metric is not None and len(self.objectives) < 2:
            raise ValueError("value_metric is for several objectives; with one, value is that one, so leave it out")
        for name in {each.metric for each in self.objectives} & {each.name for each in self.parameters} - {"value"}:
            raise ValueError(f"{show(name)} is both a parameter and an objective; rename one")
        return self

    @model_validator(mode="after")
    def _solver_can_serve(self) -> Self:
        problem, has_candidates = self._problem(0, None), bool(self.candidates or self.candidate_list)
        check_serves(self.solver.name, problem, ["candidates"] * has_candidates)
        if self.early_stopping and problem.is_tradeoff:
            raise ValueError("early_stopping needs one objective to minimize or maximize; leave it out, or keep one")
        for name, condition in problem.space.conditions.items() if has_candidates else ():
            if any(problem.space.axes[each].parameter.role == "context" for each in condition.names):
                raise ValueError(f"candidates cannot list {show(name)}, since its when names context; drop one of them")
        if not (self.budget or self.cost_budget) and any(each.rule == "budget" for each in self.stopping):
            raise ValueError('stopping lists "budget", but the study has none; set a budget, or leave the rule out')
        for each in (each for each in self.stopping if problem.is_tradeoff and each.rule not in TRADEOFF_RULES):
            raise ValueError(
                f"stopping lists {show(each.rule)}, which waits for one lowest value; "
                f"with several objectives or a target, use {' or '.join(TRADEOFF_RULES)}"
            )
        return self

    def vet(self, problem: Problem) -> list[str]:
        """Warnings for a new definition. Raises where the region is empty, or the solver's options do not fit."""
        solver, space = SOLVERS[self.solver.name], problem.space
        for name in space.lacking_in_candidates:
            raise InvalidInput(f'parameters: the candidates have no {show(name)}; give it a "was", or new candidates')
        space.check()
        warning = solver.check and solver.check(problem, solver.options.model_validate(self.solver.options))
        return [warning] if warning else []

    def as_stored(self) -> tuple[Self, CandidateTable | None]:
        """The candidates are kept apart, since the definition is read with every request."""
        table = self.problem(0).space.candidates
        return self.model_copy(update={"candidates": None, "candidate_list": CandidateList.of(table)}), table

    def problem(self, seed: int, candidates: CandidateTable | None = None) -> Problem:
        """`candidates` are those of a stored definition."""
        if self.candidates is not None:
            candidates = tabulate(self._problem(seed, None).space, self.candidates)
        return self._problem(seed, candidates)

    def _problem(self, seed: int, candidates: CandidateTable | None) -> Problem:
        objectives = [each.model_copy(update={"noise": self._noise_of(each)}) for each in self.objectives]
        # A repeat is worth measuring if it tells anything of any objective.
        noises = sorted((self._noise_of(each) for each in objectives), key=lambda each: not each.repeats_inform)
        return Problem(
            Space(self.parameters, self.linear_constraints, self.rules, candidates),
            noises[0] if noises else self.noise,
            self.direction,
            self.budget,
            self.max_replicates,
            seed,
            self.constraints,
            objectives,
            self.name_of_value,
            last_step=None if self.early_stopping is None else self.early_stopping.last_step,
            cost_budget=self.cost_budget,
        )

    @property
    def name_of_value(self) -> str | None:
        """The metric that a result's `value` is."""
        names = [each.metric for each in self.objectives] or ["value"]
        return names[0] if len(names) == 1 else self.value_metric or ("value" if "value" in names else None)

    def _noise_of(self, objective: Objective) -> Noise:
        """The study's `sd` is in the units of one metric, so the others do not inherit it."""
        if objective.metric == (self.name_of_value or self.objectives[0].metric):
            return objective.noise or self.noise
        return objective.noise or self.noise.model_copy(update={"sd": None})


def differences(stored: Any, given: Any, path: str = "") -> Iterator[str]:
    """Where two dumped definitions differ, in words."""
    if isinstance(stored, dict) and isinstance(given, dict):
        for name in {**stored, **given}:
            yield from differences(stored.get(name), given.get(name), f"{path}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(given, list) and len(stored) == len(given):
        for index, pair in enumerate(zip(stored, given, strict=True)):
            yield from differences(pair[0], pair[1], f"{path}[{index}]")
    elif stored != given or isinstance(stored, bool) != isinstance(given, bool):
        yield f"{path} is {show(stored)} there and {show(given)} here"
