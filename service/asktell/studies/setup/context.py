"""A context parameter's choices are added as they come: a new lot, day or rig needs no change of the study."""

from collections.abc import Iterable

from pydantic import ValidationError

from asktell.problem.errors import InvalidInput
from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import choice_key
from asktell.problem.space import Space
from asktell.problem.validation import explain
from asktell.studies.edit import Edit
from asktell.studies.setup.definition import Definition
from asktell.studies.study import Study


def add_new_choices(edit: Edit, many: Iterable[Settings | None]) -> None:
    if definition := _with_new_choices(edit.study, many):
        edit.set(definition=definition.model_dump_json())
        edit.mark_results_changed()


def space_knowing(study: Study, many: Iterable[Settings | None]) -> Space:
    """The study's space as it would be with the new choices among these settings. Nothing is stored."""
    definition = _with_new_choices(study, many)
    return (definition.problem(study.record.seed, study.record.candidates) if definition else study.problem).space


def _with_new_choices(study: Study, many: Iterable[Settings | None]) -> Definition | None:
    space = study.problem.space
    new: dict[str, dict[tuple[bool, Setting], Setting]] = {}
    for settings in many if space.context.any() else ():
        for name, value in (settings or {}).items():
            if space.is_new(name, value):
                new.setdefault(name, {}).setdefault(choice_key(value), value)
    if not new:
        return None
    fields = study.definition.model_dump()
    for parameter in fields["parameters"]:
        if parameter["name"] in new:
            parameter["choices"] += new[parameter["name"]].values()
    try:
        return Definition.model_validate(fields)
    except ValidationError as error:
        raise InvalidInput(f"A new choice of {', '.join(new)} cannot be added: {explain(error.errors())}") from None
