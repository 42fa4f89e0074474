"""The spreadsheets that a study may be given: candidates, and descriptors. The server reads them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell_client.cli.output import complain
from asktell_client.connection import Connection
from asktell_client.conversion.results import typed_settings
from asktell_client.errors import AsktellError, Refused

_NOT_APPLICABLE = ("", "-", "–", "n/a")


def _folded(name: object) -> str:
    return " ".join(str(name).casefold().replace("_", " ").split())


class Table:
    def __init__(self, connection: Connection, path: Path, content: bytes, options: Mapping[str, Any]) -> None:
        try:
            body = connection.send_file("/tables", content, expect="columns", query=options)
        except Refused as error:
            raise Refused(error.status, f"{path}: {error.detail}") from None
        self._path, self._rows, self._columns = path, body["rows"], body["columns"]
        for warning in body["warnings"]:
            complain("Warning", f"{path}: {warning}")

    def _warn_of(self, unused: list[str], cause: str) -> None:
        if unused:
            more = f" and {len(unused) - 20:,} more" if len(unused) > 20 else ""
            complain(
                "Warning", f"{self._path}: these columns {cause}, and are left out: {', '.join(unused[:20])}{more}."
            )

    def _column_for(self, parameter: Mapping[str, Any]) -> dict[str, Any] | None:
        name, unit = parameter.get("name"), parameter.get("unit")
        found = [each for each in self._columns if each["heading"] in (name, f"{name} ({unit})")]
        found = found or [each for each in self._columns if _folded(each["name"]) == _folded(name)]
        if len(found) > 1:
            raise AsktellError(f"{self._path}: several columns are headed {name!r}. Rename or remove one.")
        if found and unit and _folded(found[0]["unit"] or unit).lstrip("°") != _folded(unit).lstrip("°"):
            raise AsktellError(f"{self._path}: {found[0]['heading']!r} is not in {unit}. Nothing is converted.")
        return found[0] if found else None

    def candidates(self, parameters: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """A column for each parameter. A blank cell is a parameter that does not exist."""
        rows: list[dict[str, Any]] = [{} for _ in self._rows]
        used = set()
        for parameter in {each.get("name"): each for each in parameters}.values():
            if (column := self._column_for(parameter)) is None:
                continue
            used.add(column["heading"])
            name, choices = parameter["name"], parameter.get("choices", ())
            is_text = any(isinstance(each, str) for each in choices) or not column["numbers"]
            for row, text, number in zip(rows, column["texts"], column["numbers"] or column["texts"], strict=True):
                if not is_text and number is not None:
                    row[name] = number
                elif text in choices or text.lower() not in _NOT_APPLICABLE:
                    row |= typed_settings({name: text}, [parameter])
        self._warn_of([each["heading"] for each in self._columns if each["heading"] not in used], "are no parameters")
        return rows

    def descriptors(self, choices: Sequence[Any] | None = None) -> dict[str, list[float]]:
        """One column names the choices, and each that holds numbers is a property. Only `choices` are kept."""
        wanted = set(map(str, choices or ()))
        labels = max(self._columns, key=lambda each: len(wanted & set(each["texts"])))
        properties = [each for each in self._columns if each is not labels and each["numbers"]]
        others = [each["heading"] for each in self._columns if each is not labels and not each["numbers"]]
        self._warn_of(others, "hold no numbers")
        found: dict[str, list[float]] = {}
        for at, (row, choice) in enumerate(zip(self._rows, labels["texts"], strict=True)):
            if choice in found:
                raise AsktellError(f"{self._path}, row {row}: {choice!r} has a row already.")
            if wanted and choice not in wanted:
                continue
            for column in (each for each in properties if each["numbers"][at] is None):
                place = f"{self._path}, row {row}, column {column['heading']}"
                raise AsktellError(f"{place}: {column['texts'][at]!r} is not a number.")
            found[choice] = [column["numbers"][at] for column in properties]
        if wanted and (surplus := [each for each in labels["texts"] if each not in wanted]):
            complain(
                "Warning", f"{self._path}: these rows are no choices, and are left out: {', '.join(surplus[:20])}."
            )
        return found
