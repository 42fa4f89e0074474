"""What new objectives mean for the results so far. Each told number keeps the name that it was told under."""

from asktell.problem.errors import show
from asktell.studies.edit import Edit
from asktell.studies.setup.definition import Definition
from asktell.studies.setup.trial_updates import pages
from asktell.studies.trials.results import CORRECTABLE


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
    if new.name_of_value != old.name_of_value:
        _move_values(edit, former, new.name_of_value)
    return new


def _move_values(edit: Edit, former: str | None, name: str | None) -> None:
    """`value` stood for the metric `former`, and will stand for `name`."""
    for trials in pages(edit):
        for trial in (each for each in trials if each.state == "completed"):
            metrics = trial.metrics if trial.value is None or not former else {**trial.metrics, former: trial.value}
            if former == name:
                edit.change(trial, metrics=metrics)
                continue
            corrections = trial.corrections
            if trial.stderr is not None or (former and trial.count != 1):  # they belong to the former metric
                previous = {field: getattr(trial, field) for field in CORRECTABLE}
                reason = f"The objective was changed from {former} to {name}."
                corrections = [*corrections, {"at": edit.now, "reason": reason, "previous": previous}]
            moved = {"value": metrics.get(name or ""), "stderr": None, "replicate_values": None}
            edit.change(trial, **moved, count=1 if former else trial.count, metrics=metrics, corrections=corrections)
