"""A study as its user defines it."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from asktell.analysis.stopping import StoppingRule
from asktell.problem.constraints import LinearConstraint, MetricConstraint
from asktell.problem.errors import show, suggest
from asktell.problem.fields import WHOLE, Name, StrictModel
from asktell.problem.parameters import FloatParameter, IntParameter, Parameter
from asktell.problem.problem import Direction, Noise, Problem
from asktell.problem.space import Space
from asktell.solvers.registry import SOLVERS

Budget = Annotated[int, Field(ge=1), WHOLE]
StoppingRules = Annotated[list[StoppingRule], Field(max_length=20)]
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
    if all(each.role == "context" for each in parameters):
        raise ValueError("all are context, so there is nothing to choose; add a parameter without that role")
    return parameters


Parameters = Annotated[list[Parameter], Field(min_length=1, max_length=200), AfterValidator(_unique_names)]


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


class Definition(StrictModel):
    """Only `parameters` is required."""

    name: Name | None = None
    """Unique where given. Creating it again with the same definition returns the existing study."""
    parameters: Annotated[Parameters, AfterValidator(_searchable)]
    direction: Direction = "minimize"
    noise: Noise = Noise()
    constraints: Annotated[list[MetricConstraint], Field(max_length=50)] = Field(default_factory=list)
    linear_constraints: Annotated[list[LinearConstraint], Field(max_length=100)] = Field(default_factory=list)
    solver: SolverChoice = SolverChoice()
    stopping: StoppingRules = Field(default_factory=list)
    """Rules that finish the study. All rules give advice, listed or not."""
    budget: Budget | None = None
    """How many measurements to hand out, failed ones included."""
    max_replicates: Annotated[int, Field(ge=1, le=100_000), WHOLE] = 1
    """The most measurements that one trial may request."""
    lease_seconds: LeaseSeconds | None = None
    """How long a worker may stay silent before its point goes to another. Left out: for ever."""
    seed: Annotated[int, Field(ge=0), WHOLE] | None = None
    """Makes the study's points repeatable."""

    @model_validator(mode="after")
    def _solver_can_serve(self) -> Self:
        problem, solver = self.problem(0), SOLVERS[self.solver.name]
        if cause := solver.unsuited(problem):
            able = ", ".join(name for name, other in SOLVERS.items() if not other.unsuited(problem))
            raise ValueError(f"solver {solver.name} {cause}; use one of {able}")
        if self.budget is None and any(each.rule == "budget" for each in self.stopping):
            raise ValueError('stopping lists "budget", but the study has none; set a budget, or leave the rule out')
        return self

    def vet(self) -> list[str]:
        """Warnings for a new definition. Raises where the region is empty, or the solver's options do not fit."""
        problem, solver = self.problem(0), SOLVERS[self.solver.name]
        problem.space.check()
        warning = solver.check and solver.check(problem, solver.options.model_validate(self.solver.options))
        return [warning] if warning else []

    def problem(self, seed: int) -> Problem:
        return Problem(
            Space(self.parameters, self.linear_constraints),
            self.noise,
            self.direction,
            self.budget,
            self.max_replicates,
            seed,
            self.constraints,
        )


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
