"""Commands that take trials and tell results."""

import signal
from typing import Annotated

import typer

from asktell_client.cli.options import AsJson, Lease, StudyName, Url, Worker, connect, read_number, read_pairs
from asktell_client.cli.output import complain, print_json, print_table, say
from asktell_client.cli.studies import print_best
from asktell_client.client import DEFAULT_URL, Client
from asktell_client.connection import new_key
from asktell_client.conversion.results import Result, tidy, typed_settings
from asktell_client.delivery.spool import tag_for
from asktell_client.errors import AsktellError, Unreachable
from asktell_client.worker.executors import Threads
from asktell_client.worker.loop import WorkerLoop
from asktell_client.worker.program import Program
from asktell_client.worker.trial_source import default_worker


def ask(
    study: StudyName,
    count: Annotated[int, typer.Option("--count", "-n", help="The most trials to take.")] = 1,
    worker: Worker = None,
    lease: Lease = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Take the next settings to measure."""
    client = connect(url)
    request = {"count": count, "worker": worker or default_worker(), "lease_seconds": lease}
    reply = client._connection.request("POST", f"/studies/{client.study(study).id}/ask", request, key=new_key())
    if as_json:
        print_json(reply)
    elif trials := reply["trials"]:
        rows = ((trial["id"], *trial["parameters"].values(), trial["replicates"]) for trial in trials)
        print_table(("trial", *trials[0]["parameters"], "replicates"), rows)
    else:
        say(f"{'Finished' if reply['status'] == 'finished' else 'Nothing to measure yet'}. {reply['reason']}")


def tell(
    study: StudyName,
    trial: Annotated[str, typer.Argument(help="The trial's id, or `new` for settings that nobody asked for.")],
    values: Annotated[list[str] | None, typer.Argument(help="The value, or several replicates.")] = None,
    stderr: Annotated[float | None, typer.Option(help="The value's standard error.")] = None,
    failed: Annotated[str | None, typer.Option(metavar="REASON", help="The point cannot be measured.")] = None,
    used: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting as used.")] = None,
    metric: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Another measured quantity.")] = None,
    note: Annotated[str | None, typer.Option(help="Free text, kept with the result.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Tell a result. If the server is unreachable, it waits on disk and goes out with a later command."""
    if trial != "new" and not trial.isdecimal():
        raise AsktellError(f"The trial is {trial!r}. Give the id that ask printed, or `new`; the value comes after it.")
    numbers = [read_number(text, "The value") for text in values or []]
    if bool(numbers) == (failed is not None):
        raise AsktellError("Give either a value or --failed REASON.")
    trial_id, settings = None if trial == "new" else int(trial), read_pairs(used, "--set")
    fields: Result = {
        "value": numbers if len(numbers) > 1 else next(iter(numbers), None),
        "metrics": {name: read_number(text, name) for name, text in read_pairs(metric, "--metric").items()} or None,
        **{"stderr": stderr, "failed": failed, "note": note},
    }

    client = connect(url)
    try:
        found = client.study(study)
    except Unreachable as error:
        result = tidy({"trial_id": trial_id, "parameters_as_text": settings or None, **fields})
        if client._spool.add(tag_for(client._connection.url, study), study, result).path is None:
            raise
        complain("Warning", str(error))
        told = None
    else:
        told = found.tell(trial_id, parameters=typed_settings(settings, found._source.parameters) or None, **fields)
    if as_json:
        print_json({"trials": [vars(told)] if told else [], "spooled": told is None})
    elif told is None:
        say(f"The result waits in {client._spool.folder}. Send it later with: asktell deliver")
    else:
        say(f"Trial {told.id} is stored" + (" as failed." if told.failed else f", with the value {told.value}."))
        if told.feasible is False:
            say("It does not meet the constraints.")


def correct(
    study: StudyName,
    trial: Annotated[int, typer.Argument(help="The trial's id.")],
    value: Annotated[float | None, typer.Option(help="The right value.")] = None,
    stderr: Annotated[float | None, typer.Option(help="The right standard error.")] = None,
    used: Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A setting as used.")] = None,
    excluded: Annotated[bool | None, typer.Option("--exclude/--include", help="Whether models leave it out.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the record.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Correct or exclude a result. The old one stays on record."""
    found = connect(url).study(study)
    settings = typed_settings(read_pairs(used, "--set"), found._source.parameters) or None
    given = {"value": value, "stderr": stderr, "parameters": settings, "excluded": excluded, "reason": reason}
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
    worker: Worker = None,
    lease: Lease = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Run a program for each trial until the study is finished. Its last line of output is the result.

    Example: asktell work yield --workers 4 -- ./simulate {temp} {dose}
    """
    client = Client(url)
    found = client.study(study)
    program = Program(command, [parameter["name"] for parameter in found._source.parameters], timeout)
    # A batch system ends a job with SIGTERM, and a closed terminal with SIGHUP. Both should give the trials back.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    try:
        WorkerLoop(
            found._source,
            program,
            Threads(),
            workers=workers,
            max_trials=max_trials,
            lease_seconds=lease,
            worker=worker,
            progress=True,
        ).run()
    finally:
        program.stop()
    print_best(client._connection.request("GET", f"/studies/{found.id}/best"), as_json)


def deliver(url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Send the results that were kept on disk during an outage."""
    client = connect(url)
    delivered = client.deliver()
    waiting = sum(1 for _ in client._spool.entries())
    if as_json:
        print_json({"delivered": delivered, "waiting": waiting})
    else:
        say(f"Delivered: {delivered}. Still waiting in {client._spool.folder}: {waiting}.")
