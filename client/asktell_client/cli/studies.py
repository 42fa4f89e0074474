"""Commands that create and read studies."""

from pathlib import Path
from typing import Annotated, Any

import typer

from asktell_client.cli.options import (
    AsJson,
    Encoding,
    Fixed,
    StudyName,
    Url,
    connect,
    read_fixed,
    read_number,
    read_pairs,
)
from asktell_client.cli.output import best_facts, print_facts, print_json, print_table, say
from asktell_client.cli.study_file import read_definition, read_table
from asktell_client.client import DEFAULT_URL
from asktell_client.models import Best, FrontPoint, describe_settings
from asktell_client.study import Study

MOST_LISTED = 30


def _budget(study: dict[str, Any]) -> str:
    return f"{study['spent']} of {study['budget']}" if study["budget"] else f"{study['spent']}, no limit"


def heading(parameter: dict[str, Any]) -> str:
    return f"{parameter['name']} ({parameter['unit']})" if parameter.get("unit") else parameter["name"]


def _described(parameter: dict[str, Any]) -> str:
    descriptors = next(iter(parameter.get("descriptors", {}).values()), ())
    remarks = (
        _range(parameter),
        parameter.get("ordered") and "in this order",
        descriptors and f"{len(descriptors)} descriptors each",
        parameter.get("retired") and f"retired: {_listed(parameter['retired'])}",
        parameter.get("when") and f"only when {parameter['when']}",
        parameter.get("role") == "context" and "context, told with each result",
    )
    return f"{heading(parameter)}: {'; '.join(remark for remark in remarks if remark)}"


def _listed(settings: list[Any]) -> str:
    more = f" and {len(settings) - MOST_LISTED:,} more" if len(settings) > MOST_LISTED else ""
    return ", ".join(map(str, settings[:MOST_LISTED])) + more


def _range(parameter: dict[str, Any]) -> str:
    if parameter["type"] in ("categorical", "discrete"):
        listed = parameter.get("choices") or parameter.get("values")
        return f"one of {_listed(listed)}" if listed else "no choice yet"
    if parameter["low"] == parameter["high"]:
        return f"held at {parameter['low']}"
    step = f" in steps of {parameter['step']}" if parameter["step"] else ""
    return f"{parameter['low']} to {parameter['high']}{step}{', logarithmic' if parameter['log'] else ''}"


def _limits(constraint: dict[str, Any]) -> str:
    subject = constraint.get("metric") or " + ".join(f"{each:g} {name}" for name, each in constraint["weights"].items())
    words = {"lower": "at least", "upper": "at most", "equals": "equal to", "tolerance": "within"}
    return f"{subject}: " + ", ".join(
        f"{words[key]} {constraint[key]:g}" for key in words if constraint.get(key) is not None
    )


def _goals(study: dict[str, Any]) -> list[tuple[str, object]]:
    if not study.get("objectives"):
        return [("Goal", f"{study['direction']}, with the solver {study['solver']['name']}")]
    return [*(("Objective", _aim(each)) for each in study["objectives"]), ("Solver", study["solver"]["name"])]


def _aim(objective: dict[str, Any]) -> str:
    target = objective.get("target")
    remarks = (
        objective["goal"]
        if target is None
        else f"target {' to '.join(map(str, target)) if isinstance(target, list) else target}",
        "worst" in objective and f"of no use beyond {objective['worst']:g}",
        objective["weight"] != 1 and f"weight {objective['weight']:g}",
    )
    return f"{heading({**objective, 'name': objective['metric']})}: {'; '.join(each for each in remarks if each)}"


def _solver_facts(status: dict[str, Any] | None) -> list[tuple[str, object]]:
    if status is None:
        return []
    shown = {
        name: f"({describe_settings(each)})" if isinstance(each, dict) else each
        for name, each in status["diagnostics"].items()
        if each is not None
    }
    return [("Solver's phase", f"{status['phase']}: {describe_settings(shown)}" if shown else status["phase"])]


def print_study(study: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(study)
        return
    counts = ", ".join(f"{count} {state}" for state, count in study["counts"].items() if count)
    print_facts(
        [
            ("Study", f"{study['name']} (id {study['id']})" if study["name"] else study["id"]),
            ("Status", f"{study['status']}. {study['reason']}" if study["reason"] else study["status"]),
            *_goals(study),
            *(("Parameter", _described(each)) for each in study["parameters"]),
            *_solver_facts(study["solver_status"]),
            *(("Constraint", _limits(each)) for each in (*study["constraints"], *study["linear_constraints"])),
            *(("Rule", rule) for rule in study.get("rules", ())),
            *([("Candidates", f"{study['candidate_count']:,}")] if study.get("candidate_count") else []),
            ("Budget spent", _budget(study)),
            ("Trials", counts or "none yet"),
            *(("Warning", warning) for warning in study["warnings"]),
        ]
    )


def list_studies(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """List the studies, newest first."""
    studies = list(connect(url)._connection.pages("/studies", "studies", {}))
    if as_json:
        print_json({"studies": studies})
    elif not studies:
        say("There are no studies yet. Create one with: asktell create FILE")
    else:
        states = ("completed", "pending", "failed")
        rows = (
            (each["name"], each["id"], each["status"], *(each["counts"][state] for state in states), _budget(each))
            for each in studies
        )
        print_table(("name", "id", "status", *states, "budget spent"), rows)


def status(study: StudyName, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Show a study's definition, progress and warnings."""
    found = connect(url).study(study)
    print_study(info := found.info(), as_json)
    if not as_json and info["status"] != "finished":
        say(found.stopping()["advice"])


def stopping(study: StudyName, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Say whether going on is worth it, by each stopping rule."""
    advice = connect(url).study(study).stopping()
    if as_json:
        print_json(advice)
        return
    say(advice["advice"] + "\n")
    rows = (
        (rule["rule"], "stop" if rule["stop"] else "go on", "yes" if rule["listed"] else "no", rule["reason"])
        for rule in advice["rules"]
    )
    print_table(("rule", "says", "finishes the study", "why"), rows)


def update(
    study: StudyName,
    status: Annotated[str | None, typer.Option(metavar="running|paused|finished")] = None,
    budget: int | None = None,
    solver: str | None = None,
    file: Annotated[Path | None, typer.Option(help="Other changes, such as parameters, in TOML or JSON.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Pause, resume or finish a study, or change any part of its definition."""
    given = {"status": status, "budget": budget, "solver": solver}
    found = (client := connect(url)).study(study)
    changes = (read_definition(client, file, None, found._body["parameters"]) if file else {}) | {
        name: each for name, each in given.items() if each is not None
    }
    print_study(found.update(**changes), as_json)


def add_candidates(
    study: StudyName,
    file: Annotated[Path, typer.Argument(help="A spreadsheet with a column for each parameter.")],
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Add to a study's list of candidates. Those that it has already are skipped."""
    found = (client := connect(url)).study(study)
    count = found.add_candidates(read_table(client, file, encoding).candidates(found._body["parameters"]))
    if as_json:
        print_json({"candidate_count": count})
    else:
        say(f"The study has {count:,} candidates.")


def best(study: StudyName, fixed: Fixed = None, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Show the recommended settings, with a de-noised value and its 95% interval."""
    found = connect(url).study(study)
    print_best(found, read_fixed(fixed, found), as_json)


def front(study: StudyName, fixed: Fixed = None, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Show the trade-off between the objectives, each with a de-noised value and its 95% interval."""
    found = connect(url).study(study)
    body = found._front(read_fixed(fixed, found))
    if as_json:
        print_json(body)
        return
    points = [FrontPoint._from(each) for each in body["points"]]
    names = list(points[0].metrics)
    rows = (
        (
            *(str(each.metrics[name]).replace("95% interval ", "") for name in names),
            describe_settings(each.parameters),
            each.trial_id or "never measured",
            "compromise" if each.compromise else "",
        )
        for each in points
    )
    print_table((*(f"{name} (95% interval)" for name in names), "settings", "trial", ""), rows)
    print_facts(("Warning", warning) for warning in body["warnings"])


def optima(
    study: StudyName,
    tolerance: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter's half-width.")] = None,
    weight: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="On best, mean, worst or range.")
    ] = None,
    level: Annotated[float, typer.Option(help="How far from the best value toward the mean optima count.")] = 0.8,
    base: Annotated[float | None, typer.Option(help="The value that scores 0.", show_default="the mean")] = None,
    settle: Annotated[bool, typer.Option("--settle", help="Queue measurements where data is too thin.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Compare the distinct optima within your tolerances, highest utility first."""
    found, preferences = connect(url).study(study), dict[str, Any](level=level)
    for field, option, texts in (("tolerance", "--tolerance", tolerance), ("weights", "--weight", weight)):
        if texts:
            preferences[field] = {name: read_number(text, name) for name, text in read_pairs(texts, option).items()}
    if base is not None:
        preferences["base"] = base
    report = found.optima(**preferences)
    queued = len(found.settle_optima(**preferences)) if settle else 0
    if as_json:
        print_json({"optima": report, "queued": queued})
        return
    measures = ("value", "best", "mean", "worst", "utility")
    rows = (
        (
            describe_settings(each["parameters"]),
            *(f"{each[name]:.4g}" for name in measures),
            f"{each['probability_best']:.0%}",
            "thin" if each["thin"] else "",
        )
        for each in report
    )
    print_table(("settings", *measures, "best choice", "data"), rows)
    if settle:
        say(f"Queued: {queued}.")


def print_best(study: Study, fixed: dict[str, Any], as_json: bool) -> None:
    body = study._best(fixed)
    if as_json:
        print_json(body)
    else:
        print_facts(best_facts(Best._from(body), study._body))
