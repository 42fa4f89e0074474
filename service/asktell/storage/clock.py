"""The database's clock, as an SQL expression in seconds since 1970."""

from typing import Any

import sqlalchemy as sql
from sqlalchemy.ext.compiler import compiles


class Now(sql.FunctionElement[float]):
    type = sql.Double()
    inherit_cache = True


@compiles(Now, "sqlite")
def _in_sqlite(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(Now, "postgresql")
def _in_postgresql(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"
