"""Reading a study's definition from TOML or JSON."""

import json
import re
import sys
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell_client.cli.output import complain
from asktell_client.cli.tables import Table
from asktell_client.client import Client
from asktell_client.conversion.definitions import spell_out
from asktell_client.decoding import UndecodableText, read_text
from asktell_client.errors import AsktellError

_KEYWORD_FIELDS = ("direction", "goal", "type", "role", "kind", "rule")
# Text in quotes, a comment, or else a space that neither TOML nor JSON knows, as pasting from a web page leaves.
_ODD_SPACES = re.compile(r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|[^\S \t\n]|\u200b""")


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


def read_table(client: Client, path: Path, encoding: str | None) -> Table:
    return Table(client._connection, path, read_bytes(path), {"encoding": encoding})


def read_definition(
    client: Client, path: Path, encoding: str | None, known: Sequence[Mapping[str, Any]] = ()
) -> dict[str, Any]:
    """`candidates` and `descriptors` may name spreadsheets beside it. `known` are the parameters so far."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        raise AsktellError(f"{path} is a spreadsheet. To draft a study from it, write: asktell create --from {path}")
    definition = _with_keywords_in_lower_case(_parsed(path, _read_text(path, encoding)))
    definition |= spell_out({name: definition[name] for name in ("solver", "noise", "rules") if name in definition})
    listed = definition.get("parameters")
    parameters = [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
    for parameter in parameters:
        if isinstance(parameter.get("descriptors"), str):
            table = read_table(client, path.parent / parameter["descriptors"], encoding)
            parameter["descriptors"] = table.descriptors(parameter.get("choices"))
            parameter.setdefault("choices", list(parameter["descriptors"]))
    if isinstance(definition.get("candidates"), str):
        table = read_table(client, path.parent / definition["candidates"], encoding)
        definition["candidates"] = table.candidates([*known, *parameters])
    if not isinstance(rows := definition.get("candidates") or [], list) or not all(isinstance(r, dict) for r in rows):
        raise AsktellError(f"{path}: candidates must be a list of settings, or the name of a spreadsheet.")
    return definition


def _with_keywords_in_lower_case(fields: dict[str, Any]) -> dict[str, Any]:
    """For MAXIMIZE, or Float. Names, choices and candidates stay as they are."""
    tidied = dict(fields)
    for name, content in fields.items():
        if name in _KEYWORD_FIELDS and isinstance(content, str):
            tidied[name] = content.strip().lower().replace("imise", "imize")
        elif name in ("parameters", "objectives", "stopping") and isinstance(content, list):
            tidied[name] = [_with_keywords_in_lower_case(each) if isinstance(each, dict) else each for each in content]
        elif name == "noise" and isinstance(content, dict):
            tidied[name] = _with_keywords_in_lower_case(content)
    return tidied


def _parsed(path: Path, text: str) -> dict[str, Any]:
    text = _ODD_SPACES.sub(lambda found: found[1] or " ", text)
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
