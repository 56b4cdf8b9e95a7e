"""pSIP, its seal, and all that a trunk's headers and bodies carry."""

import json

from epdt.calls import events
from epdt.calls.channels import Rank, channels_of
from epdt.calls.terms import Terms
from epdt.node.alarms import report
from epdt.node.alarms.alarms import Alarm
from epdt.node.trunk import call_format, proofs
from epdt.node.trunk.presence import RollLine
from epdt.node.trunk.proofs import ProofLine
from epdt.node.trunk.seal import Origin, Seal
from epdt.node.trunk.site_report import SiteReport, Use
from epdt.node.visitors.profile import Profile
from epdt.node.visitors.record_copies import copy_in
from epdt.store import user_services
from epdt.store.directory import SERVICES
from epdt.store.history import Record, RecordKind
from epdt.wire import json_text, psip, ptt, reach, sip, tbcp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.centers import Centers, Share
from epdt.wire.numbers import Number
from epdt.wire.packet_data import Datagram
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.wishes import Condition, Traffic
from tests.fuzz.harness import Parser, accepts, as_text, reads_back, round_trip
from tests.fuzz.targets import sip as plain
from tests.fuzz.targets.sip import CREDENTIALS, USER, assert_one_head, refused

GROUP = Number("36179900")
TALKER = events.Talker(USER, "张三", queuing=True, ssrc=7)
FLOOR = [
    events.Request(TALKER),
    events.Taken(TALKER),
    events.Release(USER, 9),
    events.Granted(USER, 30),
    events.Denied(USER, tbcp.DenyReason.TAKEN),
    events.Queued(USER, 1, FloorPriority.HIGH),
    events.Revoked(USER, tbcp.RevokeReason.TOO_LONG, 2),
    events.Raised(CallPriority.EMERGENCY, USER, "张三", False),
    events.Claimed(USER),
    events.Idle(),
]
TERMS = Terms(1, GROUP, USER, "张三", hops=1, forwarded_by=(USER, Number.routed("0112345")))
ORDER = ServiceOrder(Action.FORWARD, USER, USER, Traffic.VOICE, Condition.BUSY, USER)


def request(*headers, body=b""):
    return plain.request("MESSAGE", *headers, body=body, user=psip.address(USER))


def meaning(it):
    return it.via, it.sender, it.to, it.cseq, it.call_id, it.body, getattr(it, "uri", None)


def datagram(data):
    message = psip.parse(data)
    psip.check(message)
    if isinstance(message, sip.Request):
        assert_one_head(psip.compress(refused(message)))
    if len(message.headers()) < sip.MAX_HEADER_LINES and len(data) < sip.MAX_MESSAGE_BYTES // 2:
        written = psip.compress(message)
        reads_back(meaning(message), lambda _: written, lambda it: meaning(psip.parse(it)))


def sealed(data):
    ours, theirs = Seal("secret"), Seal("secret")
    assert ours.open(data)[0] is Origin.FORGED
    if b"\r\n" in data:
        assert ours.open(theirs.close(data, compressed=True))[::2] == (Origin.STRANGER, data)


def extension(data):
    def read_terms(header):
        return call_format.read_terms(request(header), 20)

    header = (ptt.HEADER, as_text(data))
    message = request(header, body=b"data")
    readers = (call_format.read_restored, Datagram.read, ServiceOrder.from_peer)
    for read in readers:
        accepts(read, message)
    accepts(round_trip(read_terms, call_format.terms_header, tidies=True), header)


def read_floor(data):
    return call_format.read_floor(request((call_format.FLOOR_HEADER, as_text(data))))[0]


def write_floor(event):
    return call_format.floor_header(event)[1].encode(errors="surrogateescape")


def read_proofs(data):
    return ProofLine.all_in(request(ptt.header(Realm="example.com"), body=data))


def write_lines(lines, between=""):
    return between.join(map(str, lines)).encode()


def read_refusals(data):
    return proofs._read_refusals(sip.Response(200, body=data))


def write_alarms(alarms):
    return b"".join(map(report.written, alarms))


def profile(data):
    def read(body):
        return Profile.read(sip.Response(200, body=body))

    round_trip(read, Profile.write)(data)
    services = user_services.from_cell(read(data).services)
    reads_back(services, user_services.as_cell, user_services.from_cell)


def write_json(value):
    """As strictly as the API writes it."""
    return json.dumps(value, ensure_ascii=False, allow_nan=False).encode()


HEADERS = [call_format.terms_header(TERMS, USER), ORDER.trunk_header]
HEADERS.append(Datagram(USER, 7, b"data", up=True).headers()[0])
MESSAGE = request(HEADERS[0], call_format.floor_header(FLOOR[0]), body=b"body")
MESSAGES = [psip.compress(MESSAGE), psip.compress(refused(MESSAGE)), bytes(MESSAGE)]
USE = Use("group", USER, GROUP, Rank.HIGH)
SITE = SiteReport(5, (241, 249), {channels_of((241, 249))[1]: USE}, [USE])
ALARM = Alarm("a1", "trunk", "北站", 1.5, 2.5, {"caller": USER, "count": 3, "share": 0.5})
FORWARDED = user_services.Services(monitors=frozenset({GROUP}), alarm_to=USER)
PROFILE = Profile(
    ticket="0" * 32,
    radio=True,
    name="张三",
    groups={GROUP: "应急"},
    working_group=GROUP,
    priority=FloorPriority.HIGH,
    permissions=set(SERVICES),
    services=user_services.as_cell(FORWARDED.forwarding(Traffic.VOICE, Condition.BUSY, USER)),
)
RECORD = Record(1.5, RecordKind.CALL, USER, GROUP, {"talkers": [USER], "seconds": 2.5})
SHARES = [
    Share("north", ("36170200-36170299",), ("192.0.2.1", 5060), 443, 5070),
    Share("b", ("*",)),
]

PARSERS = {
    "datagram": Parser(datagram, MESSAGES),
    "seal": Parser(sealed, [Seal("another").close(MESSAGES[1], compressed=True)]),
    "extension": Parser(extension, [value.encode() for _, value in HEADERS]),
    "floor": Parser(round_trip(read_floor, write_floor, tidies=True), [*map(write_floor, FLOOR)]),
    "roll": Parser(
        round_trip(RollLine.all_in, lambda lines: write_lines(lines, "\n")),
        [write_lines([RollLine(USER, True, True), RollLine(GROUP, False)], "\n")],
    ),
    "proofs": Parser(
        round_trip(read_proofs, write_lines),
        [write_lines([ProofLine(USER, True, CREDENTIALS.proof("REGISTER"))])],
    ),
    "refusals": Parser(
        read_refusals, [proofs.written_refusals({1: Refusal(403, Cause.ILLEGAL_USER, "no")})]
    ),
    "site": Parser(round_trip(SiteReport.read, bytes), [bytes(SITE)]),
    "reach": Parser(
        round_trip(reach.read, reach.write), [reach.write([reach.Reach((361, 362), (400, 361))])]
    ),
    "alarms": Parser(round_trip(report.alarms_in, write_alarms), [write_alarms([ALARM])]),
    "profile": Parser(profile, [PROFILE.write()]),
    "record": Parser(
        round_trip(lambda data: copy_in(request(body=data)), write_json), [write_json(RECORD)]
    ),
    "json": Parser(
        round_trip(lambda data: json_text.read(data, "it"), write_json), [write_json(RECORD)]
    ),
    "centers": Parser(
        round_trip(lambda data: Centers.read(data).shares, lambda shares: Centers(shares).write()),
        [Centers(SHARES).write()],
    ),
}
