"""Access tokens."""

import sqlalchemy as sql
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "tokens",
        sql.Column("id", sql.Text, primary_key=True),
        sql.Column("hash", sql.Text, nullable=False),
        sql.Column("role", sql.Text, nullable=False),
        sql.Column("studies", sql.JSON),
        sql.Column("name", sql.Text),
        sql.Column("created_at", sql.Double, nullable=False),
        sql.CheckConstraint("role IN ('admin', 'worker', 'viewer')", name="known_role"),
    )
