"""Commands that tell, report and correct results."""

from contextlib import suppress
from typing import Annotated, Any

import typer

from asktell_client.cli.options import (
    AsJson,
    StudyName,
    Url,
    connect,
    number_option,
    read_number,
    read_pairs,
    read_settings,
)
from asktell_client.cli.output import complain, print_json, say
from asktell_client.client import DEFAULT_URL, Client
from asktell_client.conversion import typed_numbers
from asktell_client.conversion.results import Result, tidy
from asktell_client.errors import AsktellError, Refused, Unreachable
from asktell_client.models import Trial
from asktell_client.wording.labels import Labels

Numbers = Annotated[
    list[str] | None, typer.Argument(help="The result, its replicates, or NAME=VALUE for each thing measured.")
]
StandardError = Annotated[float | None, number_option("The result's standard error.")]
Failed = Annotated[str | None, typer.Option(metavar="REASON", help="These settings cannot be measured.")]
Used = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting as used.")]
Metric = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A measured quantity.")]
Cost = Annotated[float | None, number_option("What the whole trial cost, such as its hours.")]
Note = Annotated[str | None, typer.Option(help="Free text, kept with the result.")]


def _measured(values: list[str] | None, metrics: list[str] | None) -> Result:
    numbers = [read_number(text, "The result") for text in values or [] if "=" not in text]
    named = read_pairs([*(text for text in values or [] if "=" in text), *(metrics or [])], "The result")
    fields: Result = {"values": numbers} if numbers[1:] else {"value": numbers[0]} if numbers else {}
    return fields | ({"metrics": {name: read_number(text, name) for name, text in named.items()}} if named else {})


def _outcome(trial: Trial, study: dict[str, Any]) -> str:
    if trial.state == "stopped":
        return "it was stopped early."
    if trial.failed:
        return f"it failed ({trial.failed})."
    mean = f" ({trial.count} replicates)" if trial.values else ""
    return f"{Labels(study).result(trial)}{mean}." + " That is outside a limit." * (trial.feasible is False)


def tell(
    study: StudyName,
    trial: Annotated[str, typer.Argument(help="The trial's number, or `new` for settings that nobody asked for.")],
    values: Numbers = None,
    stderr: StandardError = None,
    failed: Failed = None,
    used: Used = None,
    metric: Metric = None,
    note: Note = None,
    cost: Cost = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Tell a result. If the server is unreachable, it waits on disk and is sent with a later command."""
    if trial != "new" and not trial.isdecimal():
        raise AsktellError(f"The trial is {trial!r}. Give the number that ask printed, or `new`, and then the result.")
    fields = _measured(values, metric)
    if (fields.keys() - {"metrics"} and failed is not None) or not (fields or failed is not None):
        raise AsktellError(
            "Give either a result or --failed REASON. With several objectives, give NAME=VALUE for each."
        )
    fields |= {
        "stderr": stderr,
        "failed": failed,
        "note": note,
        "cost": cost,
        "parameters_as_text": read_pairs(used, "--set") or None,
    }
    client = connect(url)
    if any(typed_numbers.is_ambiguous(text) for text in read_pairs(used, "--set").values()):
        read_settings(used, "--set", client.study(study))  # which refuses it, unless it is a choice
    told, found = _tell(client, study, None if trial == "new" else int(trial), tidy(fields))
    if as_json:
        print_json({"trials": [vars(told)] if told else [], "spooled": told is None})
    elif told is None:
        say(f"The result waits in {client._sender.spool.folder}. Send it later with: asktell deliver")
    else:
        say(f"Trial {told.id} is stored: {_outcome(told, found)}")
        numbers = Labels(found).numbers_of(told)
        lacking = [each["metric"] for each in found.get("objectives", ()) if each["metric"] not in numbers]
        if lacking and not told.failed:
            say(f"Still to come: {', '.join(lacking)}. Tell it to the same trial, as NAME=VALUE.")


def _tell(client: Client, reference: str, trial_id: int | None, fields: Result) -> tuple[Trial | None, dict[str, Any]]:
    """With the study, if it can be read. Without a server to ask, a name means the study that last had it here."""
    sender, log = client._sender, client._sender.ask_log
    seen = log.study_ids(reference)
    # A name can pass to another study. A trial that was asked for here stays with the one that handed it out.
    owner = next((each for each in (reference, *seen) if trial_id is not None and log.identities(each, trial_id)), None)

    def find_id() -> str:
        try:
            log.note_study(study := client._find(reference))
        except Refused as error:
            if seen:
                raise
            # More likely a typing mistake than a move.
            raise AsktellError(f"{error} The result is kept; `asktell deliver` lists it.") from None
        return study["id"]

    told = sender.tell(owner or next(iter(seen), reference), trial_id, fields, None if owner else find_id)
    with suppress(AsktellError):
        if told is not None:
            return told, dict(client.study(told.study_id or reference)._body)  # which sends what waits from earlier
        if owner is not None:
            client._connection.retry_seconds = 0
            if (present := client._find(reference)["id"]) != owner:
                complain(
                    "Warning",
                    f"Trial {trial_id} was handed out here by another study named {reference!r}, and the result waits "
                    f"for that one. If you meant today's, tell it by its id, {present}, and discard the first.",
                )
    return told, {}


def report(
    study: StudyName,
    trial: Annotated[int, typer.Argument(help="The trial's number.")],
    step: Annotated[int, typer.Argument(min=0, help="How far it has come, such as the epoch or the day.")],
    value: Annotated[str, typer.Argument(help="The result so far.")],
    cost: Annotated[float | None, number_option("What it has cost so far.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Report a long trial's progress. It prints `stop` if the trial is hopeless, and otherwise `go on`."""
    if value.strip().lower().lstrip("+-") in ("nan", "inf", "infinity"):
        complain("Warning", f"A report of {value} is left out.")
        say('{"stop": false}' if as_json else "go on")
        return
    body: Result = {"step": step, "value": read_number(value, "The result so far"), "cost": cost}
    try:
        found = connect(url).study(study)
        body["asked_at"] = next(reversed(found._sender.ask_log.identities(found.id, trial)), {}).get("asked_at")
        stop = found._request("POST", f"{found._path}/trials/{trial}/progress", body, expect="stop")["stop"]
    except Unreachable as error:  # a lost report must not end the script that measures
        complain("Warning", f"This report is lost, which does no harm. {error}")
        stop = False
    if as_json:
        print_json({"stop": stop})
    else:
        say("stop" if stop else "go on")


def correct(
    study: StudyName,
    trial: Annotated[int, typer.Argument(help="The trial's number.")],
    values: Numbers = None,
    value: Annotated[float | None, number_option("The right result.")] = None,
    stderr: StandardError = None,
    failed: Failed = None,
    used: Used = None,
    metric: Metric = None,
    note: Note = None,
    cost: Cost = None,
    excluded: Annotated[bool | None, typer.Option("--exclude/--include", help="Whether models leave it out.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Correct or exclude a result. The old one stays on record.

    Example: asktell correct reaction 17 yield=81,5 --reason "misread"
    """
    found = connect(url).study(study)
    changes = _measured([*(values or []), *([] if value is None else [repr(value)])], metric)
    if value is not None and "values" in changes:
        raise AsktellError("Give the right result once: after the trial's number, or with --value.")
    settings = read_settings(used, "--set", found) or None
    given = {
        "stderr": stderr,
        "failed": failed,
        "parameters": settings,
        "note": note,
        "cost": cost,
        "excluded": excluded,
    }
    if not (changes := changes | {name: each for name, each in given.items() if each is not None}):
        raise AsktellError("Say what is to change: the right result, NAME=VALUE, --set NAME=VALUE, or --exclude.")
    labels = Labels(found._body)
    if unknown := changes.get("metrics", {}).keys() - set(labels.outcomes):
        for name in unknown & labels.parameters.keys():
            raise AsktellError(f"{name} is a setting, and not something measured. Correct it with --set {name}=VALUE.")
        for name in unknown - found._request("GET", f"{found._path}/trials/{trial}", expect="state")["metrics"].keys():
            complain("Warning", f"Trial {trial} had no {name}, so it is added. Check the spelling.")
    corrected = found.correct(trial, **changes, **({} if reason is None else {"reason": reason}))
    if as_json:
        print_json(vars(corrected))
        return
    action = "excluded" if corrected.excluded else "included again" if excluded is False else "corrected"
    place = f" at {labels.settings(corrected.parameters)}" if settings else ""
    say(f"Trial {trial} is {action}{place}: {_outcome(corrected, dict(found._body))}")
    for warning in corrected.warnings:
        complain("Warning", warning)
