"""The tables as they are now. Any change here needs a migration and a new `REVISION`."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    false,
    true,
)

REVISION = "0004"

_ANY_NUMBER = String(18)  # a user's has 8 digits at most, a group's 9, and a telephone's 18

metadata = MetaData()

groups = Table(
    "talk_groups",
    metadata,
    Column("number", _ANY_NUMBER, primary_key=True),
    Column("name", Text, nullable=False),
    Column("home", String(16), nullable=False),
    Column("dynamic", Boolean, nullable=False, server_default=false()),
    Column("sites", Text, nullable=False, server_default=""),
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
    Column("twin", String(8)),
    Column("granted", Text, nullable=False, server_default=""),
    Column("denied", Text, nullable=False, server_default=""),
    Column("phone", Text, nullable=False, server_default=""),
    Column("confirmed", Boolean, nullable=False, server_default=true()),
    Column("dynamic_groups", Text, nullable=False, server_default=""),
    Column("working_group", _ANY_NUMBER),
    Column("sites", Text, nullable=False, server_default=""),
    Column("barred", Text, nullable=False, server_default=""),
    Column("services", Text, nullable=False, server_default=""),  # JSON, or empty
)

changes = Table(
    "changes",
    metadata,
    Column("position", BigInteger, primary_key=True, autoincrement=False),
    Column("number", _ANY_NUMBER, nullable=False),
    Column("removed", Boolean, nullable=False),
)

secrets = Table(
    "secrets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("sealed_value", LargeBinary, nullable=False),
)

# Times are seconds since 1970, in UTC.
records = Table(
    "records",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("time", Double, nullable=False, index=True),
    Column("kind", String(16), nullable=False),
    Column("source", _ANY_NUMBER, index=True),
    Column("target", _ANY_NUMBER, index=True),
    Column("detail", Text, nullable=False),  # JSON
)

positions = Table(
    "positions",
    metadata,
    Column("number", String(8), nullable=False),
    Column("received", Double, nullable=False, index=True),
    Column("taken", Double, nullable=False),
    Column("longitude", Double, nullable=False),
    Column("latitude", Double, nullable=False),
    Column("speed", Integer, nullable=False),
    Column("direction", Integer, nullable=False),
    Column("altitude", Integer, nullable=False),
    Column("accuracy", Integer, nullable=False),
    Index("ix_positions_track", "number", "received"),
)

regroups = Table(
    "regroups",
    metadata,
    Column("id", String(16), primary_key=True),
    Column("number", String(8), primary_key=True),
    Column("time", Double, nullable=False),
    Column("overwrite", Boolean, nullable=False),
    Column("changes", Text, nullable=False),  # JSON
    Column("results", Text),  # JSON; null until the terminal has answered
)

operators = Table(
    "operators",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", String(16), nullable=False),
    Column("password_hash", Text, nullable=False),
    Column("dispatcher", String(8), unique=True),  # whose groups and permissions are its own
)

logins = Table(
    "logins",
    metadata,
    Column("token_hash", String(64), primary_key=True),
    Column("operator", Text, nullable=False, index=True),
    Column("expires", Double, nullable=False),
)

alarms = Table(
    "alarms",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("kind", String(32), nullable=False),
    Column("node", String(32), nullable=False),
    Column("subject", Text, nullable=False),
    Column("raised", Double, nullable=False, index=True),
    Column("cleared", Double),
    Column("acknowledged", Double),
    Column("acknowledged_by", Text),
    Column("detail", Text, nullable=False),  # JSON
)

# The index of the recordings. The voice itself is in files.
bursts = Table(
    "bursts",
    metadata,
    Column("id", String(32), primary_key=True),
    Column("call", BigInteger, nullable=False, index=True),
    Column("began", Double, nullable=False, index=True),
    Column("seconds", Double, nullable=False),
    Column("talker", _ANY_NUMBER, nullable=False),
    Column("target", _ANY_NUMBER, nullable=False),
    Column("file", Text, nullable=False, index=True),
    Column("detail", Text, nullable=False),  # JSON
    Index("ix_bursts_talker", "talker", "began"),
    Index("ix_bursts_target", "target", "began"),
)
