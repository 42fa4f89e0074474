"""What the columns are called, and finding the header among a file's first rows."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from asktell.problem.errors import InvalidInput, show
from asktell.sheets.grid import MOST_COLUMNS, Grid, column_letters, is_blank

RESULT_FIELDS = ("value", "stderr", "count", "values", "failed", "note", "excluded")
# Exported for people to read; an import passes over them.
RECORD_FIELDS = ("feasible", "state", "replicates", "origin", "worker", "told_at")
FIELDS = ("trial_id", *RESULT_FIELDS, *RECORD_FIELDS, "study_id")
PARAMETER, METRIC = "parameter:", "metric:"
HEADER_WITHIN_ROWS = 100


def folded(text: str) -> str:
    """Without what people vary freely: case, spaces, and the separators of words."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"[\s_]+", " ", text).strip()


def heading_for(parameter: str, unit: str | None = None) -> str:
    """A parameter that could be taken for another column says what it is."""
    is_reserved = folded(parameter) in map(folded, FIELDS) or folded(parameter).startswith((PARAMETER, METRIC))
    return (PARAMETER + parameter if is_reserved else parameter) + (f" ({unit})" if unit else "")


def _plain_unit(unit: str) -> str:
    """Equal for the usual spellings of one unit: °C, deg C and C, or µL and ul."""
    return re.sub(r"^(degrees?|deg|°|o)(?=[cf]$)", "", re.sub(r"[ ^]", "", folded(unit))).replace("μ", "u")


def _stated_unit(cell: str, parameter: str) -> str | None:
    """The unit in a heading such as "temp (°C)", "temp [K]", "temp / °C" or "temp in °C"."""
    name = re.escape(folded(parameter))
    found = re.fullmatch(rf"#? ?(?:{PARAMETER})?{name}(?: ?[(\[](.+)[)\]]|(?: ?[/,] ?| in )(.+))", folded(cell))
    return found and (found[1] or found[2])


@dataclass(frozen=True)
class Names:
    """What a study calls its columns."""

    parameters: list[str]
    metrics: list[str]  # the constrained ones, which need no prefix
    value_column: str | None
    units: Mapping[str, str]  # of the parameters that have one
    optional: Collection[str]  # parameters that need no column

    @property
    def required(self) -> list[str]:
        return [name for name in self.parameters if name not in self.optional]


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    cells: list[str]
    roles: dict[str, list[int]]  # a field, "parameter:NAME" or "metric:NAME", and the columns that claim it

    def missing(self, parameters: Collection[str]) -> list[str]:
        """Rows that name their trial need no settings."""
        lacking = (
            [] if "trial_id" in self.roles else [name for name in parameters if PARAMETER + name not in self.roles]
        )
        return lacking + ([] if self.roles.keys() & {"value", "values", "failed"} else ["value"])

    def title(self, index: int) -> str:
        return f"{column_letters(index)} ({self.cells[index].strip()})"


def _roles(cells: Sequence[str], names: Names) -> dict[str, list[int]]:
    """Exact names first, so that parameters such as T and t stay apart."""
    parameters, value_column = names.parameters, names.value_column
    exact = {heading_for(name, unit): PARAMETER + name for name, unit in names.units.items()}
    exact |= {heading_for(name): PARAMETER + name for name in parameters}
    loose = {folded(name): METRIC + name for name in names.metrics} | {folded(field): field for field in FIELDS}
    if value_column is not None:
        del loose["value"]
        loose[folded(value_column)] = "value"
    present = {folded(cell) for cell in cells}
    for name in parameters:
        loose[folded(PARAMETER + name)] = PARAMETER + name
        # A parameter named "count" may go bare, where nothing else claims to be it.
        if folded(PARAMETER + name) not in present and loose.get(folded(name)) != "value":
            loose[folded(name)] = PARAMETER + name
    roles: dict[str, list[int]] = {}
    unclaimed = []
    for index, cell in enumerate(cells):
        role = exact.get(cell) or loose.get(folded(cell))
        if role is None and cell.strip().lower().startswith(METRIC):
            role = METRIC + cell.strip()[len(METRIC) :].strip()
        if role is None:
            unclaimed.append(index)
        else:
            roles.setdefault(role, []).append(index)
    claimed = set(roles)
    for index in unclaimed:  # "temp (°C)", and "# temp" as numpy writes it
        role = loose.get(folded(re.sub(r"^\s*#|[(\[][^(\[]*[)\]]\s*$", "", cells[index])))
        role = role or next((PARAMETER + name for name in names.units if _is_in_unit(cells[index], name, names)), None)
        if role is not None and role not in claimed:
            roles.setdefault(role, []).append(index)
    # Of "temp (°C)" and "temp (K)", the one in the study's unit is meant.
    for name in (name for name in names.units if len(roles.get(PARAMETER + name, ())) > 1):
        matching = [index for index in roles[PARAMETER + name] if _is_in_unit(cells[index], name, names)]
        roles[PARAMETER + name] = matching or roles[PARAMETER + name]
    return roles


def _is_in_unit(cell: str, parameter: str, names: Names) -> bool:
    name, heading = folded(parameter), folded(cell)
    if name not in heading:
        return False
    stated = _stated_unit(cell, parameter) or (heading.removeprefix(name) if heading.startswith(f"{name} ") else "")
    return _plain_unit(stated) == _plain_unit(names.units[parameter])


def _check_units(header: Header, names: Names) -> None:
    for name, unit in names.units.items():
        for index in header.roles.get(PARAMETER + name, ()):
            cell = header.cells[index]
            if cell != heading_for(name, unit) and _stated_unit(cell, name) and not _is_in_unit(cell, name, names):
                raise InvalidInput(
                    f"Row {header.row}: column {header.title(index)} has another unit than {show(name)}, which is in "
                    f"{unit}. Nothing is converted, so convert the column, and head it {show(heading_for(name, unit))}."
                )


def _likeliest_header(grid: Grid, names: Names) -> Header | None:
    best = None
    try:
        for number, row in islice(grid.rows(), HEADER_WITHIN_ROWS):
            cells = ["" if is_blank(cell) else str(cell)[:500] for cell in row[:MOST_COLUMNS]]
            header = Header(grid, number, cells, _roles(cells, names))
            if not header.missing(names.required):
                return header
            if any(cells) and (best is None or _promise(header) > _promise(best)):
                best = header
    except InvalidInput:
        if grid.delimiter is None:
            raise  # for a text file it only means that this is the wrong delimiter
    return best


def _promise(header: Header) -> tuple[int, int]:
    return len(header.roles), sum(map(bool, header.cells))


def find_header(grids: Sequence[Grid], names: Names) -> Header:
    candidates = [header for grid in grids if (header := _likeliest_header(grid, names))]
    if not candidates:
        raise InvalidInput("The file is empty. It needs a header row, with a column for each parameter and for value.")
    complete = [header for header in candidates if not header.missing(names.required)]
    if len(complete) > 1 and complete[0].grid.sheet is not None:
        sheets = ", ".join(show(header.grid.sheet) for header in complete)
        raise InvalidInput(f"Several sheets hold results: {sheets}. Choose one with the option sheet.")
    header = max(complete or candidates, key=_promise)
    if not complete:
        raise _incomplete(header, names)
    for role, indices in header.roles.items():
        if len(indices) > 1:
            titles = " and ".join(map(header.title, indices))
            raise InvalidInput(f"Row {header.row}: columns {titles} both give {show(role)}. Rename or remove one.")
    _check_units(header, names)
    return header


def _incomplete(header: Header, names: Names) -> InvalidInput:
    claimed = {index for indices in header.roles.values() for index in indices}
    spare = [cell.strip() for index, cell in enumerate(header.cells) if cell and index not in claimed]
    lacks = []
    for name in header.missing(names.required):
        wanted = heading_for(name) if name in names.parameters else names.value_column or name
        nearest = difflib.get_close_matches(wanted, spare, n=1)
        lacks.append(show(wanted) + (f" (is it {show(nearest[0])}?)" if nearest else ""))
    hint = " The option value_column names another column as the value." if "value" not in header.roles else ""
    found = show([cell for cell in header.cells if cell])
    return InvalidInput(
        f"No row names all the columns. The nearest, row {header.row}, has {found} "
        f"and lacks {', '.join(lacks)}. Add or rename a column.{hint}"
    )
