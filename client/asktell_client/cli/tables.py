"""The CSV files that a study file may name: candidates, and descriptors."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell_client.cli.output import complain
from asktell_client.conversion.results import typed_settings
from asktell_client.errors import AsktellError

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


class Table:
    """A header and rows, split at commas, semicolons or tabs."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._delimiter = max(",;\t", key=text.partition("\n")[0].count)
        try:
            lines = enumerate(csv.reader(io.StringIO(text), delimiter=self._delimiter), 1)
            rows = {number: [cell.strip() for cell in row] for number, row in lines if any(map(str.strip, row))}
        except csv.Error as error:
            raise AsktellError(f"{path} is not a CSV file: {error}.") from None
        if len(rows) < 2:
            raise AsktellError(f"{path} needs a header row, and rows below it.")
        self._header, self._rows = rows.pop(min(rows)), rows
        for number, row in rows.items():
            if len(row) != len(self._header):
                raise AsktellError(
                    f"{path}, row {number}: it has {len(row)} cells, and the header {len(self._header)}."
                )

    def _with_point(self, cell: str) -> str:
        return cell.replace(",", ".") if self._delimiter == ";" and _DECIMAL_COMMA.fullmatch(cell) else cell

    def candidates(self, parameters: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
        """A column for each parameter, headed as in an export. A blank cell is a parameter that does not exist."""
        names = {f"{each.get('name')} ({each.get('unit')})": each.get("name") for each in parameters}
        names |= {str(each.get("name")): each.get("name") for each in parameters}
        columns = {str(names[heading]): index for index, heading in enumerate(self._header) if heading in names}
        if unused := [heading for heading in self._header if heading not in names]:
            complain(
                "Warning", f"{self._path}: these columns are no parameters, and are left out: {', '.join(unused)}."
            )
        texts = {each.get("name") for each in parameters if any(isinstance(c, str) for c in each.get("choices", ()))}
        return [
            typed_settings(
                {
                    name: row[at] if name in texts else self._with_point(row[at])
                    for name, at in columns.items()
                    if row[at]
                },
                parameters,
            )
            for row in self._rows.values()
        ]

    def descriptors(self) -> dict[str, list[float]]:
        """The first column names the choice, and each other one is a property."""
        found = {}
        for number, (choice, *cells) in self._rows.items():
            if choice in found:
                raise AsktellError(f"{self._path}, row {number}: {choice!r} has a row already.")
            found[choice] = [self._number(number, *pair) for pair in zip(self._header[1:], cells, strict=True)]
        return found

    def _number(self, row: int, heading: str, cell: str) -> float:
        try:
            number = float(self._with_point(cell))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise AsktellError(f"{self._path}, row {row}, column {heading}: {cell!r} is not a number.")
        return number
