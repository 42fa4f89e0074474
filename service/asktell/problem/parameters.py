"""Parameters as users declare them."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from asktell.problem.errors import show, suggest
from asktell.problem.fields import Name, Number, RuleText, Setting, SettingField, StrictModel, Whole, omitted

# Finer grids than this cannot be told apart on the unit cube.
MOST_STEPS = 1e15
MOST_CHOICES = 1000
MOST_VALUES = 10_000
MOST_DESCRIPTORS = 10_000

Range = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Parameter(StrictModel):
    name: Name
    unit: Name | None = omitted(None)
    """Shown, and matched in a spreadsheet's headers; never converted."""
    when: RuleText | None = omitted(None)
    """The parameter exists only where this condition on the others holds."""
    role: Literal["context", "fidelity"] | None = omitted(None)
    """`context`: nobody chooses it. It is told with each result, or given in an ask's `fixed`.

    `fidelity`: lower settings are cheaper and rougher, and the answer is for the `full` one.
    """
    full: SettingField | None = omitted(None)
    """For the role `fidelity`: the setting that gives the real result."""
    was: SettingField | None = omitted(None)
    """For a parameter that is added to a running study: its setting in the trials so far."""

    @model_validator(mode="after")
    def _check_fidelity(self) -> Self:
        if (self.role == "fidelity") != (self.full is not None):
            raise ValueError(f'"full" and the role "fidelity" go together; give {show(self.name)} both or neither')
        if self.role == "fidelity" and self.when is not None:
            raise ValueError(f"{show(self.name)} is a fidelity, which every trial has; leave out its when")
        return self


def _check_former_range(parameter: "NumberParameter") -> None:
    if parameter.former_range is None:
        return
    low, high = parameter.former_range
    if not low < high or (parameter.log and low <= 0):
        raise ValueError(f"{show(parameter.name)} has former_range {low} to {high}; give a low and a higher high")


def _check_range(parameter: "FloatParameter | IntParameter") -> None:
    name, low, high = show(parameter.name), parameter.low, parameter.high
    if low > high:
        raise ValueError(f"{name} has low {low} and high {high}; make low smaller than high")
    if parameter.log and low <= 0:
        raise ValueError(f"{name} has log set and low {low}; make low positive, or leave log out")
    if parameter.start is not None and not low <= parameter.start <= high:
        raise ValueError(f"{name} has start {parameter.start}; choose a start from {low} to {high}")
    _check_former_range(parameter)
    if parameter.step is None or low == high:
        return
    steps = high / parameter.step - low / parameter.step
    if steps < 1 - 1e-6:
        raise ValueError(f"{name} has step {parameter.step}, more than its range {low} to {high}; use a smaller step")
    if not max(steps, abs(low) / parameter.step) < MOST_STEPS and isinstance(parameter, FloatParameter):
        raise ValueError(f"{name} has step {parameter.step}, too fine for its bounds; leave step out")


class FloatParameter(_Parameter):
    """A real number between two bounds."""

    type: Literal["float"]
    low: float
    high: float
    log: bool = False
    """Search evenly in the logarithm."""
    step: Annotated[float, Field(gt=0)] | None = None
    """Ask only for low, low + step, and so on up to high."""
    start: float | None = None
    """A value that is known to be good."""
    former_range: Range | None = omitted(None)
    """Kept by the server while `low` equals `high`: the scale on which earlier results are compared."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class IntParameter(_Parameter):
    """A whole number between two bounds, both included."""

    type: Literal["int"]
    low: Whole
    high: Whole
    log: bool = False
    step: Annotated[Whole, Field(gt=0)] = 1
    start: Whole | None = None
    former_range: Range | None = omitted(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class DiscreteParameter(_Parameter):
    """One of a list of numbers, which may be unevenly spaced."""

    type: Literal["discrete"]
    values: Annotated[list[Number], Field(min_length=1, max_length=MOST_VALUES)]
    log: bool = False
    """Compare the values by their ratios."""
    start: Number | None = None
    former_range: Range | None = omitted(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_listed(self.name, "values", [float(each) for each in self.values], self.start)
        if self.log and self.low <= 0:
            raise ValueError(f"{show(self.name)} has log set and the value {self.low}; leave one of them out")
        _check_former_range(self)
        return self

    @property
    def low(self) -> float:
        return min(self.values)

    @property
    def high(self) -> float:
        return max(self.values)

    @property
    def step(self) -> None:
        return None


class CategoricalParameter(_Parameter):
    """One of a list of choices."""

    type: Literal["categorical"]
    choices: Annotated[list[SettingField], Field(max_length=MOST_CHOICES)]
    """A context parameter may leave them out, since new ones are added as they come."""
    start: SettingField | None = None
    ordered: bool = omitted(False)
    """The choices are listed from low to high."""
    descriptors: dict[str, Annotated[list[float], Field(min_length=1, max_length=MOST_DESCRIPTORS)]] | None = omitted(
        None
    )
    """Known properties of each choice, in any units, so that like choices inform each other."""
    retired: Annotated[list[SettingField], Field(max_length=MOST_CHOICES)] | None = omitted(None)
    """Choices that are no longer asked for. Their results still count."""
    retired_ranks: list[Whole] | None = omitted(None)
    """Kept by the server: where each retired choice stood among ordered choices, counted from 0."""

    @model_validator(mode="before")
    @classmethod
    def _context_begins_empty(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("role") != "context" or given.get("choices", []) != []:
            return given
        return {**given, "choices": [] if given.get("was") is None or given.get("retired") else [given["was"]]}

    @model_validator(mode="before")
    @classmethod
    def _listed_is_not_retired(cls, given: Any) -> Any:
        """A choice that is listed again is no longer retired."""
        if not isinstance(given, dict) or not all(isinstance(given.get(each), list) for each in ("choices", "retired")):
            return given
        offered = set(map(repr, given["choices"]))
        retired = [each for each in given["retired"] if repr(each) not in offered]
        return given if retired == given["retired"] else {**given, "retired": retired or None, "retired_ranks": None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        name = show(self.name)
        if not self.choices and self.role != "context":
            raise ValueError(f"{name} has no choices; list at least 1")
        _check_listed(self.name, "choices", self.choices, self.start)
        if self.retired_ranks is not None and len(self.retired_ranks) != len(self.retired or ()):
            raise ValueError(f"{name} has retired_ranks that do not match retired; give one for each, or none")
        _check_listed(self.name, "choices and retired", self.every_choice, None)
        if self.descriptors is not None:
            self._check_descriptors(self.descriptors)
        return self

    def _check_descriptors(self, descriptors: dict[str, list[float]]) -> None:
        name, labels = show(self.name), dict.fromkeys(map(choice_label, self.every_choice))
        for label in (each for each in descriptors if each not in labels):
            raise ValueError(f"{name} has descriptors for {show(label)}, which is no choice; {suggest(label, labels)}")
        for label in (each for each in map(choice_label, self.choices) if each not in descriptors):
            raise ValueError(f"{name} has no descriptors for {show(label)}; give them for every choice")
        widths = {len(row): label for label, row in descriptors.items()}
        if len(widths) > 1:
            found = " and ".join(f"{width} for {show(label)}" for width, label in list(widths.items())[:2])
            raise ValueError(f"{name} has descriptors of unequal length, {found}; give as many for every choice")

    @property
    def every_choice(self) -> list[Setting]:
        """With the retired ones, each in its place."""
        every, retired = list(self.choices), self.retired or []
        if self.retired_ranks is None:
            return every + retired
        for rank, choice in sorted(zip(self.retired_ranks, retired, strict=True), key=lambda pair: pair[0]):
            every.insert(rank, choice)
        return every


def _check_listed(name: str, field: str, listed: Sequence[Setting], start: Setting | None) -> None:
    seen = set()
    for choice in listed:
        if choice_key(choice) in seen:
            raise ValueError(f"{show(name)} has {show(choice)} twice in {field}; list each once")
        seen.add(choice_key(choice))
    if start is not None and choice_key(start) not in seen:
        raise ValueError(f"{show(name)} has start {show(start)}, which is not a choice; {suggest(start, listed)}")


def choice_label(choice: Setting) -> str:
    """A choice as the key of a JSON object."""
    return choice if isinstance(choice, str) else show(choice)


def choice_key(choice: Setting) -> tuple[bool, Setting]:
    """Python takes True for 1; as choices they differ."""
    return isinstance(choice, bool), choice


NumberParameter = FloatParameter | IntParameter | DiscreteParameter
AnyParameter = NumberParameter | CategoricalParameter
_TYPES: dict[str, type[AnyParameter]] = {
    "float": FloatParameter,
    "int": IntParameter,
    "discrete": DiscreteParameter,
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
