"""Arguments that several commands share."""

from typing import Annotated

import typer

from asktell_client.client import Client

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="The study's name or id.", show_default=False)]
Url = Annotated[str, typer.Option(envvar="ASKTELL_URL", help="The server. Its token is read from ASKTELL_TOKEN.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Worker = Annotated[str | None, typer.Option(help="Who measures, for the record.", show_default="this machine")]
Lease = Annotated[float | None, typer.Option(metavar="SECONDS", help="Reissue a point after this long without news.")]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, such as cp1252, where it is not Unicode.")]


def connect(url: str) -> Client:
    """Somebody is waiting, so an outage is reported after a few seconds."""
    return Client(url, retry_seconds=3)
