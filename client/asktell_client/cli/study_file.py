"""Reading a study's definition from TOML or JSON."""

import json
import sys
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell_client.cli.output import complain
from asktell_client.cli.tables import Table
from asktell_client.decoding import UndecodableText, read_text
from asktell_client.errors import AsktellError


def read_bytes(path: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise AsktellError(f"Cannot read {path}: {error.strerror}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]!r} appears twice in one object")
    return dict(pairs)


def _read_text(path: Path, encoding: str | None) -> str:
    content = read_bytes(path)
    try:
        text, encoding, guessed = read_text(content, encoding)
    except UndecodableText as error:
        raise AsktellError(f"{path}: {error}. Save it as UTF-8, or name its encoding: --encoding cp1252.") from None
    if guessed:
        complain("Warning", f"{path} is not Unicode, and was read as {encoding}. If that is wrong, use --encoding.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_table(path: Path, encoding: str | None) -> Table:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise AsktellError(f"{path} is a workbook. Save it as CSV.")
    return Table(path, _read_text(path, encoding))


def read_definition(path: Path, encoding: str | None, known: Sequence[Mapping[str, Any]] = ()) -> dict[str, Any]:
    """`candidates` and `descriptors` may name CSV files beside it. `known` are the parameters of a study to change."""
    definition = _parsed(path, _read_text(path, encoding))
    listed = definition.get("parameters")
    parameters = [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
    for parameter in parameters:
        if isinstance(parameter.get("descriptors"), str):
            parameter["descriptors"] = read_table(path.parent / parameter["descriptors"], encoding).descriptors()
            parameter.setdefault("choices", list(parameter["descriptors"]))
    if isinstance(definition.get("candidates"), str):
        table = read_table(path.parent / definition["candidates"], encoding)
        definition["candidates"] = table.candidates([*known, *parameters])
    if not isinstance(rows := definition.get("candidates") or [], list) or not all(isinstance(r, dict) for r in rows):
        raise AsktellError(f"{path}: candidates must be a list of settings, or the name of a CSV file.")
    return definition


def _parsed(path: Path, text: str) -> dict[str, Any]:
    # By content, since Notepad saves study.toml as study.toml.txt.
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        definition = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise AsktellError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}.") from None
    if not isinstance(definition, dict):
        raise AsktellError(f'{path} must hold one object, with "parameters" in it.')
    # TOML has dates and times; JSON has text.
    return dict(json.loads(json.dumps(definition, default=str)))
