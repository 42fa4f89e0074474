"""The commands that the service adds to `asktell`. Their imports wait, so that the client's commands start fast."""

import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from asktell_client import AsktellError

DEFAULT_DATABASE = "sqlite:///asktell.db"
DatabaseUrl = Annotated[
    str, typer.Option(envvar="ASKTELL_DATABASE", metavar="URL", help="sqlite:///PATH or postgresql://...")
]


def serve(
    host: Annotated[
        str, typer.Option(envvar="ASKTELL_HOST", help="Any address but loopback needs ASKTELL_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="ASKTELL_PORT", min=0, max=65535)] = 8000,
    database: DatabaseUrl = DEFAULT_DATABASE,
    processes: Annotated[int, typer.Option(envvar="ASKTELL_PROCESSES", min=1)] = 1,
    log_level: Annotated[
        Literal["info", "warning"], typer.Option(envvar="ASKTELL_LOG_LEVEL", help="`info` logs each request.")
    ] = "info",
) -> None:
    """Run the service. With ASKTELL_TOKEN set, every request for data must carry that token."""
    from asktell.server import serving
    from asktell.server.listening import CannotServe
    from asktell.storage.errors import UnusableDatabase

    os.environ["ASKTELL_LOG_LEVEL"] = log_level  # each of the server's processes reads it
    try:
        serving.serve(host, port, database, processes)
    except (CannotServe, UnusableDatabase) as error:
        raise AsktellError(str(error)) from None


def demo() -> None:
    """Watch four workers find the optimum of a noisy function over HTTP."""
    from asktell.server.demo import run

    run()


def backup(
    file: Annotated[Path, typer.Argument(help="The copy to make.")], database: DatabaseUrl = DEFAULT_DATABASE
) -> None:
    """Copy a SQLite database, even while a server is using it."""
    from asktell.storage.backup import back_up
    from asktell.storage.errors import UnusableDatabase

    try:
        back_up(database, file)
    except UnusableDatabase as error:
        raise AsktellError(str(error)) from None
    print(f"Wrote {file}.")
