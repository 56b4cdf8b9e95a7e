"""Bring a database to this release's schema."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from epdt.store.database import Database
from epdt.store.schema import REVISION
from epdt.wire.errors import shown

MIGRATIONS = Path(__file__).with_name("migrations")


def upgrade(database: Database, to: str = REVISION) -> None:
    """An earlier revision is for the rows of a backup that was made at it."""
    with database.reading() as connection:
        if _revision(connection) == to:
            return
    # Imported only now, to keep it out of every ordinary start.
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with database.writing() as connection:
        found = _revision(connection)
        if found is not None and found not in known:
            raise database.fault(
                f"schema {shown(found)} is from a newer release than this one, which has "
                f"{REVISION}; upgrade epdt or restore a backup"
            )
        config.attributes["connection"] = connection
        command.upgrade(config, to)


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return found
