"""The tables as they are now. Any change here needs a migration and a new `REVISION`."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
)

REVISION = "0001"

metadata = MetaData()

groups = Table(
    "talk_groups",
    metadata,
    Column("number", String(8), primary_key=True),
    Column("name", Text, nullable=False),
    Column("home", String(16), nullable=False),
)

subscribers = Table(
    "subscribers",
    metadata,
    Column("number", String(8), primary_key=True),
    Column("kind", String(16), nullable=False),
    Column("name", Text, nullable=False),
    Column("sealed_password", LargeBinary),
    Column("sealed_key", LargeBinary),
    Column("imsi", String(15)),
    Column("talk_groups", Text, nullable=False),
    Column("not_standby", Text, nullable=False),
    Column("priority", Integer, nullable=False),
    Column("state", String(16), nullable=False),
    # Written behind. Being in this row, they go with it and a late write cannot bring them back.
    Column("sequence", BigInteger),
    Column("device", Text),
)

changes = Table(
    "changes",
    metadata,
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("number", String(8), nullable=False),
    Column("removed", Boolean, nullable=False),
)

secrets = Table(
    "secrets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("sealed_value", LargeBinary, nullable=False),
)
