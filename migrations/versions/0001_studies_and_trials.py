"""Studies, trials, solver turns and receipts."""

from typing import Any

import sqlalchemy as sql
from alembic import op

revision = "0001"
down_revision = None


def _columns(kind: Any, *, required: str = "", optional: str = "") -> list[sql.Column[Any]]:
    return [sql.Column(name, kind, nullable=name not in required.split()) for name in f"{required} {optional}".split()]


def _study_key() -> sql.Column[int]:
    return sql.Column("study_key", sql.Integer, sql.ForeignKey("studies.key", ondelete="CASCADE"), primary_key=True)


def upgrade() -> None:
    op.create_table(
        "studies",
        sql.Column("key", sql.Integer, primary_key=True),
        *_columns(sql.Text, required="id definition first_definition mode", optional="name creation_key reason"),
        *_columns(sql.BigInteger, required="seed revision results_revision spent"),
        *_columns(sql.BigInteger, required="queued pending completed failed expired"),
        *_columns(sql.JSON, required="warnings", optional="best_observed solver_status"),
        *_columns(sql.Double, required="created_at updated_at"),
        sql.UniqueConstraint("id", name="one_study_per_id"),
        sql.UniqueConstraint("name", name="one_study_per_name"),
        sql.UniqueConstraint("creation_key", name="one_study_per_creation_key"),
        sql.CheckConstraint("mode IN ('running', 'paused', 'finished')", name="known_mode"),
        sql.CheckConstraint("spent >= 0 AND queued >= 0 AND pending >= 0", name="counts_not_negative"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "trials",
        _study_key(),
        sql.Column("id", sql.BigInteger, primary_key=True, autoincrement=False),
        *_columns(sql.Text, required="state origin", optional="worker failed note result_digest"),
        *_columns(sql.JSON, required="parameters metrics warnings corrections"),
        *_columns(sql.JSON, optional="asked_parameters replicate_values"),
        *_columns(sql.Double().with_variant(sql.BLOB(), "sqlite"), optional="value stderr"),
        *_columns(sql.BigInteger, required="revision tag sequence", optional="count reissue_of"),
        *_columns(sql.Integer, required="replicates reissues"),
        *_columns(sql.Boolean, required="reissue_due excluded", optional="feasible"),
        *_columns(sql.Double, required="created_at", optional="asked_at told_at lease_seconds expires_at"),
        sql.CheckConstraint("state IN ('queued', 'pending', 'completed', 'failed', 'expired')", name="known_state"),
        sql.CheckConstraint("(state = 'completed') = (value IS NOT NULL)", name="completed_has_value"),
        sql.CheckConstraint("(state = 'failed') = (failed IS NOT NULL)", name="failed_has_reason"),
        sql.CheckConstraint("(state IN ('completed', 'failed')) = (result_digest IS NOT NULL)", name="told_has_digest"),
        sql.CheckConstraint("state <> 'pending' OR asked_at IS NOT NULL", name="pending_was_asked"),
        sql.CheckConstraint("state = 'expired' OR NOT reissue_due", name="only_expired_is_reissued"),
    )
    op.create_index("trials_by_revision", "trials", ["study_key", "revision"])
    op.create_index("trials_by_state", "trials", ["study_key", "state", "id"])
    op.create_index("trials_by_reissue", "trials", ["study_key", "reissue_due", "id"])
    op.create_table(
        "turns",
        _study_key(),
        sql.Column("counter", sql.BigInteger, nullable=False),
        sql.Column("expires_at", sql.Double, nullable=False),
        sql.Column("solver_state", sql.Text),
    )
    op.create_table(
        "receipts",
        _study_key(),
        sql.Column("action", sql.Text, primary_key=True),
        sql.Column("key", sql.Text, primary_key=True),
        sql.Column("request_digest", sql.Text, nullable=False),
        sql.Column("trial_ids", sql.JSON, nullable=False),
    )
