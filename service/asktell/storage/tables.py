"""The schema. A change here needs a migration; a test checks that the two agree.

Times are seconds since 1970 by the database's clock, so that replicas need not agree on the time.
"""

from typing import Any

import sqlalchemy as sql
from sqlalchemy.types import UserDefinedType

from asktell.storage.records import TRIAL_STATES


class _UntouchedFloat(UserDefinedType[float]):
    """SQLite stores a whole REAL as an integer, losing the sign of −0.0. A BLOB column keeps floats as given."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "BLOB"


ExactFloat: sql.Double[float] = sql.Double().with_variant(_UntouchedFloat(), "sqlite")
# Not JSONB, which reorders keys and rewrites numbers.
Json = sql.JSON(none_as_null=True)

metadata = sql.MetaData()


def _study_key() -> sql.Column[int]:
    return sql.Column("study_key", sql.Integer, sql.ForeignKey("studies.key", ondelete="CASCADE"), primary_key=True)


studies = sql.Table(
    "studies",
    metadata,
    sql.Column("key", sql.Integer, primary_key=True),
    sql.Column("id", sql.Text, nullable=False),
    sql.Column("name", sql.Text),
    sql.Column("creation_key", sql.Text),
    sql.Column("definition", sql.Text, nullable=False),
    sql.Column("first_definition", sql.Text, nullable=False),
    sql.Column("seed", sql.BigInteger, nullable=False),
    sql.Column("mode", sql.Text, nullable=False),
    sql.Column("reason", sql.Text),
    sql.Column("revision", sql.BigInteger, nullable=False),
    sql.Column("results_revision", sql.BigInteger, nullable=False),
    sql.Column("spent", sql.BigInteger, nullable=False),
    *(sql.Column(state, sql.BigInteger, nullable=False) for state in TRIAL_STATES if state != "stopped"),
    sql.Column("warnings", Json, nullable=False),
    sql.Column("solver_status", Json),
    sql.Column("best_observed", Json),
    sql.Column("created_at", sql.Double, nullable=False),
    sql.Column("updated_at", sql.Double, nullable=False),
    sql.Column("candidates_digest", sql.Text),
    sql.Column("size", sql.BigInteger, nullable=False, server_default="0"),
    sql.Column("stopped", sql.BigInteger, nullable=False, server_default="0"),
    sql.Column("cost_spent", sql.Double, nullable=False, server_default="0"),
    sql.UniqueConstraint("id", name="one_study_per_id"),
    sql.UniqueConstraint("name", name="one_study_per_name"),
    sql.UniqueConstraint("creation_key", name="one_study_per_creation_key"),
    sql.CheckConstraint("mode IN ('running', 'paused', 'finished')", name="known_mode"),
    sql.CheckConstraint("spent >= 0 AND queued >= 0 AND pending >= 0", name="counts_not_negative"),
    sqlite_autoincrement=True,  # a deleted study's key is never used again
)

trials = sql.Table(
    "trials",
    metadata,
    _study_key(),
    sql.Column("id", sql.BigInteger, primary_key=True, autoincrement=False),
    sql.Column("state", sql.Text, nullable=False),
    sql.Column("revision", sql.BigInteger, nullable=False),
    sql.Column("parameters", Json, nullable=False),
    sql.Column("asked_parameters", Json),
    sql.Column("replicates", sql.Integer, nullable=False),
    sql.Column("origin", sql.Text, nullable=False),
    sql.Column("tag", sql.BigInteger, nullable=False),
    sql.Column("sequence", sql.BigInteger, nullable=False),
    sql.Column("worker", sql.Text),
    sql.Column("lease_seconds", sql.Double),
    sql.Column("expires_at", sql.Double),
    sql.Column("reissue_of", sql.BigInteger),
    sql.Column("reissues", sql.Integer, nullable=False),
    sql.Column("reissue_due", sql.Boolean, nullable=False),
    sql.Column("value", ExactFloat),
    sql.Column("stderr", ExactFloat),
    sql.Column("count", sql.BigInteger),
    sql.Column("replicate_values", Json),
    sql.Column("metrics", Json, nullable=False),
    sql.Column("feasible", sql.Boolean),
    sql.Column("failed", sql.Text),
    sql.Column("note", sql.Text),
    sql.Column("warnings", Json, nullable=False),
    sql.Column("excluded", sql.Boolean, nullable=False),
    sql.Column("corrections", Json, nullable=False),
    sql.Column("result_digest", sql.Text),
    sql.Column("created_at", sql.Double, nullable=False),
    sql.Column("asked_at", sql.Double),
    sql.Column("told_at", sql.Double),
    sql.Column("declined", sql.Boolean, nullable=False, server_default=sql.false()),
    sql.Column("cost", sql.Double),
    sql.Column("progress", Json),
    sql.Column("prediction", Json),
    sql.CheckConstraint(
        "state IN ('queued', 'pending', 'completed', 'failed', 'expired', 'stopped')", name="known_state"
    ),
    sql.CheckConstraint("state = 'completed' OR value IS NULL", name="only_completed_has_value"),
    sql.CheckConstraint(
        "state <> 'completed' OR value IS NOT NULL OR CAST(metrics AS TEXT) <> '{}'", name="completed_has_a_number"
    ),
    sql.CheckConstraint("(state = 'failed') = (failed IS NOT NULL)", name="failed_has_reason"),
    sql.CheckConstraint("(state IN ('completed', 'failed')) = (result_digest IS NOT NULL)", name="told_has_digest"),
    sql.CheckConstraint("state <> 'pending' OR asked_at IS NOT NULL", name="pending_was_asked"),
    sql.CheckConstraint("state = 'expired' OR NOT reissue_due", name="only_expired_is_reissued"),
    sql.Index("trials_by_revision", "study_key", "revision"),
    sql.Index("trials_by_state", "study_key", "state", "id"),
    sql.Index("trials_by_reissue", "study_key", "reissue_due", "id"),
)

reports = sql.Table(
    "reports",
    metadata,
    _study_key(),
    sql.Column("trial_id", sql.BigInteger, primary_key=True, autoincrement=False),
    sql.Column("step", sql.BigInteger, primary_key=True, autoincrement=False),
    sql.Column("value", sql.Double, nullable=False),
)

# Apart from the study's row, which every request reads.
candidates = sql.Table("candidates", metadata, _study_key(), sql.Column("content", sql.LargeBinary, nullable=False))

# Who may run a study's solver now, and the state that it last saved.
turns = sql.Table(
    "turns",
    metadata,
    _study_key(),
    sql.Column("counter", sql.BigInteger, nullable=False),
    sql.Column("expires_at", sql.Double, nullable=False),
    sql.Column("solver_state", sql.Text),
)

# What each request with an Idempotency-Key did, so that its retry does nothing more.
receipts = sql.Table(
    "receipts",
    metadata,
    _study_key(),
    sql.Column("action", sql.Text, primary_key=True),
    sql.Column("key", sql.Text, primary_key=True),
    sql.Column("request_digest", sql.Text, nullable=False),
    sql.Column("trial_ids", Json, nullable=False),
)

tokens = sql.Table(
    "tokens",
    metadata,
    sql.Column("id", sql.Text, primary_key=True),
    sql.Column("hash", sql.Text, nullable=False),
    sql.Column("role", sql.Text, nullable=False),
    sql.Column("studies", Json),
    sql.Column("name", sql.Text),
    sql.Column("created_at", sql.Double, nullable=False),
    sql.CheckConstraint("role IN ('admin', 'worker', 'viewer')", name="known_role"),
)
