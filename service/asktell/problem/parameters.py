"""Parameters as users declare them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from asktell.problem.errors import show, suggest
from asktell.problem.fields import Name, Setting, SettingField, StrictModel, Whole

# Finer grids than this cannot be told apart on the unit cube.
MOST_STEPS = 1e15


def _check_range(parameter: "FloatParameter | IntParameter") -> None:
    name, low, high = show(parameter.name), parameter.low, parameter.high
    if not low < high:
        raise ValueError(f"{name} has low {low} and high {high}; make low smaller than high")
    if parameter.log and low <= 0:
        raise ValueError(f"{name} has log set and low {low}; make low positive, or leave log out")
    if parameter.start is not None and not low <= parameter.start <= high:
        raise ValueError(f"{name} has start {parameter.start}; choose a start from {low} to {high}")
    if parameter.step is None:
        return
    steps = high / parameter.step - low / parameter.step
    if steps < 1 - 1e-6:
        raise ValueError(f"{name} has step {parameter.step}, more than its range {low} to {high}; use a smaller step")
    if not max(steps, abs(low) / parameter.step) < MOST_STEPS and isinstance(parameter, FloatParameter):
        raise ValueError(f"{name} has step {parameter.step}, too fine for its bounds; leave step out")


class FloatParameter(StrictModel):
    """A real number between two bounds."""

    name: Name
    type: Literal["float"]
    low: float
    high: float
    log: bool = False
    """Search evenly in the logarithm."""
    step: Annotated[float, Field(gt=0)] | None = None
    """Ask only for low, low + step, and so on up to high."""
    start: float | None = None
    """A value that is known to be good."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class IntParameter(StrictModel):
    """A whole number between two bounds, both included."""

    name: Name
    type: Literal["int"]
    low: Whole
    high: Whole
    log: bool = False
    step: Annotated[Whole, Field(gt=0)] = 1
    start: Whole | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class CategoricalParameter(StrictModel):
    """One of a list of unordered choices."""

    name: Name
    type: Literal["categorical"]
    choices: Annotated[list[SettingField], Field(min_length=1, max_length=1000)]
    start: SettingField | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        seen = set()
        for choice in self.choices:
            if choice_key(choice) in seen:
                raise ValueError(f"{show(self.name)} has {show(choice)} twice in choices; list each once")
            seen.add(choice_key(choice))
        if self.start is not None and choice_key(self.start) not in seen:
            mend = suggest(self.start, self.choices)
            raise ValueError(f"{show(self.name)} has start {show(self.start)}, which is not a choice; {mend}")
        return self


def choice_key(choice: Setting) -> tuple[bool, Setting]:
    """Python takes True for 1; as choices they differ."""
    return isinstance(choice, bool), choice


AnyParameter = FloatParameter | IntParameter | CategoricalParameter
_TYPES: dict[str, type[AnyParameter]] = {
    "float": FloatParameter,
    "int": IntParameter,
    "categorical": CategoricalParameter,
}


def _by_type(given: Any) -> Any:
    """Validate as the declared type alone, so that an error speaks of that type and no other."""
    if isinstance(given, AnyParameter):
        return given
    if not isinstance(given, dict):
        raise ValueError(f"got {show(given)}; give an object with a name and a type")
    kind = given.get("type")
    if not isinstance(kind, str) or kind not in _TYPES:
        raise ValueError(f"type is {show(kind) if 'type' in given else 'missing'}; {suggest(kind, _TYPES)}")
    return _TYPES[kind].model_validate(given)


Parameter = Annotated[AnyParameter, Field(discriminator="type"), BeforeValidator(_by_type)]
