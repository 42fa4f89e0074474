"""Transactions."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sql

from asktell.storage import engines, migrate
from asktell.storage.errors import Unavailable, UnusableDatabase
from asktell.storage.transaction import Transaction

logger = logging.getLogger(__name__)


class Database:
    def __init__(self, url: str) -> None:
        self.engine = engines.create_engine(url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self._migrated = False
        # SQLite's own waiting is by sleep and retry, which is slow and unfair; a process's writers queue here first.
        # On PostgreSQL, those of one study do, so that a busy study does not fill the pool with waiting connections.
        self._lines = [threading.RLock() for _ in range(1 if self.is_sqlite else 251)]

    @property
    def description(self) -> str:
        """Safe to print: it has no password."""
        url = self.engine.url
        return str(Path(url.database or "").resolve()) if self.is_sqlite else f"the PostgreSQL database {url.database}"

    def open(self) -> None:
        """Migrate now. A PostgreSQL that is not up yet is migrated by the first request that reaches it."""
        try:
            with self.reading():
                pass
        except Unavailable as error:
            if self.is_sqlite:
                raise UnusableDatabase(
                    f"The SQLite file {self.description} cannot be opened ({error}). "
                    "Check that its folder exists and can be written to."
                ) from None
        except sql.exc.DatabaseError as error:
            raise UnusableDatabase(f"Cannot use {self.description}: {error.orig}") from None

    def close(self) -> None:
        self.engine.dispose()

    def line(self, study_id: str) -> AbstractContextManager[object]:
        """Where this process's writers to the study queue. Its holder may write."""
        return self._lines[hash(study_id) % len(self._lines)]

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """One consistent snapshot, which blocks no writer."""
        with self._reachable(), self._snapshot() as connection:
            yield Transaction(connection)

    @contextmanager
    def writing(self, study_id: str = "") -> Iterator[Transaction]:
        """Committed, durably, when the block ends; rolled back if it raises."""
        with self._reachable(), self._exclusive(study_id) as connection:
            yield Transaction(connection)

    @contextmanager
    def _snapshot(self) -> Iterator[sql.Connection]:
        with self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection
            connection.commit()  # a rollback would make psycopg forget its prepared statements

    @contextmanager
    def _exclusive(self, study_id: str = "") -> Iterator[sql.Connection]:
        with self.line(study_id), self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def _reachable(self) -> Iterator[None]:
        try:
            if not self._migrated:
                self._migrate()
            yield
        except (sql.exc.DBAPIError, sql.exc.TimeoutError) as error:
            passing = isinstance(error, sql.exc.OperationalError | sql.exc.InterfaceError | sql.exc.TimeoutError)
            if not passing and not getattr(error, "connection_invalidated", False):
                raise
            cause = str(getattr(error, "orig", error)).strip()
            logger.warning("the database is unavailable: %s", cause)
            raise Unavailable(cause) from error

    def _migrate(self) -> None:
        with self._snapshot() as connection:
            current = migrate.is_current(connection)
        if self.is_sqlite:
            engines.use_write_ahead_log(self.engine)
        if not current:
            with self._exclusive() as connection:
                migrate.upgrade(connection)
        self._migrated = True
