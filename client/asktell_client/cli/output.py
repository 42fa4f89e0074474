"""Tables for people, JSON for scripts."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from asktell_client.terminal import as_text


def _console() -> Console:
    console = Console()
    # In a pipe or a file, nothing should be folded.
    return console if console.is_terminal else Console(width=10_000)


def print_json(body: Any) -> None:
    print(json.dumps(body, indent=2, default=vars))


def say(text: str) -> None:
    _console().print(as_text(text), soft_wrap=True)


def complain(kind: str, text: str) -> None:
    Console(stderr=True).print(as_text(f"{kind}:", "bold red"), as_text(text), soft_wrap=True)


def _print_trimmed(table: Table) -> None:
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*(Column(as_text(name), overflow="fold") for name in headings), box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*(as_text("" if cell is None else cell) for cell in row))
    _print_trimmed(table)


def print_facts(facts: Iterable[tuple[str, object]]) -> None:
    table = Table.grid(Column(), Column(overflow="fold"), padding=(0, 2))
    for label, fact in facts:
        table.add_row(as_text(label, "bold"), as_text(fact))
    if table.row_count:
        _print_trimmed(table)
