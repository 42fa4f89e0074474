"""Commands that move results and studies in files."""

import sys
import threading
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from asktell_client.cli.options import AsJson, DecimalMark, Encoding, Percent, Sheet, StudyName, Url, connect
from asktell_client.cli.output import complain, print_facts, print_json, print_table, say
from asktell_client.cli.studies import print_study
from asktell_client.cli.study_file import read_bytes
from asktell_client.client import DEFAULT_URL
from asktell_client.connection import new_key
from asktell_client.errors import AsktellError
from asktell_client.models import describe_settings
from asktell_client.study import Study
from asktell_client.wording.labels import Labels

POLL_SECONDS = 0.3


def import_file(
    study: StudyName,
    file: Annotated[Path, typer.Argument(help="CSV, TSV, xlsx, xls or ods; - for standard input.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show how the file would be read.")] = False,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    value_column: Annotated[str | None, typer.Option(help="Where the value's column has another name.")] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="HEADING=NAME", help="What a column is: a name of the study, or ignore.")
    ] = None,
    duplicates: Annotated[
        str, typer.Option(metavar="skip|skip-told|keep", help="For rows that it has already.")
    ] = "skip",
    percent: Percent = None,
    trial_ids: Annotated[str | None, typer.Option(metavar="use|ignore", help="Whether they are this study's.")] = None,
    unreadable: Annotated[str | None, typer.Option(metavar="refuse|skip", help="For a row with a fault.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Import results, or a filled-in worksheet. All rows are stored, or none."""
    options: dict[str, Any] = {"decimal": decimal, "encoding": encoding, "sheet": sheet, "value_column": value_column}
    options |= {"percent": percent, "trial_ids": trial_ids, "unreadable": unreadable}
    options |= {"dry_run": dry_run, "duplicates": duplicates}
    found = connect(url).study(study)
    options["column"] = [_with_role(text, Labels(found._body)) for text in column or ()] or None
    report = import_with_progress(found, read_bytes(file), options)
    (print_json if as_json else print_report)(report)


def _with_role(text: str, labels: Labels) -> str:
    heading, _, name = text.rpartition("=")
    if name in labels.parameters:
        return f"{heading}=parameter:{name}"
    if labels.objectives == [name]:
        return f"{heading}=value"
    return f"{heading}=metric:{name}" if name in labels.outcomes else text


def import_with_progress(
    study: Study, content: bytes, options: Mapping[str, Any], known_warnings: Collection[str] = ()
) -> dict[str, Any]:
    key, console, done = new_key(), Console(stderr=True), threading.Event()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("sending", total=1.0)

        def watch() -> None:
            while console.is_terminal and not done.wait(POLL_SECONDS):
                with suppress(AsktellError):
                    found = study._request("GET", f"{study._path}/import", query={"key": key}, retry_seconds=0)
                    if found.get("stage"):  # else another of the server's processes has answered
                        bar.update(task, description=found["stage"], completed=found["share"])

        threading.Thread(target=watch, daemon=True).start()
        try:
            report = study._send_import(content, options, key)
        finally:
            done.set()
    for warning in (each for each in report["warnings"] if each not in known_warnings):
        complain("Warning", warning)
    return report


def print_report(report: Mapping[str, Any]) -> None:
    if report["dry_run"]:
        rows = (
            (row["row"], row["action"], row["trial_id"], describe_settings(row["parameters"]), _result(row))
            for row in report["preview"]
        )
        print_table(("row", "action", "trial", "settings", "result"), rows)
    read = report["read"]
    layout = f"sheet {read['sheet']}" if read["sheet"] else f"{read['encoding']}, split at {read['delimiter']!r}"
    counts = ", ".join(f"{report[name]} {name}" for name in ("added", "completed", "unchanged", "blank"))
    print_facts(
        [
            ("Read as", f"{layout}, decimal {read['decimal']}, header in row {read['header_row']}"),
            ("Columns ignored", ", ".join(read["ignored_columns"]) or "none"),
            ("Would be" if report["dry_run"] else "Rows", counts),
        ]
    )


def _result(row: Mapping[str, Any]) -> object:
    return row["failed"] or (describe_settings(row.get("metrics", {})) if row["value"] is None else row["value"])


def export(
    study: StudyName,
    file: Annotated[Path, typer.Argument(help="A .csv, .xlsx or .json; - for CSV on standard output.")],
    state: Annotated[str | None, typer.Option(help="Only these trials: `pending` gives a worksheet.")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="A worksheet with only the columns to fill in.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Export the trials as a spreadsheet, or the whole study as JSON."""
    content = (
        connect(url)
        .study(study)
        ._export(file.suffix.lstrip(".").lower() or "csv", state or ("pending" if brief else None), brief)
    )
    if str(file) == "-":
        sys.stdout.buffer.write(content)
        return
    try:
        # An existing file may be a worksheet with results that are not imported yet.
        with file.open("wb" if overwrite else "xb") as output:
            output.write(content)
    except OSError as error:
        fix = " Choose another name, or add --overwrite." if isinstance(error, FileExistsError) else ""
        raise AsktellError(f"Cannot write {file}: {error.strerror}.{fix}") from None
    say(f"Wrote {file}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A JSON export; - for standard input.")],
    name: Annotated[str | None, typer.Option(help="Restore a copy under this name.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Restore a study that was exported from any server."""
    print_study(connect(url)._restore(read_bytes(file), name).info(), as_json)
