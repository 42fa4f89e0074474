"""What each column is for, and finding the header among a file's first rows."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from asktell.problem.errors import InvalidInput, show, suggest
from asktell.sheets.grid import Grid
from asktell.sheets.headings import folded, is_same_unit, numbered_groups, split_unit
from asktell.sheets.table import HeaderRow, first_rows

RESULT_FIELDS = ("value", "stderr", "count", "values", "failed", "note", "excluded")
# Exported for people to read; an import passes over them.
RECORD_FIELDS = ("feasible", "state", "replicates", "origin", "worker", "told_at")
# Not "cost", which many a study has as a metric or a parameter.
COST = "trial_cost"
FIELDS = ("trial_id", *RESULT_FIELDS, COST, *RECORD_FIELDS, "study_id")
PARAMETER, METRIC = "parameter:", "metric:"
IGNORE = "ignore"
MOST_HEADINGS = 1000

# Taken where no column has the field's own name.
SYNONYMS = {
    **dict.fromkeys(("notes", "comment", "comments", "remark", "remarks", "status reason"), "note"),
    **dict.fromkeys(("status", "trial status"), "state"),
}
_OPTUNA_PREFIX = re.compile(r"^(params|values|user attrs) ")
_FOLDED_FIELDS = {folded(each): each for each in FIELDS}


def is_reserved(name: str) -> bool:
    return folded(name) in _FOLDED_FIELDS or folded(name).startswith((PARAMETER, METRIC))


def heading_for(name: str, unit: str | None = None, prefix: str = PARAMETER) -> str:
    """A name that could be taken for another column says what it is."""
    return (prefix + name if is_reserved(name) else name) + (f" ({unit})" if unit else "")


@dataclass(frozen=True)
class Names:
    """What a study calls its columns."""

    parameters: list[str]
    objectives: list[str] = field(default_factory=list)  # empty where the study has only a direction
    metrics: list[str] = field(default_factory=list)  # the constrained ones, which need no prefix
    value_column: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # by role
    optional: Collection[str] = ()  # parameters that need no column
    uses_costs: bool = False  # so that a column "cost" that is nothing else is the trial's
    picked: Mapping[str, str] = field(default_factory=dict)  # by heading: the role that the user gave it, or "ignore"

    @property
    def outcomes(self) -> dict[str, str]:
        """The roles that make a row a result, and what they are called."""
        if len(self.objectives) > 1:
            return {METRIC + name: name for name in self.objectives}
        return {"value": self.value_column or next(iter(self.objectives), "value")}

    @property
    def named(self) -> dict[str, str]:
        """Each role that the study gives a name."""
        metrics = {METRIC + name: name for name in self.metrics if name not in self.objectives}
        return {**metrics, **self.outcomes, **{PARAMETER + name: name for name in self.parameters}}


@dataclass(frozen=True)
class Header(HeaderRow):
    roles: dict[str, list[int]]  # a field, "parameter:NAME" or "metric:NAME", and the columns that claim it
    replicated: frozenset[str]  # the roles that have a column for each replicate

    def missing(self, names: Names) -> list[str]:
        """Roles. Rows that name their trial need no settings."""
        needed = [PARAMETER + name for name in names.parameters if name not in names.optional]
        lacking = [] if "trial_id" in self.roles else [role for role in needed if role not in self.roles]
        return lacking + ([] if self.roles.keys() & {*names.outcomes, "values", "failed"} else list(names.outcomes))

    def title_of(self, role: str | None) -> str:
        return self.title(self.roles[role][0]) if role in self.roles else ""

    @property
    def unclaimed(self) -> dict[int, str]:
        claimed = {index for indices in self.roles.values() for index in indices}
        return {index: cell.strip() for index, cell in enumerate(self.cells) if cell and index not in claimed}


def as_header(row: HeaderRow, names: Names) -> Header:
    """A column that the user has picked has that role, whatever the headings say."""
    picked = {index: names.picked[cell.strip()] for index, cell in enumerate(row.cells) if cell.strip() in names.picked}
    rest = ["" if index in picked else cell for index, cell in enumerate(row.cells)]
    header = _matched(HeaderRow(row.grid, row.row, rest), names)
    roles = {role: [index for index in picked if picked[index] == role] for role in picked.values() if role != IGNORE}
    replicated = {role for role, indices in roles.items() if role in names.outcomes and len(indices) > 1}
    return Header(
        row.grid, row.row, row.cells, header.roles | roles, frozenset(header.replicated - roles.keys() | replicated)
    )


def _check_picked(header: Header, names: Names) -> None:
    headings, roles = [cell.strip() for cell in header.cells], [*names.named, "trial_id", *RESULT_FIELDS, IGNORE]
    for heading, role in names.picked.items():
        if heading not in headings:
            raise InvalidInput(f"column: the file has no column {show(heading)}; {suggest(heading, headings)}")
        if role not in roles and not (role.startswith(METRIC) and role.removeprefix(METRIC).strip()):
            raise InvalidInput(f"column: {show(role)} is nothing that a column can be; {suggest(role, roles)}")


def _matched(row: HeaderRow, names: Names) -> Header:
    """Exact names first, so that parameters such as T and t stay apart."""
    cells, named = row.cells, names.named
    present = {folded(cell) for cell in cells}
    exact: dict[str, str] = {}
    loose = {key: role for key, role in _FOLDED_FIELDS.items() if role != "value"}
    for role, name in named.items():
        prefix = PARAMETER if role.startswith(PARAMETER) else METRIC
        exact |= {heading_for(name, unit, prefix): role for unit in (names.units.get(role), None)}
        loose[folded(prefix + name)] = role
        # A parameter named "count" may go bare, where nothing else claims to be it.
        if folded(prefix + name) not in present and loose.get(folded(name)) != "value":
            loose[folded(name)] = role
    header = Header(row.grid, row.row, cells, {}, frozenset())
    headed_exactly = {exact[cell] for cell in cells if cell in exact}
    for index, cell in enumerate(cells):
        found = exact.get(cell) or loose.get(folded(cell))
        # Beside the objective "Yield", an export's "metric:yield" is another metric.
        if found in headed_exactly and cell not in exact and cell.startswith(METRIC):
            found = found if cell == METRIC + named[found] else None
        if found is None and cell.strip().lower().startswith(METRIC):
            found = METRIC + cell.strip()[len(METRIC) :].strip()
        if found is not None:
            header.roles.setdefault(found, []).append(index)
    _claim_decorated(header, loose, names)
    if "value" in names.outcomes and not names.value_column:  # an objective's column may also be headed value
        _claim_decorated(header, {"value": "value"}, names)
    if names.uses_costs:
        _claim_decorated(header, {"cost": COST}, names)
    for index, cell in header.unclaimed.items():
        if synonym := SYNONYMS.get(folded(cell)):
            header.roles.setdefault(synonym, [index])
    replicated = dict(_replicate_columns(header, names))
    return Header(row.grid, row.row, cells, header.roles | replicated, frozenset(replicated))


def _claim_decorated(header: Header, loose: Mapping[str, str], names: Names) -> None:
    """Such as "temp (°C)", "# temp" as numpy writes it, and Optuna's "params_temp"."""
    claimed, named = set(header.roles), names.named
    for index, cell in header.unclaimed.items():
        bare = cell.lstrip("# ")
        before_brackets = re.sub(r"[(\[][^(\[]*[)\]]$", "", bare)
        spellings = (
            bare,
            split_unit(bare)[0],
            before_brackets,
            bare.rpartition(" / ")[0],
            _OPTUNA_PREFIX.sub("", folded(bare)),
        )
        role = next(filter(None, (loose.get(folded(each)) for each in spellings)), None)
        role = role or next((each for each, unit in names.units.items() if _is_in(unit, cell, named[each])), None)
        # "Count (cells/mL)" was measured, and does not say how often.
        is_other_count = role == "count" and not re.fullmatch(r"count ?\W?(n|rep\w*)?\W?", folded(bare))
        if role is not None and role not in claimed and not is_other_count:
            header.roles.setdefault(role, []).append(index)
    # Of "temp (°C)" and "temp (K)", the one in the study's unit is meant.
    for role, unit in names.units.items():
        if matching := [
            index for index in header.roles.get(role, ()) if _is_in(unit, header.cells[index], named[role])
        ]:
            header.roles[role] = matching


def _replicate_columns(header: Header, names: Names) -> Iterator[tuple[str, list[int]]]:
    groups = {folded(name): indices for name, indices in numbered_groups(header.unclaimed).items()}
    for role, name in names.outcomes.items():
        if role not in header.roles and "values" not in header.roles:
            for each in (name, "value", "") if role == "value" else (name,):
                if folded(each) in groups:
                    yield role, groups[folded(each)]
                    break


def stated_unit(cell: str, name: str) -> str | None:
    """The unit in a heading such as "temp (°C)", "temp [K]", "temp / °C" or "temp in °C"."""
    start = rf"#? ?(?:{PARAMETER}|{METRIC})?{re.escape(folded(name))}"
    found = re.fullmatch(rf"{start}(?: ?[(\[](.+)[)\]]|(?: ?[/,] ?| in )(.+))", folded(cell))
    return found and (found[1] or found[2])


def _is_in(unit: str, cell: str, name: str) -> bool:
    start, heading = folded(name), folded(cell)
    if start not in heading:
        return False
    stated = stated_unit(cell, name) or (heading.removeprefix(start) if heading.startswith(f"{start} ") else "")
    return is_same_unit(stated, unit)


def _check_units(header: Header, names: Names) -> None:
    for role, unit in names.units.items():
        name = names.named[role]
        for index in header.roles.get(role, ()):
            cell = header.cells[index]
            if not cell.endswith(f" ({unit})") and stated_unit(cell, name) and not _is_in(unit, cell, name):
                raise InvalidInput(
                    f"Row {header.row}: column {header.title(index)} has another unit than {show(name)}, which is in "
                    f"{unit}. Nothing is converted, so convert the column, and head it {show(f'{name} ({unit})')}."
                )


def _likeliest_header(grid: Grid, names: Names) -> Header | None:
    best = None
    try:
        for row in first_rows(grid, MOST_HEADINGS):
            header = as_header(row, names)
            if not header.missing(names):
                return header
            if any(row.cells) and (best is None or _promise(header) > _promise(best)):
                best = header
    except InvalidInput:
        if grid.delimiter is None:
            raise  # for a text file it only means that this is the wrong delimiter
    return best


def _promise(header: Header) -> tuple[int, int]:
    return len(header.roles), sum(map(bool, header.cells))


def find_header(grids: Sequence[Grid], names: Names) -> Header:
    candidates = [header for grid in grids if not grid.hidden and (header := _likeliest_header(grid, names))]
    if not candidates:
        raise InvalidInput("The file is empty. It needs a header row, with a column for each parameter and for value.")
    complete = [header for header in candidates if not header.missing(names)]
    if len(complete) > 1 and complete[0].grid.sheet is not None:
        sheets = ", ".join(show(header.grid.sheet) for header in complete)
        raise InvalidInput(f"Several sheets hold results: {sheets}. Choose one with the option sheet.")
    header = max(complete or candidates, key=_promise)
    _check_picked(header, names)
    if not complete:
        raise _incomplete(header, names)
    for role, indices in header.roles.items():
        if len(indices) > 1 and role not in header.replicated:
            titles = " and ".join(map(header.title, indices))
            raise InvalidInput(
                f"Row {header.row}: columns {titles} both give {show(role)}. Rename or remove one."
                + ' Number replicates, as in "value 1" and "value 2".' * (role == "value")
            )
    _check_units(header, names)
    return header


def _incomplete(header: Header, names: Names) -> InvalidInput:
    spare, missing, lacks = list(header.unclaimed.values()), header.missing(names), []
    for role in missing:
        wanted = heading_for(names.named[role]) if role.startswith(PARAMETER) else names.named[role]
        nearest = difflib.get_close_matches(wanted, spare, n=1)
        lacks.append(show(wanted) + (f" (is it {show(nearest[0])}?)" if nearest else ""))
    unused = ", ".join(map(show, spare[:60])) + (", ..." if len(spare) > 60 else "")
    return InvalidInput(
        f"No row names all the columns. The nearest, row {header.row}, lacks {', '.join(lacks)}. "
        + (f"Its other columns are {unused}. " if spare else "")
        + "Add or rename a column."
        + " The option value_column names another column as the value." * ("value" in missing)
    )
