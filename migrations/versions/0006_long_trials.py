"""Progress reports, trials that were stopped early, and costs."""

import sqlalchemy as sql
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("studies", sql.Column("stopped", sql.BigInteger, nullable=False, server_default="0"))
    op.add_column("studies", sql.Column("cost_spent", sql.Double, nullable=False, server_default="0"))
    with op.batch_alter_table("trials") as trials:
        trials.add_column(sql.Column("cost", sql.Double))
        trials.add_column(sql.Column("progress", sql.JSON(none_as_null=True)))
        trials.add_column(sql.Column("prediction", sql.JSON(none_as_null=True)))
        trials.drop_constraint("known_state", type_="check")
        trials.create_check_constraint(
            "known_state", "state IN ('queued', 'pending', 'completed', 'failed', 'expired', 'stopped')"
        )
    # They refer to the study and not to the trial, since SQLite drops the trials' table to change it.
    op.create_table(
        "reports",
        sql.Column("study_key", sql.Integer, sql.ForeignKey("studies.key", ondelete="CASCADE"), primary_key=True),
        sql.Column("trial_id", sql.BigInteger, primary_key=True, autoincrement=False),
        sql.Column("step", sql.BigInteger, primary_key=True, autoincrement=False),
        sql.Column("value", sql.Double, nullable=False),
    )
