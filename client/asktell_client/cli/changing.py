"""Commands that change a study in mid-course."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from asktell_client.cli.options import AsJson, Encoding, StudyName, Url, connect, number_option, read_number, read_pairs
from asktell_client.cli.output import print_json, say
from asktell_client.cli.studies import print_study
from asktell_client.cli.study_file import read_definition, read_table
from asktell_client.client import DEFAULT_URL
from asktell_client.conversion.results import typed_settings
from asktell_client.errors import AsktellError, Refused

Body = Mapping[str, Any]
Texts = list[str] | None

_KEPT_BY_THE_SERVER = ("retired", "retired_ranks", "former_range")


def _several(description: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, show_default=False)


def update(
    study: StudyName,
    status: Annotated[str | None, typer.Option(metavar="running|paused|finished")] = None,
    budget: Annotated[int | None, typer.Option(help="How many measurements in all.")] = None,
    cost_budget: Annotated[float | None, number_option("How much the trials may cost in all.")] = None,
    last_step: Annotated[
        int | None, typer.Option(min=0, help="Stop hopeless trials, which would end at this step. 0 turns that off.")
    ] = None,
    solver: str | None = None,
    name: Annotated[str | None, typer.Option(help="The study's new name.")] = None,
    ranges: Annotated[Texts, _several("New bounds. One number holds it there.", "NAME=LOW:HIGH", "--range")] = None,
    add_choice: Annotated[Texts, _several("A new choice or level.", "NAME=CHOICE")] = None,
    drop_choice: Annotated[Texts, _several("No longer suggest it. Its results are kept.", "NAME=CHOICE")] = None,
    maximize: Annotated[Texts, _several("An objective. Name all that are to stay.", "METRIC")] = None,
    minimize: Annotated[Texts, _several("An objective.", "METRIC")] = None,
    target: Annotated[Texts, _several("An objective with a best value, or LOW:HIGH.", "METRIC=VALUE")] = None,
    limit: Annotated[Texts, _several("A limit on what is measured, in quotes.", "'METRIC<=VALUE'")] = None,
    drop_limit: Annotated[Texts, _several("Remove the limits on it.", "METRIC")] = None,
    rule: Annotated[Texts, _several("A further rule for the settings, in quotes.", "RULE")] = None,
    drop_rule: Annotated[Texts, _several("Remove a rule, written as `status` shows it.", "RULE")] = None,
    file: Annotated[Path | None, typer.Option(help="Any other changes, in TOML or JSON.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Pause, resume or finish a study, or change any part of its definition. Every result is kept."""
    found = (client := connect(url)).study(study)
    present = found._body
    given = {"status": status, "budget": budget, "cost_budget": cost_budget, "solver": solver, "name": name}
    changes: dict[str, Any] = {field: each for field, each in given.items() if each is not None}
    if last_step is not None:
        changes["early_stopping"] = {"last_step": last_step} if last_step else None
    lists: dict[str, Any] = {}
    if ranges or add_choice or drop_choice:
        lists["parameters"] = _parameters(present, ranges, add_choice or [], drop_choice or [])
    if maximize or minimize or target:
        lists |= _objectives(present, maximize or [], minimize or [], target)
    if limit or drop_limit:
        lists["constraints"] = _limits(present["constraints"], limit or [], drop_limit or [])
    if rule or drop_rule:
        lists["rules"] = _rules(present.get("rules", []), rule or [], drop_rule or [])
    from_file = read_definition(client, file, None, present["parameters"]) if file else {}
    for field in lists.keys() & from_file.keys():
        raise AsktellError(f"Both {file} and an option change the {field}. Make one change after the other.")
    try:
        print_study(found.update(**from_file | changes | lists), as_json)
    except Refused as error:  # only in a file does a place such as parameters[0] say anything
        raise error if file else Refused(error.status, re.sub(r"^\w+\[\d+\]: ", "", error.detail)) from None


def _ends(text: str, what: str) -> list[float]:
    if len(ends := re.split(r":|\.\.", text)) > 2:
        raise AsktellError(f"{what} is {text!r}. Write it as LOW:HIGH, such as 20:80.")
    return [read_number(each, what) for each in ends]


def _parameters(study: Body, ranges: Texts, added: list[str], dropped: list[str]) -> list[dict[str, Any]]:
    declared, changed = {each["name"]: each for each in study["parameters"]}, dict[str, dict[str, Any]]()

    def parameter(name: str, option: str, *fields: str) -> dict[str, Any]:
        fitting = [each for each in declared if declared[each].keys() & set(fields)]
        if name not in fitting:
            raise AsktellError(f"{option} {name}: the parameters that take it are {', '.join(fitting) or 'none'}.")
        return changed.setdefault(name, {key: x for key, x in declared[name].items() if key not in _KEPT_BY_THE_SERVER})

    for name, text in read_pairs(ranges, "--range").items():
        bounded, ends = parameter(name, "--range", "low"), _ends(text, f"The range of {name}")
        bounded |= {"low": ends[0], "high": ends[-1]}
        if bounded["start"] is not None and not ends[0] <= bounded["start"] <= ends[-1]:
            bounded["start"] = None
    for option, texts in (("--add-choice", added), ("--drop-choice", dropped)):
        for name, text in (pair for each in texts for pair in read_pairs([each], option).items()):
            _change_choices(parameter(name, option, "choices", "values"), declared[name], text, texts is added)
    return list(changed.values())


def _change_choices(parameter: dict[str, Any], declared: Body, text: str, adds: bool) -> None:
    name, field = parameter["name"], "choices" if "choices" in parameter else "values"
    is_text = all(isinstance(each, str) for each in parameter[field])
    choice = text if is_text else typed_settings({name: text}, [declared])[name]
    if adds:
        parameter[field] = [*parameter[field], *([] if choice in parameter[field] else [choice])]
    elif choice in parameter[field]:
        parameter[field] = [each for each in parameter[field] if each != choice]
        parameter["start"] = None if parameter.get("start") == choice else parameter.get("start")
    else:
        raise AsktellError(f"--drop-choice {name}={text}: its choices are {', '.join(map(str, parameter[field]))}.")
    if "descriptors" in parameter:
        offered = set(map(str, parameter[field]))
        parameter["descriptors"] = {key: each for key, each in declared["descriptors"].items() if key in offered}


def _objectives(study: Body, maximize: list[str], minimize: list[str], targets: Texts) -> dict[str, Any]:
    """An objective that stays keeps its place, unit and weight."""
    aims: dict[str, dict[str, Any]] = {name: {"goal": "maximize"} for name in maximize}
    aims |= {name: {"goal": "minimize"} for name in minimize}
    for name, text in read_pairs(targets, "--target").items():
        ends = _ends(text, f"The target of {name}")
        aims[name] = {"goal": "target", "target": ends if ends[1:] else ends[0]}
    if len(aims) < len(maximize) + len(minimize) + len(targets or ()):
        raise AsktellError("An objective is named twice. Give each one goal.")
    earlier = {each["metric"]: each for each in study.get("objectives", ())}
    if not earlier and not targets and list(aims) == ["value"]:
        return {"direction": aims["value"]["goal"]}
    objectives = []
    for name in dict.fromkeys([*(each for each in earlier if each in aims), *aims]):
        old = earlier.get(name, {})
        outdated = () if old.get("goal") == aims[name]["goal"] else ("target", "worst")
        objectives.append(
            {**{key: each for key, each in old.items() if key not in outdated}, "metric": name} | aims[name]
        )
    return {"objectives": objectives}


def _limits(present: list[Body], added: list[str], dropped: list[str]) -> list[Body]:
    for name in set(dropped) - {each["metric"] for each in present}:
        raise AsktellError(f"--drop-limit {name}: the study has no limit on it. `asktell status` lists the limits.")
    limits = [each for each in present if each["metric"] not in dropped]
    for text in added:
        if not (found := re.fullmatch(r"\s*(.+?)\s*(<=?|>=?|≤|≥)\s*([^<>=]+)", text)):
            raise AsktellError(f"--limit {text}: write it in quotes, as 'impurity <= 2' or 'purity >= 95'.")
        name, side = found[1], "upper" if found[2][0] in "<≤" else "lower"
        bound = {side: read_number(found[3], f"The limit on {name}")}
        is_bounded = [each["metric"] == name and each.get("equals") is None for each in limits]
        limits = [{**each, **bound} if is_it else each for each, is_it in zip(limits, is_bounded, strict=True)]
        limits += [] if any(is_bounded) else [{"metric": name, **bound}]
    return limits


def _rules(present: list[str], added: list[str], dropped: list[str]) -> list[str]:
    by_text = {"".join(each.split()): each for each in present}
    for text in dropped:
        if by_text.pop("".join(text.split()), None) is None:
            raise AsktellError(f"--drop-rule {text}: the study has no such rule. `asktell status` lists the rules.")
    return list((by_text | {"".join(each.split()): each for each in added}).values())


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
