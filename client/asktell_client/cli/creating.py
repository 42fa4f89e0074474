"""Creating a study, from its definition or from a lab's own spreadsheet."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from asktell_client.cli import files, measuring
from asktell_client.cli.options import (
    AsJson,
    DecimalMark,
    Encoding,
    Percent,
    Sheet,
    Url,
    connect,
    read_number,
    read_pairs,
)
from asktell_client.cli.output import complain, print_json, print_table, say
from asktell_client.cli.studies import print_study
from asktell_client.cli.study_file import read_bytes, read_definition, read_table
from asktell_client.client import DEFAULT_URL, Client
from asktell_client.drafts import request_draft
from asktell_client.errors import AsktellError, Refused

_USES = "setting, float, log, int, discrete, categorical, context or ignore"


def _names(description: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(metavar=metavar, help=description, show_default=False)


def create(
    file: Annotated[Path | None, typer.Argument(help="The definition, in TOML or JSON; - for standard input.")] = None,
    results: Annotated[
        Path | None, typer.Option("--from", help="Draft it from a spreadsheet, and import that.")
    ] = None,
    maximize: Annotated[list[str] | None, _names("An objective.")] = None,
    minimize: Annotated[list[str] | None, _names("An objective.")] = None,
    target: Annotated[list[str] | None, _names("An objective with a best value.", "COLUMN=VALUE")] = None,
    column: Annotated[list[str] | None, _names(f"Overrule the draft: {_USES}.", "COLUMN=USE")] = None,
    candidates: Annotated[Path | None, typer.Option(help="A spreadsheet of the only settings that exist.")] = None,
    descriptors: Annotated[list[str] | None, _names("A spreadsheet of the choices' properties.", "NAME=FILE")] = None,
    name: Annotated[str | None, typer.Option(help="The study's name.", show_default="the spreadsheet's")] = None,
    ask: Annotated[int, typer.Option(metavar="COUNT", help="Suggest so many experiments at once.")] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the draft.")] = False,
    decimal: DecimalMark = None,
    sheet: Sheet = None,
    percent: Percent = None,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Create a study from its definition, or from a spreadsheet. The same again changes nothing."""
    client, hints = connect(url), {"decimal": decimal, "sheet": sheet, "percent": percent, "encoding": encoding}
    source, drafted = candidates or results, None
    content = read_bytes(results) if results else b""
    if file is not None and not (source or maximize or minimize or target or column or dry_run):
        definition = read_definition(client, file, encoding)
    elif file is None and source is not None:
        targets = {each: read_number(text, each) for each, text in read_pairs(target, "--target").items()}
        wishes: dict[str, Any] = {"maximize": maximize, "minimize": minimize, "target": targets}
        wishes["candidates"] = bool(candidates)
        wishes["columns"] = {text.rpartition("=")[0]: text.rpartition("=")[2] for text in column or ()}
        drafted = _draft(client, read_bytes(candidates) if candidates else content, wishes | hints, as_json)
        definition = {"name": (results or source).stem if str(results) != "-" else None, **drafted["definition"]}
    else:
        raise AsktellError("Give a definition, as in `create study.toml`, or else a spreadsheet: `create --from FILE`.")
    definition |= {"name": name} if name else {}
    _add_descriptors(client, definition, read_pairs(descriptors, "--descriptors"), encoding)
    if dry_run:
        if as_json:
            print_json({**(drafted or {}), "definition": definition})
        return
    study = client._study(client._create(definition))
    client._sender.ask_log.note_study(study._body)
    if drafted and results:
        options = hints if candidates else drafted["import_options"]
        report = files.import_with_progress(study, content, options, known_warnings=drafted["warnings"])
        if not as_json:
            files.print_report(report)
    print_study(study.info(), as_json)
    if ask:
        measuring.ask(study.id, ask, url=url, as_json=as_json)


def _draft(client: Client, content: bytes, wishes: dict[str, Any], as_json: bool) -> dict[str, Any]:
    """At a terminal, what the server cannot tell of the objective is asked."""
    while True:
        try:
            drafted = request_draft(client._connection, content, **wishes)
            break
        except Refused as error:
            field, _, question = error.detail.partition(": ")
            if field not in ("objective", "goal") or field in wishes or "?" not in question:
                raise
            if not sys.stdin.isatty():
                raise AsktellError(
                    f"{question[0].upper()}{question[1:]} Add --maximize COLUMN, or --minimize."
                ) from None
            wishes[field] = typer.prompt(question[0].upper() + question[1:], prompt_suffix=" ", err=True)
    if not as_json:
        print_table(
            ("column", "is", "why"), ((each["heading"], each["use"], each["reason"]) for each in drafted["columns"])
        )
        say("To overrule one, add --column COLUMN=USE.\n")
    for warning in drafted["warnings"]:
        complain("Warning", warning)
    return drafted


def _add_descriptors(client: Client, definition: dict[str, Any], paths: dict[str, str], encoding: str | None) -> None:
    for name, path in paths.items():
        choices = {each["name"]: each for each in definition["parameters"] if "choices" in each}
        if name not in choices:
            raise AsktellError(f"--descriptors {name}: the parameters with choices are {', '.join(choices) or 'none'}.")
        table = read_table(client, Path(path), encoding)
        choices[name]["descriptors"] = table.descriptors(choices[name]["choices"])
