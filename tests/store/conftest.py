import os
import uuid
from contextlib import ExitStack

import pytest
from sqlalchemy import create_engine, make_url

from epdt.store.database import database_url
from epdt.store.store import Store


@pytest.fixture
def data_dir(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def url():
    """None for SQLite, or a new database on the server that TEST_POSTGRES_URL names."""
    server = os.environ.get("TEST_POSTGRES_URL")
    if not server:
        yield None
        return
    name = f"epdt_test_{uuid.uuid4().hex}"
    engine = create_engine(server, isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@pytest.fixture
def open_store(data_dir, url):
    """Each call stands for another process of the same deployment."""
    with ExitStack() as stores:
        yield lambda: stores.enter_context(Store.open(data_dir, url))


@pytest.fixture
def engine(data_dir, url):
    engine = create_engine(database_url(data_dir, url))
    yield engine
    engine.dispose()


@pytest.fixture
def sql(engine):
    """Run a statement behind the store's back."""

    def sql(statement):
        with engine.begin() as connection:
            result = connection.exec_driver_sql(statement)
            return result.all() if result.returns_rows else None

    return sql
