"""Each study keeps count of its size, so that it never outgrows what can be restored."""

import sqlalchemy as sql
from alembic import op

revision = "0005"
down_revision = "0004"

_VARYING = ("parameters", "asked_parameters", "replicate_values", "metrics", "failed", "note", "worker", "corrections")


def upgrade() -> None:
    op.add_column("studies", sql.Column("size", sql.BigInteger, nullable=False, server_default="0"))
    lengths = " + ".join(f"COALESCE(LENGTH(CAST({name} AS TEXT)), 0)" for name in _VARYING)
    op.execute(
        f"UPDATE studies SET size = (SELECT COALESCE(SUM(600 + {lengths}), 0) FROM trials WHERE study_key = key)"
    )
