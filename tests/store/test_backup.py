"""A backup of each format still restores, on whichever database the tests are given."""

import asyncio
import io
import time
from datetime import UTC, datetime
from pathlib import Path

from epdt.store.alarm_rows import AlarmRows
from epdt.store.backup import backup
from epdt.store.history import Record, RecordKind, Search
from epdt.store.restore import restore
from epdt.store.staff import Staff
from tests.support.ue import PASSWORD
from tests.support.world import ANN, KEY, RADIO

SAMPLE = Path(__file__).with_name("format_1.backup")


def test_the_first_format_restores_and_can_be_backed_up_again(open_store):
    store = open_store()

    async def restored(data, passphrase):
        return await restore(store, io.BytesIO(data), passphrase, by=None, preview=False)

    async def check():
        store.history.keep(Record(time.time() + 10**9, RecordKind.ACTION, None, None, {}))
        done = await restored(SAMPLE.read_bytes(), "ａ passphrase")
        assert (done.users, done.groups, done.records, done.positions) == (11, 3, 1, 1)
        records = await store.history.records(Search(10), None, None)
        assert [record.kind for record in records.values()] == ["action", "message"]
        (alarm,) = await AlarmRows(store.database, store.in_worker).page(None, 10)
        assert (alarm.detail, alarm.is_open) == ({"caller": RADIO}, False)
        again = await restored(b"".join(backup(store, datetime.now(UTC), None, tracks=True)), None)
        assert (again.users, again.changed, again.records, again.alarms) == (11, 0, 0, 0)

    asyncio.run(check())
    users = store.directory().subscribers
    assert (users[ANN].password, users[RADIO].key) == (PASSWORD, KEY)
    assert (store.sequences()[RADIO], list(Staff(store).all())) == (7, ["duty"])
