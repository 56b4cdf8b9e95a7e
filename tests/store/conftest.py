import os
import uuid
from contextlib import ExitStack

import pytest
from sqlalchemy import create_engine, make_url

from epdt.store.database import database_url
from epdt.store.store import Store
from tests.support.postgres import Postgres


@pytest.fixture
def data_dir(tmp_path):
    return tmp_path / "data"


@pytest.fixture(scope="session")
def postgres():
    """A connection to a database on a server of our own, or on the one TEST_POSTGRES_URL names."""
    with ExitStack() as teardown:

        def connect(url):
            engine = create_engine(url, isolation_level="AUTOCOMMIT")
            teardown.callback(engine.dispose)
            return teardown.enter_context(engine.connect())

        if given := os.environ.get("TEST_POSTGRES_URL"):
            server, name = connect(given), f"epdt_test_{uuid.uuid4().hex}"
            server.exec_driver_sql(f"CREATE DATABASE {name}")
            teardown.callback(server.exec_driver_sql, f"DROP DATABASE {name} WITH (FORCE)")
            yield connect(make_url(given).set(database=name))
        else:
            yield connect(Postgres(teardown).url)


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request):
    """Each test that opens a database runs on both kinds. None stands for SQLite."""
    if request.param == "sqlite":
        return None
    connection = request.getfixturevalue("postgres")
    connection.exec_driver_sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return connection.engine.url.render_as_string(hide_password=False)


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
