"""The directory, its change log and the named secrets."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "talk_groups",
        sa.Column("number", sa.String(8), primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("home", sa.String(16), nullable=False),
    )
    op.create_table(
        "subscribers",
        sa.Column("number", sa.String(8), primary_key=True),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("sealed_password", sa.LargeBinary),
        sa.Column("sealed_key", sa.LargeBinary),
        sa.Column("imsi", sa.String(15)),
        sa.Column("talk_groups", sa.Text, nullable=False),
        sa.Column("not_standby", sa.Text, nullable=False),
        sa.Column("priority", sa.Integer, nullable=False),
        sa.Column("state", sa.String(16), nullable=False),
        sa.Column("sequence", sa.BigInteger),
        sa.Column("device", sa.Text),
    )
    op.create_table(
        "changes",
        sa.Column("position", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("number", sa.String(8), nullable=False),
        sa.Column("removed", sa.Boolean, nullable=False),
    )
    op.create_table(
        "secrets",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("sealed_value", sa.LargeBinary, nullable=False),
    )
