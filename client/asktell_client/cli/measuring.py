"""Commands that take trials and tell results."""

import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Annotated

import typer

from asktell_client.cli.options import (
    AsJson,
    Fixed,
    Lease,
    StudyName,
    Url,
    Worker,
    connect,
    read_fixed,
    read_number,
    read_pairs,
)
from asktell_client.cli.output import complain, print_json, print_table, say
from asktell_client.cli.studies import heading, print_best
from asktell_client.client import DEFAULT_URL, Client
from asktell_client.conversion.results import Result, tidy, typed_settings
from asktell_client.errors import AsktellError, Refused
from asktell_client.models import Trial, describe_numbers
from asktell_client.signals import STOP_SIGNALS, watching_interrupts
from asktell_client.worker.executors import Threads
from asktell_client.worker.measuring import names_in_trials, objective_names
from asktell_client.worker.program import Program
from asktell_client.worker.trial_source import default_worker, narrowing


def ask(
    study: StudyName,
    count: Annotated[int, typer.Option("--count", "-n", help="The most trials to take.")] = 1,
    fixed: Fixed = None,
    same: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A setting that the trials share.")] = None,
    worker: Worker = None,
    lease: Lease = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Take the next settings to measure."""
    request = {"count": count, "worker": worker or default_worker(), "lease_seconds": lease}
    found = connect(url).study(study)
    reply = found._ask(request | narrowing(read_fixed(fixed, found), same or ())).body
    if as_json:
        print_json(reply)
    elif trials := reply["trials"]:
        used = {name for trial in trials for name in trial["parameters"]}
        names = {each["name"]: heading(each) for each in found._body["parameters"] if each["name"] in used}
        names |= {name: name for name in sorted(used - names.keys())}  # added a moment ago
        rows = ((trial["id"], *map(trial["parameters"].get, names), trial["replicates"]) for trial in trials)
        print_table(("trial", *names.values(), "replicates"), rows)
    else:
        say(f"{'Finished' if reply['status'] == 'finished' else 'Nothing to measure yet'}. {reply['reason']}")


def tell(
    study: StudyName,
    trial: Annotated[str, typer.Argument(help="The trial's id, or `new` for settings that nobody asked for.")],
    values: Annotated[
        list[str] | None, typer.Argument(help="The value, replicates, or NAME=VALUE for each objective.")
    ] = None,
    stderr: Annotated[float | None, typer.Option(help="The value's standard error.")] = None,
    failed: Annotated[str | None, typer.Option(metavar="REASON", help="The point cannot be measured.")] = None,
    used: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting as used.")] = None,
    metric: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="A measured quantity.")] = None,
    note: Annotated[str | None, typer.Option(help="Free text, kept with the result.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Tell a result. If the server is unreachable, it waits on disk and is sent with a later command."""
    if trial != "new" and not trial.isdecimal():
        raise AsktellError(f"The trial is {trial!r}. Give the id that ask printed, or `new`; the value comes after it.")
    numbers = [read_number(text, "The value") for text in values or [] if "=" not in text]
    metric = [*(text for text in values or [] if "=" in text), *(metric or [])]
    if (numbers and failed is not None) or not (numbers or metric or failed is not None):
        raise AsktellError("Give either a value or --failed REASON. With several objectives, give NAME=VALUE for each.")
    trial_id, settings = None if trial == "new" else int(trial), read_pairs(used, "--set")
    fields: Result = {
        "value": numbers if len(numbers) > 1 else next(iter(numbers), None),
        "metrics": {name: read_number(text, name) for name, text in read_pairs(metric, "--metric").items()} or None,
        **{"stderr": stderr, "failed": failed, "note": note},
    }

    client = connect(url)
    told = _tell(client, study, trial_id, tidy({"parameters_as_text": settings or None, **fields}))
    if as_json:
        print_json({"trials": [vars(told)] if told else [], "spooled": told is None})
    elif told is None:
        say(f"The result waits in {client._sender.spool.folder}. Send it later with: asktell deliver")
    else:
        numbers_told = describe_numbers(told) if told.value is None else f"the value {told.value}"
        say(f"Trial {told.id} is stored" + (" as failed." if told.failed else f", with {numbers_told}."))
        if told.feasible is False:
            say("It does not meet the constraints.")


def _tell(client: Client, reference: str, trial_id: int | None, fields: Result) -> Trial | None:
    """`reference` is a name or an id. Without a server to ask, a name means the study that last had it here."""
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
            client.study(told.study_id or reference)  # sends what waits from earlier
        elif owner is not None:
            client._connection.retry_seconds = 0
            if (present := client._find(reference)["id"]) != owner:
                complain(
                    "Warning",
                    f"Trial {trial_id} was handed out here by another study named {reference!r}, and the result waits "
                    f"for that one. If you meant today's, tell it by its id, {present}, and discard the first.",
                )
    return told


def release(
    study: StudyName,
    trials: Annotated[list[int], typer.Argument(metavar="TRIAL...", help="The ids that ask printed.")],
    interrupted: Annotated[bool, typer.Option("--interrupted", help="Do not count it against the point.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Give trials back unmeasured. Their budget returns, and their points are reissued."""
    _give_back(trials, partial(connect(url).study(study).release, interrupted=interrupted), "released", as_json)


def decline(
    study: StudyName,
    trials: Annotated[list[int], typer.Argument(metavar="TRIAL...", help="The ids that ask printed.")],
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Drop suggestions unmeasured. They cost nothing, are not reissued, and say nothing of their points."""
    _give_back(trials, connect(url).study(study).decline, "declined", as_json)


def _give_back(trials: list[int], send: Callable[[int], None], outcome: str, as_json: bool) -> None:
    """One refusal does not hold up the other trials."""
    done = []
    for trial in trials:
        try:
            send(trial)
        except Refused as error:
            complain("Error", f"Trial {trial} is not {outcome}. {error}")
            continue
        done.append(trial)
        if not as_json:
            say(f"Trial {trial} is {outcome}.")
    if as_json:
        print_json({outcome: done})
    if done != trials:
        raise typer.Exit(1)


def correct(
    study: StudyName,
    trial: Annotated[int, typer.Argument(help="The trial's id.")],
    value: Annotated[float | None, typer.Option(help="The right value.")] = None,
    stderr: Annotated[float | None, typer.Option(help="The right standard error.")] = None,
    used: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting as used.")] = None,
    metric: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="The right value of a metric.")] = None,
    excluded: Annotated[bool | None, typer.Option("--exclude/--include", help="Whether models leave it out.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Correct or exclude a result. The old one stays on record."""
    found = connect(url).study(study)
    settings = typed_settings(read_pairs(used, "--set"), found._body["parameters"]) or None
    given: dict[str, object] = {
        "value": value,
        "stderr": stderr,
        "parameters": settings,
        "excluded": excluded,
        "reason": reason,
    }
    given["metrics"] = {name: read_number(text, name) for name, text in read_pairs(metric, "--metric").items()} or None
    corrected = found.correct(trial, **{name: each for name, each in given.items() if each is not None})
    if as_json:
        print_json(vars(corrected))
    else:
        say(f"Trial {trial} is {'excluded' if corrected.excluded else 'corrected'}.")


def work(
    study: StudyName,
    command: Annotated[list[str], typer.Argument(help="After --: the program, with {name} for each setting.")],
    workers: Annotated[int, typer.Option(min=1, help="How many to run at once.")] = 1,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", min=0.001, help="Fail a longer run.")] = None,
    max_trials: Annotated[int | None, typer.Option(min=1, help="Stop after this many trials.")] = None,
    fixed: Fixed = None,
    worker: Worker = None,
    lease: Lease = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Run a program for each trial until the study is finished. Its last line of output is the result.

    Example: asktell work yield --workers 4 -- ./simulate {temp} {dose}
    """
    found = Client(url).study(study)
    held = read_fixed(fixed, found)
    program = Program(command, names_in_trials(found._body["parameters"], held), timeout, objective_names(found._body))
    loop = found._loop(
        found._body,
        workers=workers,
        max_trials=max_trials,
        lease_seconds=lease,
        worker=worker,
        progress=True,
        fixed=held,
    )
    for number in STOP_SIGNALS:  # each ends the command as Ctrl-C does
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    with watching_interrupts() as interrupts:
        try:
            loop.run(partial(Threads().submit, program), interrupts, isolated=True)
        finally:
            program.stop()
    print_best(found, held, as_json)
