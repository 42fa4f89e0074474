"""Lists of candidates, split so that each part fits in a request."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from asktell_client.conversion.results import plain

# The server takes 4 MiB, and the first part travels with a definition.
PART_BYTES = 2 * 2**20

Rows = list[dict[str, Any]]


def in_parts(candidates: Iterable[Mapping[str, Any]] | Any) -> list[Rows]:
    """From dicts or a DataFrame, in which a parameter that does not exist is NaN or None."""
    parts: list[Rows] = [[]]
    size = 0
    for given in candidates.to_dict("records") if hasattr(candidates, "to_dict") else candidates:
        if not isinstance(given, Mapping):
            raise ValueError(f"A candidate is {given!r}. Give a dict of settings for each, or a DataFrame.")
        row = {name: value for name, value in plain(given).items() if not _is_blank(value)}
        size += len(json.dumps(row)) + 2
        if size > PART_BYTES:
            parts.append([])
            size = 0
        parts[-1].append(row)
    return parts


def split_off(fields: Mapping[str, Any]) -> tuple[dict[str, Any], list[Rows]]:
    """A definition or a change with the first part of its candidates, and all the parts."""
    if fields.get("candidates") is None:
        return dict(fields), []
    parts = in_parts(fields["candidates"])
    return {**fields, "candidates": parts[0]}, parts


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))
