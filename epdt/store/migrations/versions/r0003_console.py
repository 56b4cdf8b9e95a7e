"""Operators and their logins; alarms; the index of recorded bursts."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "operators",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("password_hash", sa.Text, nullable=False),
        sa.Column("dispatcher", sa.String(8), unique=True),
    )
    op.create_table(
        "logins",
        sa.Column("token_hash", sa.String(64), primary_key=True),
        sa.Column("operator", sa.Text, nullable=False, index=True),
        sa.Column("expires", sa.Double, nullable=False),
    )
    op.create_table(
        "alarms",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("kind", sa.String(32), nullable=False),
        sa.Column("node", sa.String(32), nullable=False),
        sa.Column("subject", sa.Text, nullable=False),
        sa.Column("raised", sa.Double, nullable=False, index=True),
        sa.Column("cleared", sa.Double),
        sa.Column("acknowledged", sa.Double),
        sa.Column("acknowledged_by", sa.Text),
        sa.Column("detail", sa.Text, nullable=False),
    )
    op.create_table(
        "bursts",
        sa.Column("id", sa.String(32), primary_key=True),
        sa.Column("call", sa.BigInteger, nullable=False, index=True),
        sa.Column("began", sa.Double, nullable=False, index=True),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("talker", sa.String(8), nullable=False),
        sa.Column("target", sa.String(8), nullable=False),
        sa.Column("file", sa.Text, nullable=False, index=True),
        sa.Column("detail", sa.Text, nullable=False),
        sa.Index("ix_bursts_talker", "talker", "began"),
        sa.Index("ix_bursts_target", "target", "began"),
    )
