"""An ask's `fixed` and `same`: checking them, and telling which waiting trials they admit."""

from dataclasses import dataclass, replace
from typing import Self

from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import choice_key
from asktell.problem.space import Space
from asktell.solvers.registry import check_serves
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit
from asktell.studies.setup.context import add_new_choices


@dataclass(frozen=True)
class Narrowing:
    fixed: dict[str, Setting | None]  # None: a conditional parameter that must not exist
    same: list[str]  # shared, at settings that are yet to be chosen

    @classmethod
    def checked(cls, edit: Edit, fixed: Settings, same: list[str]) -> Self:
        """Stores nothing but a new choice of a context parameter, and that only once all else is right."""
        study = edit.study
        space = study.problem.space
        for name in (name for name in space.deciding_context if name not in fixed):
            raise InvalidInput(f"fixed: {show(name)} is missing. What is allowed depends on this context, so give it.")
        if not (fixed or same):
            return cls({}, [])
        check_serves(study.definition.solver.name, study.problem, ["held settings"], "fixed or same")
        for name in same:
            if name not in space.axes:
                raise InvalidInput(f"same: the study has no parameter {show(name)}; {suggest(name, space.axes)}")
            if name not in fixed and space.axes[name].parameter.role == "context":
                raise InvalidInput(f"same: {show(name)} is context, which no solver chooses; give it in fixed")
        accepted = {name: value for name, value in space.with_fixed(fixed).fixed.items() if value is not None}
        for name, nearest in space.nearest_steps(accepted).items():
            raise InvalidInput(f"fixed.{name}: {fixed[name]} is between the steps; the nearest is {nearest}")
        add_new_choices(edit, [fixed])
        return cls({**fixed, **accepted}, [name for name in same if name not in fixed])

    def sharing(self, settings: Settings) -> Self:
        """With the shared parameters fixed as in these settings."""
        return replace(self, fixed={**self.fixed, **{name: settings.get(name) for name in self.same}}, same=[])

    def admits(self, settings: Settings) -> bool:
        return all(_is_same(settings.get(name), value) for name, value in self.fixed.items())

    def settings_for(self, space: Space, trial: TrialRecord) -> Settings | None:
        """A waiting trial's settings in this ask's context, or None where it is left for another ask."""
        if not space.context.any():
            return trial.parameters if self.admits(trial.parameters) else None
        context = {name for name, axis in space.axes.items() if axis.parameter.role == "context"}
        # The context of an earlier ask is over, but one that a user queued is part of the request.
        own = {
            name: value
            for name, value in trial.parameters.items()
            if name not in context or name in self.fixed or trial.origin == "user"
        }
        both = {**{name: self.fixed[name] for name in context & self.fixed.keys()}, **own}
        settings = {name: value for name in space.axes if (value := both.get(name)) is not None}
        is_complete = len(settings.keys() | context | set(space.inactive(settings))) == space.dimension
        return settings if is_complete and self.admits(settings) and not space.breaches(settings) else None


def _is_same(first: Setting | None, second: Setting | None) -> bool:
    return first is second if first is None or second is None else choice_key(first) == choice_key(second)
