"""Sending a study its candidates, in as many requests as they need."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from asktell_client.connection import Connection
from asktell_client.conversion.candidates import Rows, split_off
from asktell_client.errors import Refused


def send_definition(
    connection: Connection, fields: Mapping[str, Any], send: Callable[[dict[str, Any]], dict[str, Any]]
) -> dict[str, Any]:
    """`send` creates or changes the study. Candidates that do not fit in its request follow. Returns the study."""
    first, parts = split_off(fields)
    study = send(first)
    if len(parts) < 2:
        return study
    # A worker that joins a complete study has nothing to add, and its token may not.
    if study["candidate_count"] < len({json.dumps(row, sort_keys=True) for part in parts for row in part}):
        add_parts(connection, study["id"], parts[1:], len(parts[0]))
    return dict(connection.request("GET", f"/studies/{study['id']}", expect="solver"))


def add_parts(connection: Connection, study_id: str, parts: list[Rows], sent: int = 0) -> int:
    """Returns how many candidates the study then has."""
    count = 0
    for part in parts:
        try:
            count = connection.request("POST", f"/studies/{study_id}/candidates", part, expect="added")[
                "candidate_count"
            ]
        except Refused as error:
            if not sent:
                raise
            stored = f"Study {study_id} has the first {sent:,} candidates. In those after them, counted from 0"
            raise Refused(error.status, f"{stored}: {error.detail}") from None
        sent += len(part)
    return count
