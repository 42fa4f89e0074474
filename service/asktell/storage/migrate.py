"""Bringing a database up to this release's schema."""

import threading
from pathlib import Path

import sqlalchemy as sql
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from asktell.storage.errors import UnusableDatabase

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel has the migrations inside the package; a checkout has them at its top.
MIGRATIONS = _PACKAGE / "migrations" if (_PACKAGE / "migrations").is_dir() else _PACKAGE.parents[1] / "migrations"

_ADVISORY_LOCK = int.from_bytes(b"asktell")
# Alembic keeps the running migration in module globals.
_alembic = threading.Lock()


def _configuration() -> Config:
    configuration = Config()
    configuration.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return configuration


def is_current(connection: sql.Connection) -> bool:
    """Reads only, so that a database that must be refused stays untouched."""
    scripts = ScriptDirectory.from_config(_configuration())
    found = MigrationContext.configure(connection).get_current_revision()
    if found is None and {"studies", "trials"} & set(sql.inspect(connection).get_table_names()):
        raise UnusableDatabase("The database holds another program's tables. Give asktell a database of its own.")
    if found is not None and found not in {script.revision for script in scripts.walk_revisions()}:
        raise UnusableDatabase(
            f"The database has schema version {found}, and this release knows only up to "
            f"{scripts.get_current_head()}: a newer asktell, or another program, wrote it. "
            "It was left untouched. Upgrade asktell, or choose another database."
        )
    return found == scripts.get_current_head()


def upgrade(connection: sql.Connection, revision: str = "head") -> None:
    """Call inside a write transaction. Of replicas that start together, one migrates and the rest find it done."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0")
        connection.execute(sql.select(sql.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    if not is_current(connection):
        configuration = _configuration()
        configuration.attributes["connection"] = connection
        with _alembic:
            command.upgrade(configuration, revision)
