"""Twins, permissions and regrouping in the directory; records, positions and regroups."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column(
        "talk_groups", sa.Column("dynamic", sa.Boolean, nullable=False, server_default=sa.false())
    )
    for column in (
        sa.Column("twin", sa.String(8)),
        sa.Column("granted", sa.Text, nullable=False, server_default=""),
        sa.Column("denied", sa.Text, nullable=False, server_default=""),
        sa.Column("phone", sa.Text, nullable=False, server_default=""),
        sa.Column("confirmed", sa.Boolean, nullable=False, server_default=sa.true()),
        sa.Column("dynamic_groups", sa.Text, nullable=False, server_default=""),
        sa.Column("working_group", sa.String(8)),
    ):
        op.add_column("subscribers", column)
    op.create_table(
        "records",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("time", sa.Double, nullable=False, index=True),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("source", sa.String(8), index=True),
        sa.Column("target", sa.String(8), index=True),
        sa.Column("detail", sa.Text, nullable=False),
    )
    op.create_table(
        "positions",
        sa.Column("number", sa.String(8), nullable=False),
        sa.Column("received", sa.Double, nullable=False, index=True),
        sa.Column("taken", sa.Double, nullable=False),
        sa.Column("longitude", sa.Double, nullable=False),
        sa.Column("latitude", sa.Double, nullable=False),
        sa.Column("speed", sa.Integer, nullable=False),
        sa.Column("direction", sa.Integer, nullable=False),
        sa.Column("altitude", sa.Integer, nullable=False),
        sa.Column("accuracy", sa.Integer, nullable=False),
        sa.Index("ix_positions_track", "number", "received"),
    )
    op.create_table(
        "regroups",
        sa.Column("id", sa.String(16), primary_key=True),
        sa.Column("number", sa.String(8), primary_key=True),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("overwrite", sa.Boolean, nullable=False),
        sa.Column("changes", sa.Text, nullable=False),
        sa.Column("results", sa.Text),
    )
