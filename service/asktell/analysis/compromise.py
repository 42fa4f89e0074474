"""The compromise in words: what it gives up, and which goals no settings are known to meet."""

from asktell.analysis.estimate import Prediction
from asktell.analysis.front import Front
from asktell.problem.problem import Objective, Problem


def _estimates(objective: Objective, front: Front) -> list[Prediction]:
    return [each.metrics[objective.metric] for each in front.points if objective.metric in each.metrics]


def _apart(first: float, second: float, unit: str | None) -> tuple[str, str]:
    """Both, with enough digits to differ."""
    digits = next((count for count in range(3, 8) if f"{first:.{count}g}" != f"{second:.{count}g}"), 8)
    return f"{first:.{digits}g} {unit or ''}".rstrip(), f"{second:.{digits}g} {unit or ''}".rstrip()


def what_it_gives_up(problem: Problem, front: Front) -> str | None:
    if not problem.has_several_objectives:
        return None
    losses = []
    for objective in (each for each in problem.objectives if each.metric in front.compromise.metrics):
        here = front.compromise.metrics[objective.metric].value
        best = min((each.value for each in _estimates(objective, front)), key=objective.loss)
        if objective.loss(best) < objective.loss(here):
            mine, reached = _apart(here, best, objective.unit)
            losses.append(f"{objective.metric} ({mine}, where the front reaches {reached})")
    if not losses:
        return "It gives up nothing: no other settings are known to be better in any objective."
    return f"It gives ground on {', on '.join(losses[:-1])}{' and on ' if losses[1:] else ''}{losses[-1]}."


def unmet_goals(problem: Problem, front: Front) -> list[str]:
    found = []
    for objective in (each for each in problem.objectives if each.metric in front.compromise.metrics):
        name, here = objective.metric, front.compromise.metrics[objective.metric].value
        if objective.worst is not None and objective.loss(here) > objective.loss(objective.worst):
            found.append(
                f"No settings are known that are of use in every objective: {name} is about {here:.4g} here, "
                f"and its worst is {objective.worst:g}. These are the nearest miss."
            )
        elif objective.target is not None:
            (low, high), estimates = objective.target_range, _estimates(objective, front)
            nearest = min((each.value for each in estimates), key=objective.loss)
            is_missed = all(each.interval[1] < low or each.interval[0] > high for each in estimates)
            if is_missed and objective.loss(nearest) > 1e-3 * abs(nearest):
                found.append(f"No settings are known to bring {name} to its target. The nearest give {nearest:.4g}.")
    return found
