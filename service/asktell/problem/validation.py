"""Pydantic's errors in users' words."""

from collections.abc import Mapping, Sequence
from typing import Any

from asktell.problem.errors import show

MOST_LISTED = 5
_HINTS = {
    "float_type": "give a number, without quotes or a unit",
    "finite_number": "give a finite number",
    "string_type": "give text, in quotes",
    "bool_type": "give true or false",
    "list_type": "give a list: [...]",
    **dict.fromkeys(("model_type", "model_attributes_type", "dict_type"), "give an object: {...}"),
}


def explain(errors: Sequence[Mapping[str, Any]]) -> str:
    sentences = [f"{_path(error['loc'])}: {_complaint(error)}." for error in errors[:MOST_LISTED]]
    if len(errors) > MOST_LISTED:
        sentences.append(f"There are {len(errors) - MOST_LISTED} more errors.")
    return " ".join(sentences).replace("?.", "?")


def _path(location: Sequence[int | str]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part[:200]}" for part in location if part != "[key]")
    return "".join(parts).removeprefix(".") or "body"


def _complaint(error: Mapping[str, Any]) -> str:
    kind, message = error["type"], str(error["msg"])
    if kind == "value_error":
        return message.removeprefix("Value error, ")
    if kind == "missing":
        return "this is required; add it"
    if kind == "float_type" and type(error["input"]) is int:
        kind = "finite_number"
    hint = _HINTS.get(kind) or "it " + message.split(" ", 1)[-1].replace(" after validation", "")
    return f"got {show(error['input'])}; {hint if kind in _HINTS or ' should ' in message else message}"
