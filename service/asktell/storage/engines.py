"""Connections to SQLite and PostgreSQL, set up so that a commit is durable."""

import selectors
import sqlite3
import time
from typing import Any

import sqlalchemy as sql

from asktell.storage.errors import UnusableDatabase

BUSY_SECONDS = 30
URL_FORMS = "use sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE"


def create_engine(address: str) -> sql.Engine:
    try:
        url = sql.make_url(address)
    except (sql.exc.ArgumentError, ValueError):
        raise UnusableDatabase(f"The database URL cannot be read; {URL_FORMS}.") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return _postgresql(url)
    if url.get_backend_name() != "sqlite":
        raise UnusableDatabase(f"The database {url.get_backend_name()} is not supported; {URL_FORMS}.")
    if url.database in (None, "", ":memory:"):
        raise UnusableDatabase(f"A database in memory would lose every result at exit; {URL_FORMS}.")
    return _sqlite(url)


def _postgresql(url: sql.URL) -> sql.Engine:
    defaults = {"connect_timeout": "5", "client_encoding": "utf8"}
    url = url.set(drivername="postgresql+psycopg").update_query_dict({**defaults, **url.query})
    engine = sql.create_engine(url, pool_size=10, max_overflow=0, pool_timeout=BUSY_SECONDS)

    @sql.event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # A replica that freezes in mid-transaction must not hold a study's lock for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '120s'")
        connection.execute("SET extra_float_digits = 3")
        connection.commit()

    @sql.event.listens_for(engine, "checkout")
    def drop_if_closed(connection: Any, *_: Any) -> None:
        # A ping costs a round trip. An idle connection has something to read only where the server has closed it.
        with selectors.DefaultSelector() as selector:
            selector.register(connection.fileno(), selectors.EVENT_READ)
            if selector.select(0):
                raise sql.exc.DisconnectionError

    return engine


def _sqlite(url: sql.URL) -> sql.Engine:
    # With no isolation level the driver opens no transaction of its own; `Database` says which kind it needs.
    arguments = {"timeout": BUSY_SECONDS, "isolation_level": None}
    engine = sql.create_engine(url, connect_args=arguments, pool_size=10, max_overflow=-1)

    @sql.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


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
