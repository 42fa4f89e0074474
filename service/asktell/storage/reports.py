"""Queries on progress reports: a row for each step of a trial."""

from collections.abc import Collection, Mapping
from itertools import islice
from typing import NamedTuple

import sqlalchemy as sql
from sqlalchemy.dialects import postgresql, sqlite

from asktell.storage.tables import reports

_OF_TRIALS = (
    reports.c.study_key == sql.bindparam("study"),
    reports.c.trial_id.in_(sql.bindparam("ids", expanding=True)),
)
_COLUMNS = (reports.c.trial_id, reports.c.step, reports.c.value)
_WHOLE = sql.select(*_COLUMNS).where(*_OF_TRIALS).order_by(reports.c.trial_id, reports.c.step)
_ADD = {
    name: module.insert(reports).on_conflict_do_nothing().returning(reports.c.step)
    for name, module in (("sqlite", sqlite), ("postgresql", postgresql))
}
_TRIALS_PER_QUERY, _ROWS_PER_INSERT = 500, 10_000


class Curve(NamedTuple):
    steps: list[int]  # ascending
    values: list[float]


class ReportQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def add(self, study: int, trial_id: int, step: int, value: float) -> bool:
        """False where that step is recorded already."""
        row = {"study_key": study, "trial_id": trial_id, "step": step, "value": value}
        return self._connection.execute(_ADD[self._connection.dialect.name], row).first() is not None

    def value_at(self, study: int, trial_id: int, step: int) -> float:
        place = (reports.c.study_key == study, reports.c.trial_id == trial_id, reports.c.step == step)
        return float(self._connection.execute(sql.select(reports.c.value).where(*place)).scalar_one())

    def insert(self, study: int, curves: Mapping[int, Curve]) -> None:
        rows = (
            {"study_key": study, "trial_id": trial_id, "step": step, "value": value}
            for trial_id, curve in curves.items()
            for step, value in zip(*curve, strict=True)
        )
        while batch := list(islice(rows, _ROWS_PER_INSERT)):
            self._connection.execute(sql.insert(reports), batch)

    def curves(self, study: int, ids: Collection[int], most_points: int | None = None) -> dict[int, Curve]:
        """Of those trials that have reports. With `most_points`, every so-manyth report, counted from the last."""
        query, listed = _WHOLE if most_points is None else _thinned(most_points), list(ids)
        found: dict[int, Curve] = {}
        for start in range(0, len(listed), _TRIALS_PER_QUERY):
            arguments = {"study": study, "ids": listed[start : start + _TRIALS_PER_QUERY]}
            for trial_id, step, value in self._connection.execute(query, arguments).all():
                curve = found.get(trial_id) or found.setdefault(trial_id, Curve([], []))
                curve.steps.append(step)
                curve.values.append(value)
        return found


def _thinned(most_points: int) -> sql.Executable:
    from_last = sql.func.row_number().over(partition_by=reports.c.trial_id, order_by=reports.c.step.desc()) - 1
    stride = (sql.func.count().over(partition_by=reports.c.trial_id) - 1) // most_points + 1
    ranked = sql.select(*_COLUMNS, (from_last % stride).label("remainder")).where(*_OF_TRIALS).subquery()
    kept = sql.select(ranked.c.trial_id, ranked.c.step, ranked.c.value).where(ranked.c.remainder == 0)
    return kept.order_by(ranked.c.trial_id, ranked.c.step)
