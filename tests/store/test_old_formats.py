import sqlite3
from contextlib import closing
from pathlib import Path

from epdt.store.directory import Group, Home, Kind, State, Subscriber
from epdt.store.store import Store, Summary
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority


def test_a_database_in_format_0001_opens_whole(tmp_path):
    (tmp_path / "secret.key").write_text("01" * 32 + "\n")
    with closing(sqlite3.connect(tmp_path / "epdt.db")) as connection:
        connection.executescript(Path(__file__).with_name("format_0001.sql").read_text("utf-8"))
    depot, province = Number("36170900"), Number("36179900")
    with Store.open(tmp_path) as store:
        assert store.entries() == [
            Group(depot, Home.ETOC, "depot"),
            Group(province, Home.PDT, "全省应急"),
            Subscriber(Number("36120200"), Kind.RADIO, key=bytes(range(16)), state=State.STUNNED),
            Subscriber(
                Number("36170200"),
                Kind.TERMINAL,
                "一中队",
                password="口令",
                imsi="460001234567890",
                groups=(province, depot),
                not_standby=frozenset({depot}),
                priority=FloorPriority.HIGH,
            ),
        ]
        assert store.sequences() == {"36120200": 4_000_000_000}
        assert store.devices() == {"36170200": ("860000000000001", "460001234567890")}
        assert store.secret("api") == "mqMXXWiqqviAtqPmEwY_MeRX_xvfC_MbVlT8q8xMO54"
        assert store.replace_directory([]) == Summary(added=0, changed=0, removed=4)
