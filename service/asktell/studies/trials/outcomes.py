"""A result's numbers in a study that names its objectives: `value` is one of the metrics, and more may come later."""

import difflib
import math
from collections.abc import Mapping
from typing import Any

from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import LONGEST_TEXT
from asktell.problem.problem import Problem
from asktell.storage.records import TrialRecord

Fields = Mapping[str, Any]  # as `Result.stored_fields` gives them

MOST_METRICS = 200
# Noise takes a result past what is possible, but hardly by this share of the range, or else of the limit's size.
UNREMARKED_EXCESS = 0.05
NO_VALUE = '"value" is missing or null; send a number, or "values", or "failed" with a reason'
LACKS_OBJECTIVE = "It lacks the objective "
_OF_THE_VALUE = ("value", "stderr", "count", "replicate_values")


def with_value_as_metric(problem: Problem, fields: Fields, place: str) -> dict[str, Any]:
    """Whichever of the two was given, both are kept."""
    name, value, metrics = problem.value_metric, fields.get("value"), fields["metrics"]
    if not problem.objectives or fields.get("failed") is not None:
        return dict(fields)
    if value is None and name not in metrics:
        if fields.get("stderr") is not None:
            raise InvalidInput(f'{place}stderr: it goes with "value"; give an objective its own "noise" instead.')
        return dict(fields)
    if name is None:
        names = ", ".join(show(each.metric) for each in problem.objectives)
        raise InvalidInput(f'{place}value: the study has several objectives; give {names} by name in "metrics".')
    value = metrics[name] if value is None else value
    # A client's own mean of the replicates may differ in its last digit.
    slack = 1e-12 * max(map(abs, fields.get("replicate_values") or [0.0]))
    if abs(metrics.get(name, value) - value) > slack:
        raise InvalidInput(
            f"{place}value: it stands for {show(name)}, but is {value} where metrics has {metrics[name]}; give one."
        )
    return {**fields, "value": value, "metrics": metrics if name == "value" else {**metrics, name: value}}


def settled(problem: Problem, fields: Fields, place: str) -> dict[str, Any]:
    """A trial's first result, as it is stored. It must give an objective, unless it failed."""
    fields = with_value_as_metric(problem, fields, place)
    if fields.get("failed") is not None or fields.get("value") is not None:
        return fields
    if not problem.objectives:
        raise InvalidInput(f"{place.rstrip('.')}{': ' * bool(place)}{NO_VALUE}")
    names = [each.metric for each in problem.objectives]
    if problem.has_several_objectives and any(each.metric in fields["metrics"] for each in problem.constraints):
        return fields
    if not any(name in fields["metrics"] for name in names):
        raise InvalidInput(
            f"{place}metrics: no objective is among them; give {' or '.join(map(show, names))}, "
            'or "failed" with a reason.'
        )
    return fields


def lacking_objectives(problem: Problem, trial: TrialRecord) -> list[str]:
    if not problem.objectives or trial.state != "completed":
        return []
    told = problem.measured(trial.value, trial.metrics)
    return [each.metric for each in problem.objectives if each.metric not in told]


def additions(problem: Problem, trial: TrialRecord, fields: Fields) -> dict[str, Any] | None:
    """What a later result adds to a completed trial. It is empty for a retry, and None where the two disagree.

    A number that a correction has since replaced or removed counts as known, so that a late retry undoes nothing.
    """
    if not problem.objectives or trial.state != "completed" or fields.get("failed") is not None:
        return None
    versions = [vars(trial), *(each["previous"] for each in trial.corrections)]
    known = [problem.measured(each["value"], each["metrics"]) for each in versions]
    told = problem.measured(fields.get("value"), fields["metrics"])
    new = {name: number for name, number in told.items() if all(each.get(name) != number for each in known)}
    if new.keys() & known[0].keys():
        return None
    changes: dict[str, Any] = {}
    if problem.value_metric in new:
        changes = {name: fields.get(name) for name in _OF_THE_VALUE}
    elif fields.get("stderr") is not None and all(each["stderr"] != fields["stderr"] for each in versions):
        return None
    if metrics := {name: number for name, number in fields["metrics"].items() if name in new}:
        changes["metrics"] = {**trial.metrics, **metrics}
        if len(changes["metrics"]) > MOST_METRICS:
            raise InvalidInput(f"metrics: trial {trial.id} would have more than {MOST_METRICS}; leave some out.")
    if (note := fields.get("note")) and not any(note in (each["note"] or "") for each in versions):
        if not new:
            return None
        changes["note"] = f"{trial.note}\n{note}" if trial.note else note
        if len(changes["note"]) > LONGEST_TEXT:
            raise InvalidInput(f"note: with that of trial {trial.id}, it has over {LONGEST_TEXT} characters; cut it.")
    return changes


def range_warnings(problem: Problem, fields: Fields) -> list[str]:
    """For values that cannot be, and for a metric that looks like a missing objective misspelled."""
    if not problem.objectives or fields.get("failed") is not None:
        return []
    told, found = problem.measured(fields.get("value"), fields["metrics"]), []
    named = {each.metric for each in problem.objectives} | {each.metric for each in problem.constraints}
    others = {name.casefold(): name for name in told if name not in named}
    others = {key.partition(" (")[0]: name for key, name in others.items()} | others  # a heading has its unit too
    for objective in problem.objectives:
        name, (low, high) = objective.metric, objective.possible_range
        if name not in told:
            for alike in difflib.get_close_matches(name.casefold(), others, 1, 0.8):
                found.append(f"{LACKS_OBJECTIVE}{show(name)}, but has {show(others[alike])}. Is that a slip?")
            continue
        size = high - low if math.isfinite(high - low) else min(abs(low), abs(high))
        size = max(UNREMARKED_EXCESS * size, 3 * ((objective.noise and objective.noise.sd) or 0.0))
        if told[name] < low - size or told[name] > high + size:
            side = f"below {low:g}" if told[name] < low else f"above {high:g}"
            found.append(f"{name} = {told[name]:.15g} is {side}, which is not possible. It is kept: check it.")
    return found


def long_trial_warnings(problem: Problem, before: TrialRecord, told: TrialRecord) -> list[str]:
    found, progress = [], before.progress or {}
    if before.state == "stopped" and told.value == progress["value"] and progress["step"] < (problem.last_step or 0):
        found.append(
            f"It was stopped, and its result is its value at step {progress['step']}. That now counts as final. "
            "If the trial did not run to its end, exclude it: a stopped trial needs no tell."
        )
    if problem.cost_budget and told.cost is None and told.failed is None and told.asked_at is not None:
        found.append(
            'It has no "cost", so it takes nothing from the cost budget. Correct it with one.'
            + ' Its metric "cost" is something else: a function or a sheet gives "trial_cost".'
            * ("cost" in told.metrics)
        )
    return found
