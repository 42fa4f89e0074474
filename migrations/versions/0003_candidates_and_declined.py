"""Lists of candidates, and declined trials."""

import sqlalchemy as sql
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("studies", sql.Column("candidates_digest", sql.Text))
    op.add_column("trials", sql.Column("declined", sql.Boolean, nullable=False, server_default=sql.false()))
    op.create_table(
        "candidates",
        sql.Column("study_key", sql.Integer, sql.ForeignKey("studies.key", ondelete="CASCADE"), primary_key=True),
        sql.Column("content", sql.LargeBinary, nullable=False),
    )
