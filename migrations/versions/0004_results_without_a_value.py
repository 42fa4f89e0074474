"""A completed trial may have only metrics: with several objectives, it has no single value."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    with op.batch_alter_table("trials") as trials:
        trials.drop_constraint("completed_has_value", type_="check")
        trials.create_check_constraint("only_completed_has_value", "state = 'completed' OR value IS NULL")
        trials.create_check_constraint(
            "completed_has_a_number", "state <> 'completed' OR value IS NOT NULL OR CAST(metrics AS TEXT) <> '{}'"
        )
