"""What new objectives mean for the results so far. Each told number keeps the name that it was told under."""

from asktell.problem.errors import show
from asktell.studies.edit import Edit
from asktell.studies.setup.definition import Definition, FormerObjective
from asktell.studies.setup.trial_updates import pages
from asktell.studies.trials.former_objectives import with_value_moved


def apply(edit: Edit, new: Definition) -> Definition:
    """Call it before the definition is replaced. Returns the definition to store."""
    old, names = edit.study.definition, [each.metric for each in new.objectives]
    former = old.name_of_value
    if not edit.study.record.trial_count:
        return new if former in names else new.model_copy(update={"value_metric": None})
    recorded = {name for trials in pages(edit) for trial in trials for name in trial.metrics}
    if not old.objectives and former not in names and names[0] not in recorded:  # the value gets a name
        former = names[0]
        new = new.model_copy(update={"value_metric": former if names[1:] else None})
        if edit.study.record.completed:
            edit.warn(f"The values told so far are taken as {show(former)}.")
    if new.name_of_value == old.name_of_value:
        return new
    for trials in pages(edit):
        for trial in (each for each in trials if each.state == "completed"):
            edit.change(trial, **with_value_moved(trial, former, new.name_of_value, edit.now))
    if former is None or former == new.name_of_value:
        return new
    ended = FormerObjective(metric=former, until=edit.now)
    return new.model_copy(update={"former_objectives": [*old.former_objectives, ended]})
