import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from epdt.store.schema import REVISION, metadata
from epdt.store.store import Store
from epdt.store.upgrade import MIGRATIONS
from epdt.wire.errors import SetupError

STARTER = """
import sys
from pathlib import Path
from epdt.store.store import Store
print("ready", flush=True)
sys.stdin.readline()
with Store.open(Path(sys.argv[1]), sys.argv[2]) as store:
    print(store.secret("api"), "alembic" in sys.modules)
"""


def refusal(data_dir, url=None):
    with pytest.raises(SetupError) as caught:
        Store.open(data_dir, url)
    assert str(caught.value).isprintable()
    return str(caught.value)


def test_the_first_start_makes_private_files(data_dir):
    with Store.open(data_dir):
        paths = [data_dir, *data_dir.iterdir()]
        assert {path.name: path.stat().st_mode & 0o777 for path in paths} == {
            "data": 0o700,
            "secret.key": 0o600,
            "epdt.db": 0o600,
            "epdt.db-shm": 0o600,
            "epdt.db-wal": 0o600,
        }


def test_processes_may_start_together_and_only_one_migrates(data_dir, url):
    command = [sys.executable, "-c", STARTER, str(data_dir), url or ""]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        nodes = [stack.enter_context(subprocess.Popen(command, **pipes)) for _ in range(4)]
        assert [node.stdout.readline() for node in nodes] == ["ready\n"] * 4
        for node in nodes:
            node.stdin.close()
        tokens, migrated = zip(*(node.stdout.read().split() for node in nodes), strict=True)
    assert len(set(tokens)) == 1
    assert sorted(migrated) == ["False", "False", "False", "True"]


def test_the_migrations_give_the_schema_that_the_tables_define(open_store, engine):
    open_store()
    assert ScriptDirectory(str(MIGRATIONS)).get_heads() == [REVISION]
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        for name, table in metadata.tables.items():
            key = inspect(connection).get_pk_constraint(name)["constrained_columns"]
            assert key == table.primary_key.columns.keys()


def test_a_database_from_a_newer_release_is_refused(open_store, sql, data_dir, url):
    open_store()
    sql("UPDATE alembic_version SET version_num = '9999'")
    assert "'9999' is from a newer release" in refusal(data_dir, url)


@pytest.mark.parametrize("offset", [0, 8192])
def test_a_damaged_file_is_refused(data_dir, offset):
    Store.open(data_dir).close()
    with (data_dir / "epdt.db").open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 4096)
    assert "epdt.db: " in refusal(data_dir)


def test_a_missing_key_is_refused_and_not_made_again(open_store, data_dir, url):
    open_store()
    (data_dir / "secret.key").unlink()
    assert "secret.key is missing" in refusal(data_dir, url)
    assert not (data_dir / "secret.key").exists()


@pytest.mark.parametrize(
    ("key", "words"), [("ab" * 32, "is not the key of"), ("", "64 hex"), ("密钥", "64 hex")]
)
def test_a_wrong_key_is_refused(open_store, data_dir, url, key, words):
    open_store()
    (data_dir / "secret.key").write_bytes(key.encode())
    assert words in refusal(data_dir, url)


def test_a_key_put_there_before_the_first_start_is_used(open_store, data_dir):
    data_dir.mkdir()
    (data_dir / "secret.key").write_text("ab" * 32)
    open_store()
    assert (data_dir / "secret.key").read_text() == "ab" * 32


def test_a_file_in_the_folders_place_is_refused(data_dir):
    data_dir.touch()
    assert "is not a folder" in refusal(data_dir)
    assert "Not a directory" in refusal(data_dir / "below")


@pytest.mark.parametrize("used", [False, True])
def test_an_unwritable_folder_is_refused(data_dir, used, monkeypatch):
    data_dir.mkdir()
    if used:
        Store.open(data_dir).close()
    data_dir.chmod(0o500)
    if os.geteuid() == 0:  # whom no mode stops
        monkeypatch.setattr(os, "access", lambda *_: False)
    assert str(data_dir) in refusal(data_dir)


def test_a_url_may_name_another_file(data_dir, tmp_path):
    Store.open(data_dir, f"sqlite:///{tmp_path}/other.db").close()
    assert (tmp_path / "other.db").stat().st_mode & 0o777 == 0o600
    assert [path.name for path in data_dir.iterdir()] == ["secret.key"]


@pytest.mark.parametrize(
    "bad",
    [
        "hunter2",
        "sqlite://",
        "mysql://epdt:hunter2@/epdt",
        "postgresql+unknown://epdt:hunter2@/epdt?password=hunter2",
    ],
)
def test_a_bad_url_is_refused_without_its_password(data_dir, bad):
    assert "hunter2" not in refusal(data_dir, bad)
