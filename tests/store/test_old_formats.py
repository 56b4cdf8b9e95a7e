import asyncio
import sqlite3
from contextlib import closing
from hashlib import sha256
from pathlib import Path

from epdt.media.burst_file import Label
from epdt.node.recording.entry import label_of
from epdt.store import operator_rows, passwords
from epdt.store.alarm_rows import AlarmRows, KeptAlarm
from epdt.store.bursts import Bursts
from epdt.store.directory import Group, Home, Kind, Permission, PhoneOption, State, Subscriber
from epdt.store.history import Fix, Record, RecordKind, Search
from epdt.store.operators import Role
from epdt.store.regroups import Regroup
from epdt.store.staff import Staff
from epdt.store.store import Store, Summary
from epdt.store.user_services import Bar, Forwarding, Services
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from epdt.wire.regrouping import Change, Operation
from epdt.wire.wishes import Condition, Traffic


def restore(folder, revision):
    (folder / "secret.key").write_text("01" * 32 + "\n")
    sample = Path(__file__).with_name(f"format_{revision}.sql")
    with closing(sqlite3.connect(folder / "epdt.db")) as connection:
        connection.executescript(sample.read_text("utf-8"))


def test_a_database_in_format_0001_opens_whole(tmp_path):
    restore(tmp_path, "0001")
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


def test_a_database_in_format_0002_opens_whole(tmp_path):
    restore(tmp_path, "0002")
    province, flood = Number("36179900"), Number("36179950")
    radio, crew = Number("36120200"), Number("36170200")
    order = Regroup("a1", crew, 1.75e9, False, (Change(flood, "抗洪", Operation.ADD),))
    with Store.open(tmp_path) as store:
        assert store.entries() == [
            Group(province, Home.PDT, "全省应急"),
            Group(flood, Home.PDT, "抗洪", dynamic=True),
            Subscriber(radio, Kind.RADIO, key=bytes(range(16)), twin=crew, state=State.KILLED),
            Subscriber(
                crew,
                Kind.TERMINAL,
                password="口令",
                groups=(province,),
                twin=radio,
                granted=frozenset({Permission.LOCATE, Permission.STUN}),
                denied=frozenset({Permission.BROADCAST}),
                phone=frozenset(map(PhoneOption, ("invite", "dtmf", "srtp"))),
                state=State.STUNNED,
                confirmed=False,
                dynamic_groups=(flood,),
                working_group=flood,
            ),
        ]
        assert asyncio.run(store.history.records(Search(9), None, None)) == {
            1: Record(1.75e9, RecordKind.MESSAGE, crew, province, {"text": "你好", "result": 200}),
            2: Record(1.76e9, RecordKind.ACTION, None, radio, {"action": "kill", "result": 200}),
        }
        assert store.history.latest_fixes() == {
            crew: Fix(crew, 1.76e9, 1.75e9, 119.12313, 34.232443, 12, 270, 55, 8)
        }
        assert store.regroups.unanswered() == [order]
        answered = order._replace(number=radio, results={flood: 0})
        assert asyncio.run(store.regroups.find("a1")) == [answered, order]


def test_a_database_in_format_0003_opens_whole(tmp_path):
    restore(tmp_path, "0003")
    province, desk = Number("36179900"), Number("361101")
    with Store.open(tmp_path) as store:
        assert store.entries() == [
            Group(province, Home.PDT, "全省应急"),
            Subscriber(
                desk, Kind.DISPATCHER, "夜班", "口令", groups=(province,), role=Role.MONITOR
            ),
        ]
        admin, night = Staff(store).all().values()
        assert (admin.name, admin.role, admin.dispatcher) == ("admin", Role.ADMIN, None)
        assert (night.name, night.role, night.dispatcher) == ("夜班", Role.MONITOR, desk)
        assert Staff(store).first_passwords() == {"admin": "7gsnmddyifffsjon"}
        assert passwords.matches("a long password", night.password_hash, seed="")
        login = sha256(b"op." + b"a" * 43).hexdigest()
        with store.database.reading() as connection:
            assert operator_rows.find_logins(connection, [login]) == {login: (night, 1.76e9)}
        assert AlarmRows(store.database, store.in_worker).recent(9) == [
            KeptAlarm(
                *("9f2c41d07be35a68", "emergency", "site", province),
                raised=1.75e9,
                cleared=1.75e9 + 30,
                acknowledged=1.75e9 + 9,
                acknowledged_by="admin",
                detail={"caller": "36120200"},
                latest="0c1d2e3f4a5b6c7d",
                last_raised=1.75e9 + 5,
                times=2,
                lost=True,
            )
        ]
        bursts = Bursts(store.database, store.in_worker)
        (burst,) = asyncio.run(bursts.find(Search(9), None, [province]))
        assert (burst.file, burst.seconds) == ("switch-20250615T150640Z-0a1b2c3d.rec", 0.18)
        assert (burst.detail["packets"], burst.detail["chunks"]) == (3, [14, 300])
        assert label_of(burst) == Label(
            id="01977420dc00a1b2c3d4",
            began=1.75e9,
            call=7,
            kind="group",
            priority="emergency",
            broadcast=False,
            e2ee=False,
            talker="36120200",
            name="手台",
            target=province,
            rtpmap="CODEC2/8000",
            fmtp="",
            ptime=60,
        )


def test_a_database_in_format_0004_opens_whole(tmp_path):
    restore(tmp_path, "0004")
    province, crew, abroad = Number("36179900"), Number("36170200"), Number("36220200")
    telephone = Number.routed("010123456789012345")
    forwards = (
        Forwarding(Traffic.DATA, Condition.ALWAYS, abroad),
        Forwarding(Traffic.VOICE, Condition.ALWAYS, abroad),
        Forwarding(Traffic.VOICE, Condition.BUSY, telephone),
    )
    with Store.open(tmp_path) as store:
        assert store.entries() == [
            Group(province, Home.PDT, "全省应急", sites=frozenset({"east", "西山"})),
            Subscriber(
                crew,
                Kind.TERMINAL,
                password="口令",
                groups=(province,),
                granted=frozenset({Permission.MONITOR, Permission.PSTN}),
                sites=frozenset({"east"}),
                barred=frozenset({Bar.INCOMING, Bar.OTHER_AREAS}),
                services=Services(
                    forwards, frozenset({Traffic.DATA}), frozenset({province}), Number("361100")
                ),
            ),
        ]
        assert asyncio.run(store.history.records(Search(9), None, None)) == {
            1: Record(1.75e9, RecordKind.CALL, crew, telephone, {"call": 7})
        }
