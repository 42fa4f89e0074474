"""Queries on studies."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sql
from sqlalchemy.dialects import postgresql, sqlite

from asktell.problem.errors import Conflict, show
from asktell.storage import candidates
from asktell.storage.clock import Now
from asktell.storage.records import TRIAL_STATES, StudyRecord
from asktell.storage.tables import studies, turns

# The statements of every request are built once: building one costs more than running it.
_BY_ID = sql.select(studies).where(studies.c.id == sql.bindparam("id"))
_LOCK = _BY_ID.add_columns(Now().label("now")).with_for_update(key_share=True)
_UPDATE = sql.update(studies).where(studies.c.key == sql.bindparam("study_key"))


class StudyQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def _record(self, row: Mapping[Any, Any]) -> StudyRecord:
        fields = dict(row)
        if digest := fields.pop("candidates_digest"):
            fields["candidates"] = candidates.load(self._connection, fields["key"], digest)
        return StudyRecord(**fields)

    def now(self) -> float:
        return self._connection.execute(sql.select(Now())).scalar_one()

    def get(self, study_id: str) -> StudyRecord | None:
        row = self._connection.execute(_BY_ID, {"id": study_id}).mappings().first()
        return None if row is None else self._record(row)

    def lock(self, study_id: str) -> tuple[StudyRecord, float] | None:
        """The study and the time. Every change takes this lock first, so revisions are in the order of commits."""
        row = self._connection.execute(_LOCK, {"id": study_id}).mappings().first()
        if row is None:
            return None
        fields = dict(row)
        now = fields.pop("now")
        return self._record(fields), now

    def find(self, name: str | None, creation_key: str | None) -> StudyRecord | None:
        """The study with this creation key, or else this name."""
        for column, wanted in ((studies.c.creation_key, creation_key), (studies.c.name, name)):
            query = sql.select(studies).where(column == wanted)
            if wanted is not None and (row := self._connection.execute(query).mappings().first()):
                return self._record(row)
        return None

    def page(
        self, name: str | None, before: int | None, limit: int, among: list[str] | None = None
    ) -> list[StudyRecord]:
        """Newest first."""
        query = sql.select(studies).order_by(studies.c.key.desc()).limit(limit)
        if name is not None:
            query = query.where(studies.c.name == name)
        if among is not None:
            query = query.where(studies.c.id.in_(among))
        if before is not None:
            query = query.where(studies.c.key < sql.literal(before, sql.BigInteger))
        return [self._record({**row, "candidates_digest": None}) for row in self._connection.execute(query).mappings()]

    def insert(
        self, study_id: str, name: str | None, creation_key: str | None, definition: str, seed: int, warnings: list[str]
    ) -> StudyRecord | None:
        """A new, empty study, or None where its name or creation key is taken."""
        insert = sqlite.insert if self._connection.dialect.name == "sqlite" else postgresql.insert
        now = self.now()
        statement = insert(studies).values(
            id=study_id,
            name=name,
            creation_key=creation_key,
            definition=definition,
            first_definition=definition,
            seed=seed,
            mode="running",
            revision=1,
            warnings=warnings,
            created_at=now,
            updated_at=now,
            **dict.fromkeys(("results_revision", "spent", *TRIAL_STATES), 0),
        )
        row = self._connection.execute(statement.on_conflict_do_nothing().returning(studies)).mappings().first()
        if row is None:
            return None
        self._connection.execute(sql.insert(turns), {"study_key": row["key"], "counter": 0, "expires_at": 0.0})
        return self._record(row)

    def update(self, old: StudyRecord, new: StudyRecord) -> None:
        changed = {name: value for name, value in vars(new).items() if value != getattr(old, name)}
        if "candidates" in changed:
            candidates.save(self._connection, old.key, changed.pop("candidates"))
            changed["candidates_digest"] = None if new.candidates is None else new.candidates.digest
        try:
            self._connection.execute(_UPDATE, {"study_key": old.key, **changed})
        except sql.exc.IntegrityError:
            if "name" not in changed:
                raise
            raise Conflict(f"name: {show(new.name)} belongs to another study; choose another.") from None

    def delete(self, study_id: str) -> bool:
        return self._connection.execute(sql.delete(studies).where(studies.c.id == study_id)).rowcount > 0
