import asyncio
import re
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest
from structlog.testing import capture_logs

from epdt.store import change_log, database
from epdt.store.database import Database, database_url
from epdt.store.directory import Group, Home, Kind, Permission, PhoneOption, State, Subscriber
from epdt.store.store import Store, Summary
from epdt.store.write_behind import WriteBehind
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

DEPOT = Group(Number("36170900"), Home.ETOC)
PROVINCE = Group(Number("36179900"), Home.PDT, "全省应急")
RADIO = Subscriber(Number("36120200"), Kind.RADIO, key=b"sixteen-byte-key")
CREW = Subscriber(
    Number("36170200"),
    Kind.TERMINAL,
    "一中队\n<1>",
    password="口令-hunter2",
    imsi="460001234567890",
    groups=(PROVINCE.number, DEPOT.number),
    not_standby=frozenset({DEPOT.number}),
    priority=FloorPriority.HIGH,
    twin=RADIO.number,
    granted=frozenset({Permission.LOCATE, Permission.STUN}),
    denied=frozenset({Permission.BROADCAST}),
    phone=frozenset({PhoneOption.DTMF, PhoneOption.SRTP}),
)
EVERYONE = [DEPOT, PROVINCE, RADIO, CREW]


@pytest.fixture
def store(open_store, monkeypatch):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.02)
    store = open_store()
    store.replace_directory(EVERYONE)
    return store


@pytest.fixture
def locked(data_dir, url):
    @contextmanager
    def locked():
        rival = Database(database_url(data_dir, url))
        with rival.writing():
            yield
        rival.close()

    return locked


def sync(store):
    asyncio.run(store.sync())


def test_entries_come_back_as_they_went_in(store, open_store):
    assert open_store().entries() == EVERYONE


def test_a_reload_counts_and_logs_only_what_changed(store, sql):
    assert store.replace_directory(EVERYONE) == Summary(0, 0, 0)
    desk = Subscriber(Number("361100"), Kind.DISPATCHER)
    entries = [DEPOT, PROVINCE, desk, replace(CREW, password="new")]
    assert store.replace_directory(entries) == Summary(added=1, changed=1, removed=1)
    assert store.entries() == entries
    assert sql("SELECT number, removed FROM changes WHERE position > 4 ORDER BY position") == [
        (desk.number, False),
        (CREW.number, False),
        (RADIO.number, True),
    ]


def test_a_reload_that_fails_midway_changes_nothing(store, sql):
    sql("DROP TABLE changes")
    with pytest.raises(SetupError, match="changes"):
        store.replace_directory([PROVINCE])
    assert store.entries() == EVERYONE


def test_state_and_sequence_survive_a_reload(store, open_store, sql):
    sql("UPDATE subscribers SET state = 'killed', sequence = 7")
    store.replace_directory([replace(RADIO, name="renamed")])
    assert store.entries() == [replace(RADIO, name="renamed", state=State.KILLED)]
    assert open_store().sequences() == {RADIO.number: 7}


def test_a_radio_with_no_key_keeps_its_own_or_is_given_one(store):
    keyless = [replace(RADIO, key=None), Subscriber(Number("36120201"), Kind.RADIO)]
    store.replace_directory(keyless)
    old, new = store.entries()
    assert old.key == RADIO.key
    assert len(new.key) == 16
    assert store.replace_directory(keyless) == Summary(0, 0, 0)


def test_a_named_secret_is_made_once(store, open_store):
    token = store.secret("api")
    assert re.fullmatch(r"[\w-]{32,}", token)
    assert open_store().secret("api") == token != store.secret("trunk")


def test_no_secret_is_in_the_database_files(data_dir):
    with Store.open(data_dir) as store:
        store.replace_directory(EVERYONE)
        secrets = [b"hunter2", RADIO.key, RADIO.key.hex().encode(), store.secret("api").encode()]
        stored = b"".join(path.read_bytes() for path in data_dir.glob("epdt.db*"))
    stored += (data_dir / "epdt.db").read_bytes()
    assert CREW.imsi.encode() in stored
    assert [secret for secret in secrets if secret in stored] == []


def test_a_sealed_value_opens_only_in_its_own_row(store, sql):
    sql(
        "UPDATE subscribers SET sealed_key = "
        "(SELECT sealed_key FROM subscribers WHERE number = '36120200')"
    )
    with pytest.raises(SetupError, match="36170200/key cannot be decrypted"):
        store.entries()


def test_a_follower_sees_another_processs_changes(store, open_store):
    seen = []
    store.directory().watch(lambda old, new: seen.append((old, new)))
    renamed = replace(CREW, name="renamed")
    open_store().replace_directory([DEPOT, PROVINCE, renamed])
    sync(store)
    sync(store)
    assert seen == [(RADIO, None), (CREW, renamed)]


def test_a_follower_behind_the_logs_start_reloads_everything(store, sql, monkeypatch):
    monkeypatch.setattr(change_log, "KEPT_ROWS", 2)
    directory = store.directory()
    renamed = replace(PROVINCE, name="renamed")
    store.replace_directory([DEPOT, renamed, RADIO, CREW])
    store.replace_directory([renamed])
    sync(store)
    assert sql("SELECT count(*) FROM changes") == [(2,)]
    assert (directory.groups, directory.subscribers) == ({PROVINCE.number: renamed}, {})


def test_a_follower_ahead_of_a_restored_database_reloads_everything(store, sql):
    directory = store.directory()
    sql("DELETE FROM changes WHERE position > 2")
    sql("DELETE FROM subscribers")
    sync(store)
    assert directory.subscribers == {}


def test_run_applies_changes_on_the_loops_thread(store):
    async def scenario():
        threads = asyncio.Queue()
        store.directory().watch(lambda *_: threads.put_nowait(threading.current_thread()))
        running = asyncio.create_task(store.run(interval=0.001))
        for entries in (EVERYONE[:-1], EVERYONE):
            store.replace_directory(entries)
            assert await asyncio.wait_for(threads.get(), 30) is threading.current_thread()
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running

    asyncio.run(scenario())
    store.close()
    assert [thread for thread in threading.enumerate() if thread.name.startswith("store")] == []


def test_maps_are_written_behind(store, open_store):
    device = ("86\0\udc80", "460001234567890")
    store.sequences()[RADIO.number] = 2**32 - 1
    store.devices()[CREW.number] = device
    assert open_store().sequences() == {}
    sync(store)
    other = open_store()
    assert other.sequences() == {RADIO.number: 2**32 - 1}
    assert other.devices() == {CREW.number: device}
    del store.devices()[CREW.number]
    store.close()
    assert open_store().devices() == {}


def test_a_value_set_during_a_write_is_written_next(store, open_store, monkeypatch):
    write = WriteBehind.write

    def overtaken(values, connection, batch):
        write(values, connection, batch)
        values[RADIO.number] = 2

    monkeypatch.setattr(WriteBehind, "write", overtaken)
    store.sequences()[RADIO.number] = 1
    sync(store)
    sync(store)
    assert open_store().sequences() == {RADIO.number: 2}


@pytest.mark.parametrize("given_again", [False, True])
def test_a_removed_subscribers_values_go_with_it(store, open_store, given_again):
    store.directory()
    store.sequences().update({RADIO.number: 1, CREW.number: 1})
    sync(store)
    store.sequences().update({RADIO.number: 2, CREW.number: 2})
    store.replace_directory([DEPOT, PROVINCE, CREW])
    if given_again:
        store.replace_directory(EVERYONE)
    sync(store)
    assert store.sequences() == open_store().sequences() == {CREW.number: 2}
    assert (RADIO.number in store.directory().subscribers) is given_again


def test_a_locked_database_is_one_warning_and_loses_nothing(store, open_store, locked):
    directory = store.directory()
    store.replace_directory(EVERYONE[:-1])
    with capture_logs() as logs:
        for sequence in (1, 2):
            with locked():
                store.sequences()[RADIO.number] = sequence
                sync(store)
                sync(store)
                assert CREW.number not in directory.subscribers
            sync(store)
            assert open_store().sequences() == {RADIO.number: sequence}
    assert [line["log_level"] for line in logs] == ["warning", "info", "warning", "info"]


def test_a_follower_catches_up_after_failing_reads(store, sql):
    directory = store.directory()
    store.replace_directory([PROVINCE])
    sql("ALTER TABLE subscribers RENAME TO away")
    with capture_logs() as logs:
        sync(store)
        sync(store)
    assert len(logs) == 1
    sql("ALTER TABLE away RENAME TO subscribers")
    sync(store)
    assert directory.subscribers == {}


def test_closing_on_a_locked_database_says_what_was_lost(store, locked):
    store.sequences()[RADIO.number] = 1
    with locked(), capture_logs() as logs:
        store.close()
    assert [(line["event"], line["rows"]) for line in logs] == [("rows not saved", 1)]


def test_a_node_starts_while_another_process_is_writing(store, open_store, locked):
    token = store.secret("api")
    with locked():
        node = open_store()
        assert node.secret("api") == token
        assert CREW.number in node.directory().subscribers
