"""A `value` means what it meant when its trial was asked for, although the study's objective has changed since."""

import math
from typing import Any

from asktell.problem.errors import show
from asktell.storage.records import TrialRecord
from asktell.studies.setup.definition import Definition
from asktell.studies.trials.outcomes import Fields
from asktell.studies.trials.results import CORRECTABLE


def name_when_asked(definition: Definition, asked_at: float | None) -> str | None:
    """What `value` stood for then, where that is not what it stands for now."""
    later = (each.metric for each in definition.former_objectives if asked_at is not None and asked_at < each.until)
    return None if (name := next(later, None)) == definition.name_of_value else name


def name_of_told_value(definition: Definition, asked_at: float | None, fields: Fields) -> str | None:
    """The former objective that this result's `value` is, unless its metrics show that it is the present one."""
    if (value := fields.get("value")) is None or (former := name_when_asked(definition, asked_at)) is None:
        return None
    named = fields["metrics"]
    is_present = math.isclose(named.get(definition.name_of_value, math.nan), value) and former not in named
    return None if is_present or named.get(former, value) != value else former


def with_value_moved(trial: TrialRecord, former: str | None, name: str | None, now: float) -> dict[str, Any]:
    """The changes to a result whose `value` stood for the metric `former`, and is to stand for `name`."""
    metrics = trial.metrics if trial.value is None or not former else {**trial.metrics, former: trial.value}
    if former == name:
        return {"metrics": metrics}
    corrections = trial.corrections
    if trial.stderr is not None or (former and trial.count != 1):  # they belong to the former metric
        previous = {field: getattr(trial, field) for field in CORRECTABLE}
        reason = f"The objective was changed from {former} to {name}."
        corrections = [*corrections, {"at": now, "reason": reason, "previous": previous}]
    moved = {"value": metrics.get(name or ""), "stderr": None, "replicate_values": None}
    return {**moved, "count": 1 if former else trial.count, "metrics": metrics, "corrections": corrections}


def warning(former: str, taken_as: str | None) -> str:
    advice = "Tell the present objective by its name." if taken_as == former else "Correct it if that is wrong."
    return f"It was asked for when the objective was {show(former)}. Its value is stored as {show(taken_as)}. {advice}"
