"""A study, a trial and an answer, each as labelled lines."""

from collections.abc import Mapping
from typing import Any

from asktell_client.models import Best, Prediction, Trial
from asktell_client.wording.digits import measured, significant
from asktell_client.wording.labels import Labels

Facts = list[tuple[str, str]]
Body = Mapping[str, Any]

MOST_LISTED = 30
_STATES = {"pending": "to measure", "expired": "not measured", "stopped": "stopped early"}
_STOPPING_RULES = {
    "stalled": "the best result no longer improves",
    "within-noise": "the latest results are all near the best",
    "points-close": "the latest settings are all alike",
    "best-still": "the best settings no longer move",
    "budget": "the budget is spent",
}


def stopping_rule(name: str) -> str:
    return _STOPPING_RULES.get(name, name)


def state_in_words(state: str) -> str:
    return _STATES.get(state, state)


def status_of(trial: Trial) -> str:
    is_running = trial.state == "pending" and trial.progress
    state = "declined" if trial.declined else "running" if is_running else state_in_words(trial.state)
    changed = "excluded" if trial.excluded else "corrected" if trial.corrections else None
    return ", ".join(each for each in (state, changed, trial.feasible is False and "outside a limit") if each)


def progress_of(trial: Trial, labels: Labels) -> str:
    """Of a trial without a final result. What was expected of a stopped one is never shown as if it were measured."""
    if not trial.progress or trial.state == "completed":
        return ""
    name = labels.value_metric or labels.objectives[0]
    reached = f"{labels.with_unit(name, measured(trial.progress['value']))} at step {trial.progress['step']}"
    return reached + (f"; expected to end at {labels.estimate(name, trial.prediction)}" if trial.prediction else "")


def _long_trials(study: Body) -> Facts:
    found = []
    if stopping := study.get("early_stopping"):
        found.append(("Early stopping", f"hopeless trials are stopped before step {stopping['last_step']}"))
    if (limit := study.get("cost_budget")) or study.get("cost_spent"):
        spent = measured(study["cost_spent"])
        found.append(("Cost spent", f"{spent} of {significant(limit)}" if limit else f"{spent}, no limit"))
    return found


def budget(study: Body) -> str:
    return f"{study['spent']} of {study['budget']}" if study["budget"] else f"{study['spent']}, no limit"


def _listed(settings: list[Any]) -> str:
    more = f" and {len(settings) - MOST_LISTED:,} more" if len(settings) > MOST_LISTED else ""
    return (
        ", ".join(significant(each) if isinstance(each, float) else str(each) for each in settings[:MOST_LISTED]) + more
    )


def _range(parameter: Body) -> str:
    if parameter["type"] in ("categorical", "discrete"):
        listed = parameter.get("choices") or parameter.get("values")
        return f"one of {_listed(listed)}" if listed else "no choice yet"
    low, high, step = significant(parameter["low"]), significant(parameter["high"]), parameter["step"]
    if low == high:
        return f"held at {low}"
    steps = f" in steps of {significant(step)}" if step else ""
    return f"{low} to {high}{steps}{', logarithmic' if parameter['log'] else ''}"


def _parameter(parameter: Body) -> str:
    descriptors = next(iter(parameter.get("descriptors", {}).values()), ())
    remarks = (
        _range(parameter),
        parameter.get("ordered") and "in this order",
        descriptors and f"{len(descriptors)} descriptors each",
        parameter.get("retired") and f"no longer used: {_listed(parameter['retired'])}",
        parameter.get("when") and f"only when {parameter['when']}",
        parameter.get("role") == "context" and "context, told with each result",
        parameter.get("role") == "fidelity" and f"fidelity, and the answer is for {_listed([parameter['full']])}",
    )
    return "; ".join(remark for remark in remarks if remark)


def _limit(constraint: Body) -> str:
    terms = (name if each == 1 else f"{each:g} {name}" for name, each in constraint.get("weights", {}).items())
    subject = constraint.get("metric") or " + ".join(terms).replace("+ -", "- ")
    words = {"lower": "at least", "upper": "at most", "equals": "equal to", "tolerance": "within"}
    given = (f"{words[key]} {significant(constraint[key])}" for key in words if constraint.get(key) is not None)
    return f"{subject}: {', '.join(given)} {constraint.get('unit') or ''}".strip()


def _aim(objective: Body) -> str:
    target = objective.get("target")
    ends: list[Any] = target if isinstance(target, list) else [target]
    remarks = (
        objective["goal"] if target is None else f"target {' to '.join(map(significant, ends))}",
        "worst" in objective and f"of no use beyond {significant(objective['worst'])}",
        objective["weight"] != 1 and f"weight {objective['weight']:g}",
    )
    return "; ".join(each for each in remarks if each)


def of_study(study: Body) -> Facts:
    labels = Labels(study)
    aims = [f"{labels.heading(each['metric'])}: {_aim(each)}" for each in study.get("objectives", ())]
    counts = ", ".join(f"{count} {state_in_words(state)}" for state, count in study["counts"].items() if count)
    return [
        ("Study", f"{study['name']} (id {study['id']})" if study["name"] else study["id"]),
        ("Status", f"{study['status']}. {study['reason']}" if study["reason"] else study["status"]),
        *(("Objective", aim) for aim in aims or [f"{study['direction']} the value"]),
        *(("Parameter", f"{labels.heading(name)}: {_parameter(each)}") for name, each in labels.parameters.items()),
        *(("Limit", _limit(each)) for each in (*study["constraints"], *study["linear_constraints"])),
        *(("Rule", rule) for rule in study.get("rules", ())),
        *([("Candidates", f"{study['candidate_count']:,}")] if study.get("candidate_count") else []),
        ("Solver", study["solver"]["name"]),
        *(("Finishes when", stopping_rule(each["rule"])) for each in study["stopping"]),
        *_long_trials(study),
        ("Budget spent", budget(study)),
        ("Trials", counts or "none yet"),
        *(("Warning", warning) for warning in study["warnings"]),
    ]


def of_trial(trial: Trial, labels: Labels) -> Facts:
    facts = [
        (f"Trial {trial.id}", status_of(trial)),
        ("Settings", labels.settings(trial.parameters)),
        ("Replicates", ", ".join(map(measured, trial.values or ())) or str(trial.replicates) * (trial.replicates > 1)),
        ("Result", labels.result(trial)),
        ("Progress", progress_of(trial, labels)),
        ("Trial's cost", "" if trial.cost is None else measured(trial.cost)),
        ("Why it failed", trial.failed or ""),
        ("Note", trial.note or ""),
        *(("Earlier", _correction(trial, each, labels)) for each in trial.corrections),
        *(("Warning", warning) for warning in trial.warnings),
    ]
    return [(label, text) for label, text in facts if text]


def _correction(trial: Trial, correction: Body, labels: Labels) -> str:
    earlier = Trial._from(
        {"id": trial.id, "state": trial.state, "asked_parameters": None, **correction["previous"]}, ""
    )
    parts = (
        f"failed: {earlier.failed}" if earlier.failed else labels.result(earlier) or "no result",
        earlier.cost not in (None, trial.cost) and f"at a cost of {measured(earlier.cost or 0)}",
        earlier.parameters != trial.parameters and f"at {labels.settings(earlier.parameters)}",
        earlier.excluded and "(excluded)",
        correction["reason"] and f"(changed since: {correction['reason']})",
    )
    return " ".join(each for each in parts if each)


def of_prediction(prediction: Prediction, labels: Labels) -> Facts:
    estimates = labels.estimates_of(prediction)
    return [(f"Expected {name}", labels.estimate(name, each)) for name, each in estimates.items()]


def of_best_single(observed: Body, labels: Labels) -> tuple[str, str]:
    name, settings = labels.objectives[0], labels.settings(observed["parameters"])
    result = labels.with_unit(name, measured(observed["value"]))
    return f"Best single {name}", f"{result}, in trial {observed['trial_id']}: {settings}"


def of_best(best: Best, labels: Labels) -> Facts:
    where = "not measured yet" if best.trial_id is None else f"as in trial {best.trial_id}"
    return [
        ("Recommended" if best.feasible else "Nearest miss", f"{labels.settings(best.parameters)} ({where})"),
        *([("In the context", labels.settings(best.context))] if best.context else []),
        *of_prediction(best, labels),
        *([("Within the limits", f"{best.probability_feasible:.0%} likely")] if labels.limited else []),
        *([("Compromise", best.gives_up)] if best.gives_up else []),
        of_best_single(vars(best.best_observed), labels),
        *(("Warning", warning) for warning in best.warnings),
    ]
