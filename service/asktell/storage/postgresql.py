"""Connections to PostgreSQL that wait for a slow statement, and give up on a silent server.

No timeout tells the two apart: a migration can work for minutes without a word, and a frozen server or proxy still
acknowledges every packet. So after a short silence, a second connection asks PostgreSQL what the first one is doing.
"""

import re
import secrets
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any, TypeVar

import psycopg

Answer = TypeVar("Answer")

SILENT_SECONDS = 2.0

LACKS_STANDBY = """
    SELECT EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep')
    AND NOT EXISTS (SELECT FROM pg_stat_replication)
"""
_OF_CONNECTION = "FROM pg_stat_activity WHERE application_name = %s"
# A session that waits for us has lost our statement, or we have lost its answer.
_IS_WORKING = f"""
    SELECT 1 {_OF_CONNECTION} AND wait_event_type IS DISTINCT FROM 'Client'
    AND NOT (wait_event IS NOT DISTINCT FROM 'SyncRep' AND ({LACKS_STANDBY}))
"""
_END_SESSION = f"SELECT pg_terminate_backend(pid) {_OF_CONNECTION} AND wait_event_type = 'Client'"
# The driver has no error code for a refused connection. The last wording is PgBouncer's.
_OUT_OF_CONNECTIONS = re.compile("too many (clients|connections)|connection slots|no more connections")


class Silent(psycopg.OperationalError):
    """PostgreSQL has not answered, and shows no sign of working on an answer."""


class _Connection(psycopg.Connection[Any]):
    # Both are set once the connection has answered. Until then, and on the second connection, silence is final.
    connector: "Connector | None" = None
    name = ""  # each transaction takes it as its application_name: behind PgBouncer, no process id stays ours

    def wait(self, gen: Generator[Any, Any, Answer], *arguments: Any, **options: Any) -> Answer:
        """psycopg waits for every answer here."""
        try:
            return super().wait(self._watched(gen), *arguments, **options)
        except Silent:
            self.pgconn.finish()
            if self.connector:
                self.connector.end_session(self.name)
            raise

    def _watched(self, exchange: Generator[Any, Any, Answer]) -> Generator[Any, Any, Answer]:
        """Passes on psycopg's exchange with the socket, which is woken ten times a second if nothing moves."""
        heard = checked = seen_working = time.monotonic()
        is_lost = False
        try:
            awaited = next(exchange)
            while True:
                ready = yield awaited
                now = time.monotonic()
                if ready:
                    heard = checked = seen_working = now
                    is_lost = False
                elif is_lost:  # one wake-up after the check, since the answer may have come during it
                    raise Silent(f"PostgreSQL has not answered for {now - heard:.0f} s")
                elif now - checked >= SILENT_SECONDS:
                    if self.connector and self.connector.is_working(self.name):
                        seen_working = now
                    # One failed check does not end a statement that was seen to work for longer than it has not.
                    is_lost = now - seen_working > seen_working - heard
                    checked = time.monotonic()
                awaited = exchange.send(ready)
        except StopIteration as end:
            return end.value


class Connector:
    """Opens connections. While the server is silent, one thread at a time tries, and the others fail at once."""

    def __init__(self, parameters: dict[str, Any]) -> None:
        self._parameters = parameters
        self._is_silent, self._trying = False, threading.Lock()

    def connect(self) -> psycopg.Connection[Any]:
        connection = self._open()
        prefix = re.sub(r"[^A-Za-z0-9_.-]", "_", self._parameters.get("application_name", "asktell"))
        connection.connector, connection.name = self, f"{prefix:.40} {secrets.token_hex(8)}"
        return connection

    def is_working(self, name: str) -> bool:
        try:
            with self._open() as connection:
                return connection.execute(_IS_WORKING, [name]).fetchone() is not None
        except psycopg.Error as error:
            return bool(_OUT_OF_CONNECTIONS.search(str(error)))  # a server that says so is alive

    def end_session(self, name: str) -> None:
        """The server may not know that we have left, and would keep the session's locks."""
        if not self._is_silent:
            with suppress(psycopg.Error), self._open() as connection:
                connection.execute(_END_SESSION, [name])

    def _open(self) -> _Connection:
        is_trial = self._is_silent
        if is_trial and not self._trying.acquire(blocking=False):
            raise Silent("PostgreSQL still does not answer")
        is_silent = False
        try:
            # No prepared statements: behind PgBouncer, each transaction may get another session.
            connection = _Connection.connect(autocommit=True, prepare_threshold=None, **self._parameters)
            connection.execute("SELECT 1")  # PgBouncer accepts connections whatever the server behind it does
            return connection
        except (Silent, psycopg.errors.ConnectionTimeout):
            is_silent = True
            raise
        finally:
            self._is_silent = is_silent
            if is_trial:
                self._trying.release()
