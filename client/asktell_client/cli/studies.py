"""Commands that show studies and their trials."""

from itertools import islice
from typing import Annotated, Any

import typer

from asktell_client.cli.options import AsJson, StudyName, Url, connect
from asktell_client.cli.output import print_facts, print_json, print_table, say
from asktell_client.client import DEFAULT_URL
from asktell_client.errors import AsktellError
from asktell_client.models import Trial
from asktell_client.study import Study
from asktell_client.wording import facts, tables
from asktell_client.wording.labels import Labels

# A table shows the latest trials alone, unless it is asked for more.
LATEST_SHOWN = 200


def print_study(study: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(study)
    else:
        print_facts(facts.of_study(study))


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
            (each["name"], each["id"], each["status"], *(each["counts"][state] for state in states), facts.budget(each))
            for each in studies
        )
        print_table(("name", "id", "status", *map(facts.state_in_words, states), "budget spent"), rows)


def status(study: StudyName, url: Url = DEFAULT_URL, as_json: AsJson = False) -> None:
    """Show a study's definition, progress and warnings."""
    found = connect(url).study(study)
    print_study(info := found.info(), as_json)
    if not as_json and info["status"] != "finished":
        say(found.stopping()["advice"])


def trials(
    study: StudyName,
    ids: Annotated[list[int] | None, typer.Argument(metavar="[TRIAL]...", help="Show all about these.")] = None,
    state: Annotated[str | None, typer.Option(help="Only those that are pending, completed, failed and so on.")] = None,
    last: Annotated[
        int | None,
        typer.Option(min=1, help="Only the latest so many.", show_default=f"{LATEST_SHOWN}; all with --json"),
    ] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List a study's trials with their results."""
    if ids and (state or last):
        raise AsktellError("Give either the numbers of trials, or --state and --last.")
    found = connect(url).study(study)
    if ids:
        bodies = [found._request("GET", f"{found._path}/trials/{each}", expect="state") for each in ids]
    else:
        bodies = _latest(found, state, last or (None if as_json else LATEST_SHOWN))
    if as_json:
        print_json({"trials": bodies})
        return
    listed, labels, counts = (
        [Trial._from(each, found.id) for each in bodies],
        Labels(found._body),
        found._body["counts"],
    )
    if ids:
        print_facts(islice((fact for each in listed for fact in (("", ""), *facts.of_trial(each, labels))), 1, None))
    elif not listed:
        say(f"No trial is {state}." if state else "There are no trials yet. Take some with: asktell ask STUDY")
    else:
        print_table(*tables.of_trials(listed, labels))
        if not last and len(listed) == LATEST_SHOWN < (count := counts[state] if state else sum(counts.values())):
            say(f"These are the latest {LATEST_SHOWN} of {count:,}. Show more with --last {count}.")


def _latest(study: Study, state: str | None, count: int | None) -> list[dict[str, Any]]:
    # Trials are numbered without gaps, so the earlier pages need not be read.
    skipped = 0 if state or not count else max(sum(study._body["counts"].values()) - count, 0)
    query = {"state": state, "cursor": skipped or None}
    return list(study._sender.connection.pages(f"{study._path}/trials", "trials", query))[-(count or 0) :]
