"""The command that sends, lists and corrects the results in the spool."""

from typing import Annotated, Any

import typer

from asktell_client.cli.options import AsJson, Url, connect
from asktell_client.cli.output import print_facts, print_json, say
from asktell_client.client import DEFAULT_URL, Client
from asktell_client.conversion.results import describe_result
from asktell_client.delivery import spool
from asktell_client.delivery.backlog import Kept
from asktell_client.errors import AsktellError

MOST_LISTED = 50


def deliver(
    results: Annotated[
        list[str] | None, typer.Argument(metavar="[RESULT]...", help="Labels from the list, or `all`, to try again.")
    ] = None,
    to: Annotated[str | None, typer.Option(metavar="STUDY", help="The study that these results are for.")] = None,
    repeat: Annotated[bool, typer.Option("--repeat", help="Store them beside their trials' first results.")] = False,
    discard: Annotated[bool, typer.Option("--discard", help="Delete them, for good.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Send the results that are kept on disk, and list those that stay, each with the reason and the fix."""
    if not results and (to or repeat or discard):
        raise AsktellError("Name the results by the labels that `asktell deliver` lists, or say `all`.")
    if discard and (to or repeat):
        raise AsktellError("--discard goes with neither --to nor --repeat.")
    client = connect(url)
    if results:
        _apply(client, results, to, repeat=repeat, discard=discard)
    report = client._backlog.deliver_all(client._find)
    kept = client._backlog.kept(report)
    waiting = sum(each.entry is not None and each.entry.refusal is None for each in kept)
    if as_json:
        listing = {"set_aside": len(kept) - waiting, "results": [_fields(each) for each in kept]} if kept else {}
        print_json({"delivered": report.delivered, "waiting": waiting, **listing})
    else:
        set_aside = f" Set aside for you to look at: {len(kept) - waiting}." if len(kept) > waiting else ""
        say(f"Delivered: {report.delivered}. Still waiting in {client._sender.spool.folder}: {waiting}.{set_aside}")
        for each in kept[:MOST_LISTED]:
            _print(each)
        if len(kept) > MOST_LISTED:
            say(f"\n--json lists the other {len(kept) - MOST_LISTED} too.")
    if report.outage is not None:
        raise report.outage


def _apply(client: Client, labels: list[str], to: str | None, *, repeat: bool, discard: bool) -> None:
    files = client._sender.spool.files()
    if unknown := set(labels) - {"all", *map(spool.label_of, files)}:
        raise AsktellError(f"The spool has no result {min(unknown)!r}. `asktell deliver` lists the labels.")
    study = None if to is None else client._find(to)
    for path in (each for each in files if "all" in labels or spool.label_of(each) in labels):
        if discard:
            path.unlink(missing_ok=True)
        elif entry := spool.read(path):
            client._backlog.retry(entry, study, as_repeat=repeat)


def _fields(kept: Kept) -> dict[str, Any]:
    return {
        "label": spool.label_of(kept.path),
        "file": str(kept.path),
        "study": kept.entry and kept.entry.study,
        "result": kept.entry and kept.entry.result,
        "reason": kept.reason,
        "fix": kept.fix,
    }


def _print(kept: Kept) -> None:
    content = f"{describe_result(kept.entry.result)}, in the study {kept.entry.study}" if kept.entry else "unreadable"
    say("")
    print_facts([(spool.label_of(kept.path), content), ("Why", kept.reason), ("Fix", kept.fix), ("File", kept.path)])
