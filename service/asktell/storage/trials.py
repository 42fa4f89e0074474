"""Queries on trials. Those of ask, tell and polls are served by indexes, and do not slow down as a study grows."""

from collections.abc import Collection, Iterator
from typing import Any

import sqlalchemy as sql

from asktell.storage.records import TrialRecord, TrialState
from asktell.storage.tables import trials

_OF_STUDY = sql.select(*(column for column in trials.c if column.name != "study_key")).where(
    trials.c.study_key == sql.bindparam("study")
)
_BY_IDS = _OF_STUDY.where(trials.c.id.in_(sql.bindparam("ids", expanding=True)))
_PENDING = _OF_STUDY.where(trials.c.state == "pending").order_by(trials.c.id)
_OVERDUE = _PENDING.where(trials.c.expires_at <= sql.bindparam("now"))
_QUEUED = _OF_STUDY.where(trials.c.state == "queued").order_by(trials.c.id).limit(sql.bindparam("limit"))
_DUE = _OF_STUDY.where(trials.c.reissue_due == sql.true()).order_by(trials.c.id)
_DECLINED = _OF_STUDY.where(trials.c.state == "expired", trials.c.declined == sql.true()).order_by(trials.c.id.desc())
_COMPLETED = _OF_STUDY.where(trials.c.state == "completed")
_LATEST = _COMPLETED.order_by(trials.c.id.desc()).limit(sql.bindparam("limit"))
_CHANGED = _OF_STUDY.where(trials.c.revision > sql.bindparam("since"))
_INSERT = sql.insert(trials)
_UPDATE = sql.update(trials).where(trials.c.study_key == sql.bindparam("study"), trials.c.id == sql.bindparam("trial"))

# Both databases limit the parameters of one statement.
_IDS_PER_QUERY = 10_000


class TrialQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def _fetch(self, query: sql.Executable, **arguments: Any) -> list[TrialRecord]:
        result = self._connection.execute(query, arguments)
        names = tuple(result.keys())
        return [TrialRecord(**dict(zip(names, row, strict=True))) for row in result]

    def by_id(self, study: int, ids: Collection[int]) -> dict[int, TrialRecord]:
        listed = list(ids)
        batches = (listed[start : start + _IDS_PER_QUERY] for start in range(0, len(listed), _IDS_PER_QUERY))
        return {trial.id: trial for batch in batches for trial in self._fetch(_BY_IDS, study=study, ids=batch)}

    def pending(self, study: int) -> list[TrialRecord]:
        return self._fetch(_PENDING, study=study)

    def overdue(self, study: int, now: float) -> list[TrialRecord]:
        return self._fetch(_OVERDUE, study=study, now=now)

    def queued(self, study: int, limit: int) -> list[TrialRecord]:
        return self._fetch(_QUEUED, study=study, limit=limit)

    def due_for_reissue(self, study: int) -> list[TrialRecord]:
        return self._fetch(_DUE, study=study)

    def latest_declined(self, study: int, limit: int) -> list[TrialRecord]:
        return self._fetch(_DECLINED.limit(limit), study=study)

    def latest_completed(self, study: int, limit: int) -> list[TrialRecord]:
        return self._fetch(_LATEST, study=study, limit=limit)

    def latest_with_progress(self, study: int, limit: int, since: int) -> list[TrialRecord]:
        position = trials.c.id + sql.literal_column("0") if since else trials.c.id  # as in `page`
        query = (_CHANGED if since else _OF_STUDY).where(trials.c.progress.is_not(None))
        return self._fetch(query.order_by(position.desc()).limit(limit), study=study, since=since)

    def with_origin(self, study: int, origin: str) -> list[TrialRecord]:
        return self._fetch(_OF_STUDY.where(trials.c.origin == origin), study=study)

    def by_value(self, study: int, *, descending: bool) -> Iterator[TrialRecord]:
        """Completed trials, for a caller that stops at the first good one."""
        order = trials.c.value.desc() if descending else trials.c.value
        query, offset, limit = _COMPLETED.order_by(order, trials.c.id), 0, 16
        while batch := self._fetch(query.offset(offset).limit(limit), study=study):
            yield from batch
            offset, limit = offset + limit, 8 * limit

    def changed(self, study: int, since: int) -> list[TrialRecord]:
        """In no order."""
        return self._fetch(_CHANGED, study=study, since=since)

    def page(self, study: int, after: int, limit: int, state: TrialState | None, since: int) -> list[TrialRecord]:
        # "+ 0" keeps the planner on the revision index, where a poll finds a few rows and not the whole study.
        position = trials.c.id + sql.literal_column("0") if since else trials.c.id
        query = (_CHANGED if since else _OF_STUDY).where(position > after).order_by(position).limit(limit)
        if state is not None:
            query = query.where(trials.c.state == state)
        return self._fetch(query, study=study, since=since)

    def insert(self, study: int, added: Collection[TrialRecord]) -> None:
        if added:
            self._connection.execute(_INSERT, [{"study_key": study, **vars(trial)} for trial in added])

    def update(self, study: int, changed: Collection[TrialRecord]) -> None:
        rows = [{"study": study, **vars(trial)} for trial in changed]
        for row in rows:
            row["trial"] = row.pop("id")
        if rows:
            self._connection.execute(_UPDATE, rows)
