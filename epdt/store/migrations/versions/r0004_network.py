"""Room for longer numbers; the sites of users and groups; users' supplementary services."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_NUMBERS = {
    "talk_groups": ["number"],
    "subscribers": ["working_group"],
    "changes": ["number"],
    "records": ["source", "target"],
    "bursts": ["talker", "target"],
}


def upgrade() -> None:
    for table, columns in _NUMBERS.items():
        with op.batch_alter_table(table) as batch:
            for column in columns:
                batch.alter_column(column, type_=sa.String(18), existing_type=sa.String(8))
    for table, column in (
        ("talk_groups", "sites"),
        ("subscribers", "sites"),
        ("subscribers", "barred"),
        ("subscribers", "services"),
    ):
        op.add_column(table, sa.Column(column, sa.Text, nullable=False, server_default=""))
