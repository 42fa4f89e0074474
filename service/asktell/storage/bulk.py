"""Many trials at once. They are encoded before the write lock is taken, which is then held only for the inserts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import sqlalchemy as sql
from pydantic_core import to_json

from asktell.problem.fields import Settings
from asktell.storage.records import VARYING_IN_SIZE, TrialRecord, size_of, size_of_reports
from asktell.storage.tables import trials

# SQLite binds at most 32,766 values in one statement.
ROWS_PER_INSERT = 900

_JSON_COLUMNS = {column.name for column in trials.c if isinstance(column.type, sql.JSON)}
_DEFAULTS = vars(TrialRecord(state="queued", parameters={}, origin=""))


# Fields of TrialRecord, each with an item for every trial. Those left out have their defaults.
Columns = Mapping[str, Sequence[Any]]


def as_columns(rows: Sequence[Mapping[str, Any]]) -> Columns:
    return {name: [row.get(name, _DEFAULTS[name]) for row in rows] for name in sorted(set[str]().union(*rows))}


class Block:
    """Trials for one statement. What they all share is kept, and sent, once."""

    def __init__(self, columns: Columns) -> None:
        self.count = len(columns["state"])
        self.size = self.count * size_of({}) + sum(map(size_of_reports, columns.get("progress", ())))
        self.shared = {name: _encoded(name, [default])[0] for name, default in _DEFAULTS.items()}
        self.columns: dict[str, Sequence[Any]] = {}
        for name, given in columns.items():
            column = _encoded(name, given)
            self.size += sum(map(len, filter(None, column))) if name in VARYING_IN_SIZE else 0
            if not isinstance(column[0], float) and column.count(column[0]) == len(column):  # 0.0 equals -0.0
                self.shared[name] = column[0]
            else:
                self.columns[name] = column


def _encoded(name: str, column: Sequence[Any]) -> Sequence[Any]:
    if name not in _JSON_COLUMNS:
        return column
    return [None if each is None else to_json(each, ensure_ascii=True).decode() for each in column]


class ImportedTrial(NamedTuple):
    id: int
    parameters: Settings
    value: float | None
    replicate_values: list[float] | None
    metrics: dict[str, float]
    note: str | None
    excluded: bool
    corrections: list[dict[str, Any]]


class BulkQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def insert(self, block: Block, shared: Mapping[str, Any], counting_from: Mapping[str, int]) -> None:
        """`shared` and `counting_from` give the columns that are known only under the lock, such as the ids."""
        columns = {**block.columns, **{name: range(at, at + block.count) for name, at in counting_from.items()}}
        constants = {name: each for name, each in block.shared.items() if name not in columns} | dict(shared)
        target = f"INSERT INTO trials ({', '.join([*constants, *columns])})"
        dialect = self._connection.dialect
        if dialect.name == "sqlite":
            rows = ", ".join([f"({', '.join('?' * len(columns))})"] * block.count)
            source = f"SELECT {'?, ' * len(constants)}* FROM (VALUES {rows})"
            arguments = (*constants.values(), *chain.from_iterable(zip(*columns.values(), strict=True)))
        else:
            types = {name: trials.c[name].type.compile(dialect) for name in (*constants, *columns)}
            selected = [f"%s::{types[name]}" for name in constants] + [f"{name}::{types[name]}" for name in columns]
            # As JSON, since the driver is slow to write an array.
            lists = ", ".join(["json_array_elements_text(%s::json)"] * len(columns))
            source = f"SELECT {', '.join(selected)} FROM ROWS FROM ({lists}) AS given ({', '.join(columns)})"
            arguments = (*constants.values(), *(to_json(list(each)).decode() for each in columns.values()))
        self._connection.exec_driver_sql(f"{target} {source}", arguments)

    def imported(self, study: int, *, also_told: bool) -> Iterator[list[ImportedTrial]]:
        """A few thousand at a time, in the order of their ids."""
        query = sql.select(*(trials.c[name] for name in ImportedTrial._fields)).order_by(trials.c.id).limit(5000)
        wanted = trials.c.state.in_(("completed", "failed")) if also_told else trials.c.origin == "import"
        query, after = query.where(trials.c.study_key == study, wanted), 0
        while page := list(map(ImportedTrial._make, self._connection.execute(query.where(trials.c.id > after)))):
            yield page
            after = page[-1].id

    def imports_changed(self, study: int, since: int) -> bool:
        changed = (trials.c.study_key == study, trials.c.revision > since, trials.c.origin == "import")
        return self._connection.execute(sql.select(trials.c.id).where(*changed).limit(1)).first() is not None

    def has_costs(self, study: int) -> bool:
        priced = sql.select(trials.c.id).where(trials.c.study_key == study, trials.c.cost.is_not(None))
        return self._connection.execute(priced.limit(1)).first() is not None

    def metric_names(self, study: int) -> list[str]:
        """In the order in which they first occur."""
        has_any = sql.cast(trials.c.metrics, sql.Text) != "{}"
        query = sql.select(trials.c.metrics).where(trials.c.study_key == study, has_any).order_by(trials.c.id)
        return list(dict.fromkeys(chain.from_iterable(self._connection.execute(query).scalars())))
