"""Commands that move results and studies in files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from asktell_client.cli.options import AsJson, Encoding, StudyName, Url, connect
from asktell_client.cli.output import print_facts, print_json, print_table, say
from asktell_client.cli.studies import print_study
from asktell_client.cli.study_file import read_bytes
from asktell_client.client import DEFAULT_URL
from asktell_client.errors import AsktellError
from asktell_client.models import describe_settings


def import_file(
    study: StudyName,
    file: Annotated[Path, typer.Argument(help="CSV, TSV or xlsx; - for standard input.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show how the file would be read.")] = False,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="Settles a number such as 1,234.")] = None,
    encoding: Encoding = None,
    sheet: Annotated[str | None, typer.Option(help="Where several sheets hold results.")] = None,
    value_column: Annotated[str | None, typer.Option(help="Where the value's column has another name.")] = None,
    duplicates: Annotated[str, typer.Option(metavar="skip|keep", help="For rows that were imported before.")] = "skip",
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Import results, or a filled-in worksheet. All rows are stored, or none."""
    hints = {"decimal": decimal, "encoding": encoding, "sheet": sheet, "value_column": value_column}
    report = (
        connect(url).study(study)._import(read_bytes(file), {"dry_run": dry_run, "duplicates": duplicates, **hints})
    )
    if as_json:
        print_json(report)
        return
    if dry_run:
        rows = (
            (
                row["row"],
                row["action"],
                row["trial_id"],
                describe_settings(row["parameters"]),
                row["failed"] or row["value"],
            )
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
            ("Would be" if dry_run else "Rows", counts),
        ]
    )


def export(
    study: StudyName,
    file: Annotated[Path, typer.Argument(help="A .csv, .xlsx or .json; - for CSV on standard output.")],
    state: Annotated[str | None, typer.Option(help="Only these trials: `pending` gives a worksheet.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Export the trials as a spreadsheet, or the whole study as JSON."""
    content = connect(url).study(study)._export(file.suffix.lstrip(".").lower() or "csv", state)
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
