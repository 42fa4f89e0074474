"""The commands that the service adds to `asktell`. Their imports wait, so that the client's commands start fast."""

from typing import Annotated

import typer

from asktell_client import AsktellError


def serve(
    host: Annotated[
        str, typer.Option(envvar="ASKTELL_HOST", help="Any address but loopback needs ASKTELL_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="ASKTELL_PORT", min=0, max=65535)] = 8000,
    database: Annotated[
        str, typer.Option(envvar="ASKTELL_DATABASE", metavar="URL", help="sqlite:///PATH or postgresql://...")
    ] = "sqlite:///asktell.db",
    processes: Annotated[int, typer.Option(envvar="ASKTELL_PROCESSES", min=1)] = 1,
) -> None:
    """Run the service. With ASKTELL_TOKEN set, every request for data must carry that token."""
    from asktell import serving
    from asktell.storage.errors import UnusableDatabase

    try:
        serving.serve(host, port, database, processes)
    except (serving.CannotServe, UnusableDatabase) as error:
        raise AsktellError(str(error)) from None


def demo() -> None:
    """Watch four workers find the optimum of a noisy function over HTTP."""
    from asktell.demo import run

    run()
