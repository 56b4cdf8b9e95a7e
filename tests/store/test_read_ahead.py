import asyncio

import pytest

from epdt.store.alarm_rows import AlarmRows, KeptAlarm
from epdt.store.directory import Kind, Subscriber
from epdt.store.history import Fix
from epdt.store.read_ahead import ReadAhead
from epdt.store.regroups import Regroup
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from pdt_switch.alarm_board import MAX_OPEN

ANN, BO = Number("36120200"), Number("36120201")


def fix(number, received):
    return Fix(number, received, received, 119.5, 34.25, 0, 0, 0, 0)


def test_a_standby_has_what_its_partner_wrote_without_asking_the_database(open_store):
    active, standby = open_store(), open_store()
    active.history.keep(fix(ANN, 100))
    asyncio.run(active.sync())
    ahead = ReadAhead(standby, for_switch=True)

    active.replace_directory([Subscriber(ANN, Kind.RADIO)])
    token, order = active.secret("token"), Regroup("1", ANN, 1, False, ())
    alarm = KeptAlarm("1", "trunk", "switch", "site", 1, None, None, None, {}, "1", 1)
    active.sequences()[ANN] = 7
    active.history.keep(fix(BO, 200))
    (rows := AlarmRows(active.database, active.in_worker)).keep(alarm)
    rows.close()
    asyncio.run(active.amend([ANN], lambda entries: [order]))
    asyncio.run(active.sync())
    asyncio.run(ahead.refresh())

    ahead.lend()
    standby.database.reading = None  # so that any read fails the test
    assert (list(standby.directory().subscribers), standby.sequences()[ANN]) == ([ANN], 7)
    assert (standby.secret("token"), standby.regroups.unanswered()) == (token, [order])
    assert standby.history.latest_fixes() == {ANN: fix(ANN, 100), BO: fix(BO, 200)}
    assert AlarmRows(standby.database, standby.in_worker).recent(MAX_OPEN) == [alarm]


def test_a_deposed_node_writes_nothing_and_keeps_its_records_for_later(open_store):
    store = open_store()
    store.history.keep(fix(ANN, 100))
    store.database.may_write = lambda: False
    with pytest.raises(SetupError, match="no longer the active one"):
        asyncio.run(store.history.flush())
    store.database.may_write = None
    asyncio.run(store.history.flush())
    assert store.history.latest_fixes() == {ANN: fix(ANN, 100)}
