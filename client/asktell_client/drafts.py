"""A study drafted from a file or a DataFrame."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell_client.connection import Connection
from asktell_client.conversion.records import as_csv

Names = str | Sequence[str] | None

DRAFT_ARGUMENTS = ("maximize", "minimize", "target", "columns", "decimal", "encoding", "sheet", "percent")


def is_table(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) or hasattr(given, "columns")


def content_of(table: Any) -> bytes:
    return Path(table).read_bytes() if isinstance(table, str | os.PathLike) else as_csv(table)


def request_draft(
    connection: Connection,
    content: bytes,
    *,
    maximize: Names = None,
    minimize: Names = None,
    target: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    goals = {
        name: goal
        for goal, names in (("maximize", maximize), ("minimize", minimize))
        for name in ([names] if isinstance(names, str) else names or ())
    }
    goals |= {name: f"target:{value}" for name, value in (target or {}).items()}
    query = {"objective": list(goals), "goal": list(goals.values()), **options}
    query["column"] = [f"{heading}={use}" for heading, use in (columns or {}).items()]
    return dict(connection.send_file("/studies/draft", content, expect="definition", query=query))
