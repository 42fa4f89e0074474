"""The `asktell` command."""

import io
import logging
import re
import sys
from importlib.metadata import entry_points
from typing import Annotated

import typer

from asktell_client.cli import answers, changing, creating, delivering, files, measuring, results, studies, tokens
from asktell_client.cli.output import complain
from asktell_client.errors import AsktellError
from asktell_client.version import __version__

# Before a cause, the server names the field of the request. Nobody typed these.
_FIELD = re.compile(r"^(trial_id|fixed|status): ")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Optimize slow, noisy measurements: ask for settings, tell results."""


class _Complaints(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain("Warning", record.getMessage())


def _show_warnings() -> None:
    logger = logging.getLogger("asktell_client")
    logger.addHandler(_Complaints())
    logger.propagate = False


def build() -> typer.Typer:
    app = typer.Typer(callback=_options, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    # `serve`, `demo` and `backup`, where the service is installed.
    for entry in entry_points(group="asktell.commands"):
        app.command(entry.name)(entry.load())
    app.command()(creating.create)
    app.command("list")(studies.list_studies)
    app.command()(studies.status)
    app.command()(studies.trials)
    app.command()(measuring.ask)
    app.command()(measuring.queue)
    # Without this, a negative value would be taken for an option.
    for command in (results.tell, results.report, results.correct):
        app.command(context_settings={"ignore_unknown_options": True})(command)
    app.command()(measuring.release)
    app.command()(measuring.decline)
    app.command()(answers.best)
    app.command()(answers.predict)
    app.command()(answers.front)
    app.command()(answers.stopping)
    app.command()(answers.optima)
    app.command()(measuring.work)
    app.command()(delivering.deliver)
    app.command()(changing.update)
    app.command()(changing.add_candidates)
    app.command("import")(files.import_file)
    app.command()(files.export)
    app.command()(files.restore)
    app.add_typer(tokens.app, name="token")
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a code page may lack a character of a parameter's name
        sys.stdout.reconfigure(errors="backslashreplace")
    _show_warnings()
    try:
        build()(prog_name="asktell")
    except AsktellError as error:
        complain("Error", _FIELD.sub("", str(error)))
        sys.exit(1)
