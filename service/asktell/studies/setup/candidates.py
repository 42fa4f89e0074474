"""Checking a user's list of candidates, and joining it to those that a study has."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array
from asktell.problem.axes import ChoiceAxis
from asktell.problem.candidates import CandidateTable
from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import SettingField, Settings, StrictModel
from asktell.problem.space import Space

MOST_CANDIDATES = 100_000
MOST_SETTINGS = 5_000_000  # candidates times parameters

Candidates = Annotated[list[dict[str, SettingField]], Field(min_length=1, max_length=MOST_CANDIDATES)]


class CandidateList(StrictModel):
    """What a stored definition holds in place of its candidates."""

    count: int
    digest: str

    @classmethod
    def of(cls, table: CandidateTable | None) -> "CandidateList | None":
        return None if table is None else cls(count=len(table), digest=table.digest)


def tabulate(
    space: Space, rows: list[Settings], earlier: CandidateTable | None = None, *, may_be_outside: bool = False
) -> CandidateTable:
    """The earlier candidates, and then the rows that are new."""
    chosen = {name for name, axis in space.axes.items() if axis.parameter.role != "context"}
    _check_size(len(rows), len(chosen))
    for index, row in enumerate(rows):
        if not row.keys() <= chosen:
            space.accept_some({name: row[name] for name in row if name not in space.axes}, f"candidates[{index}]")
            raise InvalidInput(f"candidates[{index}]: {show(min(row.keys() - chosen))} is context; leave it out")
    numbers = {name: _column(space, name, rows, may_be_outside=may_be_outside) for name in space.axes}
    lacking, active = space.lacking(numbers), space.where_active(numbers)
    misfits = np.any([lacking[name] | (np.isnan(active[name]) & ~np.isnan(numbers[name])) for name in chosen], axis=0)
    for index in np.flatnonzero(misfits).tolist():
        space.accept(rows[index], f"candidates[{index}]")  # names what is missing, or does not exist there
    if earlier is not None:
        numbers = {name: np.concatenate([column, numbers[name]]) for name, column in earlier.numbers_in(space).items()}
    table = CandidateTable.of(space, numbers)
    _check_size(len(table), len(chosen))
    return table


def _check_size(count: int, parameters: int) -> None:
    if count > (most := min(MOST_CANDIDATES, MOST_SETTINGS // parameters)):
        raise InvalidInput(f"candidates: that makes {count:,}, and this study can hold {most:,}; list fewer")


def _column(space: Space, name: str, rows: list[Settings], *, may_be_outside: bool) -> Array:
    """A list repeats few values many times, so each is checked once."""
    axis, column = space.axes[name], []
    checked: dict[tuple[type, object], float] = {(type(None), None): math.nan}
    for index, row in enumerate(rows):
        given = row.get(name)
        number = checked.get((type(given), given))
        if number is None:
            value = space.accept_some({name: row[name]}, f"candidates[{index}]")[name]
            if not may_be_outside and (breach := space.outside(name, value)):
                raise InvalidInput(f"candidates[{index}]: {breach}; correct it, or widen the parameter")
            number = checked[type(given), given] = axis.level(value) if isinstance(axis, ChoiceAxis) else float(value)
        column.append(number)
    return np.array(column, dtype=float)
