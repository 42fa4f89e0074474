"""Arguments that several commands share."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from asktell_client.client import Client
from asktell_client.conversion import typed_numbers
from asktell_client.conversion.results import typed_settings
from asktell_client.errors import AsktellError, Refused
from asktell_client.study import Study

# Somebody is waiting, so an outage is reported soon.
RETRY_SECONDS = 3.0


def number_option(description: str, metavar: str = "NUMBER", **options: Any) -> Any:
    """It takes a decimal comma too."""
    return typer.Option(
        parser=lambda text: read_number(str(text), "An option"), metavar=metavar, help=description, **options
    )


StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="The study's name or id.", show_default=False)]
Url = Annotated[str, typer.Option(envvar="ASKTELL_URL", help="The server. Its token is read from ASKTELL_TOKEN.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Worker = Annotated[str | None, typer.Option(help="Who measures, for the record.", show_default="this machine")]
Lease = Annotated[float | None, number_option("Hand the settings out again after this long without news.", "SECONDS")]
Fixed = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a setting, or give the context.")]
PointsFile = Annotated[Path | None, typer.Option(help="A spreadsheet with a column for each parameter.")]
DecimalMark = Annotated[str | None, typer.Option(metavar="point|comma", help="Settles a number such as 1,234.")]
Sheet = Annotated[str | None, typer.Option(help="Where several sheets hold results.")]
Percent = Annotated[str | None, typer.Option(metavar="shown|fraction", help="Whether 85% is 85 or 0.85.")]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, such as cp1252, where it is not Unicode.")]


def connect(url: str) -> Client:
    return Client(url, retry_seconds=RETRY_SECONDS)


def read_number(text: str, what: str) -> float:
    try:
        number = typed_numbers.read(text)
    except typed_numbers.Ambiguous as error:
        raise AsktellError(f"{what} is {text}, which could mean two things. {error}") from None
    except ValueError:
        fix = "It is no option either." if text.startswith("--") else "Write it as 0.83, 0,83 or 1e-3, with no unit."
        raise AsktellError(f"{what} is {text!r}, which is not a number. {fix}") from None
    if not math.isfinite(number):
        raise AsktellError(f"{what} is {text}. If the point could not be measured, use --failed REASON.")
    return number


def read_pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not equals or name in pairs:
            raise AsktellError(f"{option} {text}: write it as NAME=VALUE, once for each name.")
        pairs[name] = value
    return pairs


def read_settings(texts: list[str] | None, option: str, study: Study) -> dict[str, Any]:
    pairs, declared = read_pairs(texts, option), study._body["parameters"]
    numbers = [each["name"] for each in declared if each["type"] != "categorical" and each["name"] in pairs]
    return typed_settings(pairs, declared) | {name: read_number(pairs[name], name) for name in numbers}


def read_fixed(texts: list[str] | None, study: Study) -> dict[str, Any]:
    return read_settings(texts, "--fixed", study)


@contextmanager
def naming_points(count: int, times: int = 1) -> Iterator[None]:
    """The server names a point by its place in the request, and a person by its place in the file."""
    try:
        yield
    except Refused as error:
        if not (found := re.match(r"(?:points)?\[(\d+)\](?:\.parameters)?[.:] ?", error.detail)):
            raise
        place = f"Row {int(found[1]) // times + 1} under the headings: " if count > 1 else ""
        raise Refused(error.status, place + error.detail[found.end() :]) from None
