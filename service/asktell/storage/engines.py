"""Connections to SQLite and PostgreSQL, set up so that a commit is durable."""

import re
import sqlite3
import time
from typing import Any

import psycopg
import sqlalchemy as sql

from asktell.storage.errors import UnusableDatabase
from asktell.storage.postgresql import Connector, Silent

# How long a request waits for a lock in the database, or for a free connection.
WAIT_SECONDS = 4
# The same for a backup, and for a server that starts.
BUSY_SECONDS = 30
URL_FORMS = "use sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE"


def create_engine(address: str) -> sql.Engine:
    try:
        url = sql.make_url(_with_escaped_password(address))
    except (sql.exc.ArgumentError, ValueError):
        raise UnusableDatabase(f"The database URL cannot be read; {URL_FORMS}.") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return _postgresql(url)
    if url.get_backend_name() != "sqlite":
        raise UnusableDatabase(f"The database {url.get_backend_name()} is not supported; {URL_FORMS}.")
    if url.database in (None, "", ":memory:"):
        raise UnusableDatabase(f"A database in memory would lose every result at exit; {URL_FORMS}.")
    return _sqlite(url)


def _with_escaped_password(address: str) -> str:
    """SQLAlchemy ends a password at its first @. Here it ends at the last that a host can follow."""
    location = re.split(r"\?\w+=", address)[0]
    for pattern in (r"(.*)@[^@/]*/", r"([^/]*)@"):
        if found := re.match(r"postgres[\w+]*://[^:/]*:" + pattern, location):
            return address[: found.start(1)] + found[1].replace("@", "%40") + address[found.end(1) :]
    return address


def _postgresql(url: sql.URL) -> sql.Engine:
    url = url.set(drivername="postgresql+psycopg")
    engine = sql.create_engine(url, pool_size=10, max_overflow=0, pool_timeout=WAIT_SECONDS)
    given = engine.dialect.create_connect_args(url)[1]
    defaults = {"connect_timeout": "3", "client_encoding": "utf8"}
    if "," in given.get("host", ""):
        defaults["target_session_attrs"] = "read-write"  # of several hosts, the primary
    connector = Connector({**defaults, **given})
    sql.event.listen(engine, "do_connect", lambda *_: connector.connect())

    @sql.event.listens_for(engine, "handle_error")
    def reconnect_if_read_only(context: Any) -> None:
        # After a failover, new connections lead to the new primary, and the old ones to a standby.
        if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
            context.is_disconnect = True

    return engine


def _sqlite(url: sql.URL) -> sql.Engine:
    # With no isolation level the driver opens no transaction of its own; `begin` says which kind it needs.
    arguments = {"timeout": WAIT_SECONDS, "isolation_level": None}
    engine = sql.create_engine(url, connect_args=arguments, pool_size=10, max_overflow=-1)

    @sql.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def begin(connection: sql.Connection, *, writing: bool, locks_study: bool) -> None:
    """Takes one round trip, and replaces a connection that the server closed while it was idle."""
    try:
        connection.exec_driver_sql(_begin_statement(connection, writing, locks_study))
    except sql.exc.DBAPIError as error:
        if not error.connection_invalidated or isinstance(error.orig, Silent):
            raise
        connection.rollback()
        connection.exec_driver_sql(_begin_statement(connection, writing, locks_study))


def _begin_statement(connection: sql.Connection, writing: bool, locks_study: bool) -> str:
    if connection.dialect.name == "sqlite":
        return "BEGIN IMMEDIATE" if writing else "BEGIN"
    # Each setting lasts for one transaction: behind PgBouncer, the next may run in another session.
    return (
        f"BEGIN ISOLATION LEVEL {'READ COMMITTED' if writing else 'REPEATABLE READ'};"
        f"SET LOCAL application_name = '{connection.connection.name}';"
        f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s';"
        "SET LOCAL extra_float_digits = 3;"
        # A replica that freezes must not hold a study's lock for long. The largest export or restore needs minutes.
        f"SET LOCAL idle_in_transaction_session_timeout = '{2 if locks_study else 30}min'"
    )


def use_write_ahead_log(engine: sql.Engine) -> None:
    """Lets readers and the writer work at once. SQLite does not wait for the lock that this needs, so retry."""
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            with engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except sql.exc.OperationalError as error:
            if "locked" not in str(error.orig) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
