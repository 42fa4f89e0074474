"""Transactions. Whatever is wrong with the database for now, they raise `Unavailable` within seconds."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import sqlalchemy as sql

from asktell.storage import engines, migrate
from asktell.storage.errors import CommitUnconfirmed, Unavailable, UnusableDatabase
from asktell.storage.postgresql import LACKS_STANDBY
from asktell.storage.transaction import Transaction
from asktell.storage.write_locks import WriteLocks

logger = logging.getLogger(__name__)


class Database:
    def __init__(self, url: str) -> None:
        self.engine = engines.create_engine(url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self._migrated, self._migrating = False, threading.Lock()
        self._write_locks = WriteLocks()

    @property
    def description(self) -> str:
        """Safe to print: it has no password."""
        url = self.engine.url
        return str(Path(url.database or "").resolve()) if self.is_sqlite else f"the PostgreSQL database {url.database}"

    def open(self) -> None:
        """Migrate now. A PostgreSQL that is not up yet is migrated by the first request that reaches it."""
        try:
            self._migrate()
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

    def check_health(self) -> None:
        """Raises unless the database answers, and PostgreSQL accepts writes. It waits for no other writer."""
        self._migrate()
        with self._transaction(writing=False) as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("SELECT 1 FROM studies LIMIT 1").all()
            else:
                connection.exec_driver_sql("UPDATE studies SET revision = revision WHERE false")
                if connection.exec_driver_sql(LACKS_STANDBY).scalar():
                    logger.warning("the database is unavailable: commits wait for a standby, and none is connected")
                    raise Unavailable

    def write_lock(self, study_id: str) -> AbstractContextManager[None]:
        """Held by the one thread of this process that may write to the study."""
        if self.is_sqlite:
            # SQLite has one writer at a time, and its own waiting is by sleep and retry, which is slow and unfair.
            return self._write_locks.holding("")
        # A busy or locked study takes one connection, not the whole pool. That also gives 1.2 times the throughput.
        return self._write_locks.holding(study_id) if study_id else nullcontext()

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """One consistent snapshot, which blocks no writer."""
        self._migrate()
        with self._transaction(writing=False) as connection:
            yield Transaction(connection)

    @contextmanager
    def writing(self, study_id: str = "") -> Iterator[Transaction]:
        """Committed, durably, when the block ends; rolled back if it raises."""
        self._migrate()
        with self.write_lock(study_id), self._transaction(writing=True, locks_study=bool(study_id)) as connection:
            yield Transaction(connection)

    @contextmanager
    def _transaction(self, *, writing: bool, locks_study: bool = False) -> Iterator[sql.Connection]:
        failure = Unavailable
        try:
            with self.engine.connect() as connection:
                engines.begin(connection, writing=writing, locks_study=locks_study)
                yield connection
                if writing:
                    failure = CommitUnconfirmed
                connection.commit()
        except (sql.exc.DBAPIError, sql.exc.TimeoutError) as error:
            passing = isinstance(error, sql.exc.OperationalError | sql.exc.InterfaceError | sql.exc.TimeoutError)
            if not passing and not getattr(error, "connection_invalidated", False):
                raise
            cause = str(getattr(error, "orig", error)).strip()
            logger.warning("the database is unavailable: %s", cause)
            raise failure(cause) from error

    def _migrate(self) -> None:
        if self._migrated:
            return
        if not self._migrating.acquire(timeout=engines.WAIT_SECONDS):
            raise Unavailable("it is not migrated yet")
        try:
            while not self._migrated:
                try:
                    self._upgrade()
                    self._migrated = True
                except Unavailable as error:
                    # Another process may be migrating, and SQLite cannot be told to wait without a limit.
                    if str(error) != "database is locked":
                        raise
        finally:
            self._migrating.release()

    def _upgrade(self) -> None:
        with self._transaction(writing=False) as connection:
            current = migrate.is_current(connection)
        if self.is_sqlite:
            engines.use_write_ahead_log(self.engine)
        if not current:
            with self._transaction(writing=True) as connection:
                migrate.upgrade(connection)
