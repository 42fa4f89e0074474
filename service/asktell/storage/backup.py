"""A consistent copy of a SQLite database that is in use."""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from asktell.storage.engines import BUSY_SECONDS, create_engine
from asktell.storage.errors import UnusableDatabase


def back_up(database_url: str, target: Path) -> None:
    """The target appears only once it is whole. It is one file, which a server can use as it is."""
    url = create_engine(database_url).url
    if url.get_backend_name() != "sqlite":
        raise UnusableDatabase("This command copies SQLite files. For PostgreSQL, use pg_dump.")
    source = Path(url.database or "").resolve()
    if not source.is_file():
        raise UnusableDatabase(f"There is no database at {source}. Name yours with --database sqlite:///PATH.")
    if target.exists():
        raise UnusableDatabase(f"{target} exists already. Choose another name.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            partial = Path(folder, "partial.db")
            with closing(sqlite3.connect(source, BUSY_SECONDS)) as live, closing(sqlite3.connect(partial)) as copy:
                live.backup(copy)  # from one snapshot, while writers go on
                copy.execute("PRAGMA journal_mode = DELETE")
            partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise UnusableDatabase(f"Cannot copy {source} to {target}: {error}.") from None
