import asyncio

from structlog.testing import capture_logs

from epdt.store import history
from epdt.store.history import Fix, Record, RecordKind, Search
from epdt.store.store import Retention
from epdt.wire.numbers import Number

ANN, BO = Number("36170200"), Number("36170201")


def record(time, **detail):
    return Record(time, RecordKind.MESSAGE, ANN, BO, detail)


def fix(number, received):
    return Fix(number, received, received - 1, 119.12313, -34.232443, 65535, 360, 65535, 0)


def records(store):
    return list(asyncio.run(store.history.records(Search(100), None, None)).values())


def test_history_is_written_behind_and_at_a_clean_stop(open_store):
    store, first, second = open_store(), record(1.25, text="你\0\udc80"), record(2)
    store.history.keep(first)
    assert records(open_store()) == []
    asyncio.run(store.sync())
    assert records(open_store()) == [first]
    store.history.keep(second)
    store.close()
    assert records(open_store()) == [second, first]


def test_a_track_is_the_latest_that_fit_and_each_users_last_is_known(open_store):
    kept = open_store().history
    for each in (fix(ANN, 30), fix(ANN, 10), fix(BO, 15), fix(ANN, 20)):
        kept.keep(each)

    def track(*search):
        return [each.received for each in asyncio.run(kept.track(Search(*search)))]

    assert track(2, [ANN]) == [20, 30]
    assert track(9, [ANN, BO], 10, 30) == [10, 15, 20]
    assert open_store().history.latest_fixes() == {ANN: fix(ANN, 30), BO: fix(BO, 15)}


def test_a_write_that_fails_midway_loses_and_repeats_nothing(open_store, sql, monkeypatch):
    monkeypatch.setattr(history, "MAX_UNWRITTEN", 2)
    store = open_store()
    sql("ALTER TABLE positions RENAME TO away")
    items = (record(1), record(2), record(3), fix(ANN, 1))
    assert [store.history.keep(item) for item in items] == [True, True, False, True]
    with capture_logs() as logs:
        asyncio.run(store.sync())
    assert (logs[0]["event"], store.history.unwritten) == ("database unavailable", 3)
    sql("ALTER TABLE away RENAME TO positions")
    assert records(store) == [record(2), record(1)]
    assert store.history.latest_fixes() == {ANN: fix(ANN, 1)}


def test_pruning_takes_a_batch_each_round_and_then_rests(open_store, monkeypatch):
    monkeypatch.setattr(history, "_PRUNED_AT_ONCE", 2)
    store = open_store()

    def left_after_a_round():
        asyncio.run(store.sync())
        return len(records(store))

    for time in (1, 2, 3, 4, 5, 2**40):
        store.history.keep(record(time))
    assert left_after_a_round() == 6
    store.retention = Retention(records=100, tracks=100)
    assert [left_after_a_round() for _ in range(3)] == [4, 2, 1]
    store.history.keep(record(6))
    assert left_after_a_round() == 2
