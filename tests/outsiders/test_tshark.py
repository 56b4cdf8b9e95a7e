"""Wireshark's dissectors read what the nodes send."""

import asyncio
import socket
import struct
import subprocess
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

from epdt.wire import tbcp
from soft_terminal import FloorDenied, Terminal
from tests.support.lab import PATIENCE, running_lab, wait_for
from tests.support.programs import program, unavailable

GROUP, CREW, CHIEF, RADIO = "36179900", "36170200", "36170201", "36120200"
DESK = "361100"
PASSWORD = "tshark-test-only"
ROSTER = f"""number,name,kind,password,groups,priority,permissions
{GROUP},全省应急,group,,,,
{CREW},张三,terminal,{PASSWORD},{GROUP},normal,
{CHIEF},李四,terminal,{PASSWORD},{GROUP},preemptive,
{RADIO},手台,radio,,{GROUP},normal,
{DESK},调度台,dispatcher,{PASSWORD},{GROUP},preemptive,ambient
"""
FRAMES = [bytes([n] * 6) for n in range(10)]
POC = "rtcp.app.poc1."
TROUBLE = '_ws.malformed || _ws.expert.severity >= "Warning" || rtcp.length_check == 0'


def shown(field):
    """tshark displays a name as ASCII, so take the bytes that it marks out as the name."""
    if field.get("name") == f"{POC}disp.name":
        return bytes.fromhex(field.get("value"))[1:].decode()
    return field.get("show")


class Trace:
    def __init__(self, file, *options):
        self._command = [program("tshark"), "-n", "-r", file, *options]

    def packets(self, wanted, *fields):
        """The given fields of each packet that passes the display filter."""
        return [
            {
                name: shown(field)
                for name in fields
                if (field := packet.find(f".//field[@name='{name}']")) is not None
            }
            for packet in ElementTree.fromstring(self._run("-Y", wanted, "-T", "pdml"))
        ]

    def rows(self, wanted, *fields):
        return [tuple(map(packet.get, fields)) for packet in self.packets(wanted, *fields)]

    def complaints(self):
        return self.rows(TROUBLE, "frame.number", "frame.protocols", "_ws.expert.message")

    def _run(self, *options):
        return subprocess.run(
            [*self._command, *options], capture_output=True, check=True, timeout=PATIENCE
        ).stdout


@contextmanager
def capturing(ports, file):
    """A marker at each end shows that the capture has begun, and that it has caught up."""

    def mark(word):
        marker.sendto(word, marker.getsockname())
        if dumpcap.poll() is not None:
            unavailable(f"cannot capture on lo: {dumpcap.stderr.read().strip()}")
        return file.exists() and word in file.read_bytes()

    with socket.socket(type=socket.SOCK_DGRAM) as marker:
        marker.bind(("127.0.0.1", 0))
        wanted = f"udp and (portrange {ports[0]}-{ports[-1]} or port {marker.getsockname()[1]})"
        command = [program("dumpcap"), "-q", "-i", "lo", "-f", wanted, "-w", file]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as dumpcap:
            try:
                wait_for(lambda: mark(b"capture begins"), "the capture to begin")
                yield marker.getsockname()[1]
                wait_for(lambda: mark(b"capture ends"), "the capture to catch up")
            finally:
                dumpcap.terminate()


async def until(condition):
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.01)


async def converse(lab):
    crew = Terminal(CREW, lab.sip, password=PASSWORD)
    chief = Terminal(CHIEF, lab.sip, password=PASSWORD, queuing=True)
    async with asyncio.timeout(PATIENCE), crew, chief:
        crews, chiefs = await crew.call(GROUP), await chief.incoming()
        await until(lambda: chiefs.talker == CREW)
        await crews.send(FRAMES)
        waiting = asyncio.create_task(chiefs.request_floor(priority=1))
        await until(lambda: chiefs.queue_position)
        await crews.release_floor()
        await waiting
        with pytest.raises(FloorDenied):
            await crews.request_floor()
        await chiefs.release_floor()
        await crews.request_floor()
        await chiefs.request_floor(priority=3)
        await chiefs.release_floor()
        spoken = await asyncio.to_thread(lab.request, "POST", f"/api/radios/{RADIO}/talk", "site")
        spoken.raise_for_status()
        await until(lambda: crews.talker is None)
        await crews.release()
        await chiefs.wait_ended()


async def use_each_service(lab):
    async def order(path, body=None, method="POST"):
        reply = await asyncio.to_thread(lab.request, method, f"/api{path}", body=body)
        assert reply.is_success, reply.text

    def terminal(number):
        return Terminal(number, lab.sip, password=PASSWORD, auto_answer=False, position_port=port)

    port = lab.settings("center")["positions"]["port"]
    async with asyncio.timeout(PATIENCE), terminal(CREW) as crew, terminal(DESK) as desk:
        await asyncio.to_thread(lab.until_registered, DESK)
        await crew.send_text(GROUP, "收到")
        await crew.send_status(RADIO, 7)
        await crew.choose_group(GROUP)
        crew.move_to(119.1, 34.2)
        for number in (CREW, RADIO):
            user = f"/subscribers/{number}"
            await order("/messages", {"to": number, "text": "撤离"})
            await order(f"{user}/reporting", {"cycle": 60, "duration": 60}, "PUT")
            await order(f"{user}/reporting", method="DELETE")
            await order("/regroups", {"subscribers": [number], "groups": [{"number": "36179950"}]})
            for action in ("locate", "stun", "revive", "authenticate", f"listen?dispatcher={DESK}"):
                await order(f"{user}/{action}")
            await order(f"/calls/{number}/release")
            await (await desk.incoming()).wait_ended()
        for duplex in (False, True):
            dialling = asyncio.create_task(crew.call(DESK, duplex=duplex))
            await (answered := await desk.incoming()).answer()
            await (await dialling).release()
            await answered.wait_ended()
        call = await crew.call(GROUP)
        await desk.incoming()
        await order(f"/calls/{GROUP}/break-in")
        await order(f"/calls/{GROUP}/members/{RADIO}", method="DELETE")
        await order(f"/calls/{GROUP}/release")
        await call.wait_ended()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    program("tshark")
    env = {"EPDT_TRUNK__COMPRESS": "false", "EPDT_FLOOR__SILENCE": "60"}
    with running_lab(tmp_path_factory.mktemp("lab"), ROSTER, env) as lab:
        yield lab


def captured(lab, conversation):
    """Only the SIP ports are named to tshark. It finds RTP and TBCP from the SDP."""
    center, file = lab.settings("center"), lab.folder / f"{conversation.__name__}.pcapng"
    trunk = lab.settings("switch")["trunk"]
    ports = range(center["media"]["first_port"], lab.settings("site")["trunk"]["voice_port"] + 1)
    with capturing(ports, file) as marker:
        asyncio.run(conversation(lab))
        lab.assert_nothing_left()
    protocols = dict.fromkeys((center["sip"]["port"], trunk["port"]), "sip")
    protocols |= dict.fromkeys((trunk["voice_port"], center["positions"]["port"], marker), "data")
    return Trace(file, *(f"-dudp.port=={port},{name}" for port, name in protocols.items()))


@pytest.fixture(scope="module")
def call(lab):
    return captured(lab, converse)


@pytest.fixture(scope="module")
def services(lab):
    return captured(lab, use_each_service)


@pytest.fixture(scope="module")
def on_pu(lab):
    return f"udp.port == {lab.settings('center')['sip']['port']}"


def test_nothing_in_a_call_is_malformed_or_warned_of(call):
    assert call.complaints() == []


def test_sip_is_read(call, on_pu):
    answers = call.rows(f"{on_pu} && sip.Status-Line", "sip.CSeq.method", "sip.Status-Code")
    assert set(answers) >= {("REGISTER", "401"), ("REGISTER", "200"), ("INVITE", "200")}
    requests = call.rows(f"{on_pu} && sip.Method", "sip.Method", "sip.from.user", "sip.to.user")
    for method in ("INVITE", "ACK", "BYE"):
        assert {(method, CREW, GROUP), (method, GROUP, CHIEF)} <= set(requests)


def test_sdp_is_read(call, on_pu):
    fields = ("sdp.connection_info.address", "sdp.media.media", "sdp.mime.type", "sdp.sample_rate")
    bodies = call.rows(f'{on_pu} && sdp.media.format == "TBCP"', *fields)
    assert len(bodies) >= 4
    assert set(bodies) == {("127.0.0.1", "audio", "CODEC2", "8000")}


def test_rtp_is_read(call, lab):
    first = lab.settings("center")["media"]["first_port"]
    relayed = f"rtp && udp.srcport in {{{first}..{first + 31}}}"
    packets = call.rows(relayed, "rtp.payload", "rtp.marker", "rtp.seq", "rtp.timestamp")
    payloads, markers, numbers, times = zip(*packets[: len(FRAMES)], strict=True)
    assert [bytes.fromhex(payload.replace(":", "")) for payload in payloads] == FRAMES
    assert markers == ("1", *"0" * 9)
    assert [(int(n) - int(numbers[0])) % 2**16 for n in numbers] == list(range(10))
    assert [(int(t) - int(times[0])) % 2**32 for t in times] == list(range(0, 1600, 160))
    assert len(packets) > 100  # the radio's speech, to both terminals


def test_each_floor_message_is_read(call):
    names = ("priority", "stt", "sip.uri", "disp.name", "reason.code", "ignore.seq.no")
    fields = [POC + name for name in (*names, "qsresp.priority", "qsresp.position")]
    packets = call.packets('rtcp.app.name == "PoC1"', "rtcp.app.subtype", *fields)
    seen = [{name.split(POC)[-1]: value for name, value in each.items()} for each in packets]
    for subtype, values in [
        (0, {"priority": "3"}),
        (1, {"stt": "30"}),
        (2, {"sip.uri": CREW, "disp.name": "张三"}),
        (2, {"sip.uri": RADIO, "disp.name": "手台"}),
        (3, {"reason.code": "1"}),
        (4, {"ignore.seq.no": "0x0000"}),
        (5, {}),
        (6, {"reason.code": "4"}),
        (9, {"qsresp.priority": "1", "qsresp.position": "1"}),
    ]:
        assert {"rtcp.app.subtype": str(subtype), **values} in seen


def test_the_uncompressed_trunk_is_read_as_sip(call, lab):
    on_trunk = f"udp.port == {lab.settings('switch')['trunk']['port']}"
    assert call.rows(f"{on_trunk} && !sip", "frame.number") == []
    answers = call.rows(f"{on_trunk} && sip.Status-Code == 200", "sip.CSeq.method")
    assert set(answers) >= {("REGISTER",), ("INVITE",), ("BYE",)}


def test_nothing_in_the_other_services_is_malformed_or_warned_of(services, on_pu):
    assert services.complaints() == []
    sent = services.rows(f"{on_pu} && sip.Method", "sip.Method", "sip.Event", "sip.Content-Type")
    assert {("PUBLISH", "stun", None), ("PUBLISH", "revive", None)} <= set(sent)
    bodies = {kind.partition(";")[0] for method, _, kind in sent if method == "MESSAGE" and kind}
    applications = {f"application/{name}" for name in ("status", "xml", "pttGrpInfoUpd+xml")}
    assert bodies >= {"text/plain", *applications}
    assert services.rows(f'{on_pu} && sdp.media_attr == "recvonly"', "frame.number")
    assert services.rows(f"{on_pu} && sip.Status-Code == 180", "frame.number")


NOON_2020 = (3786825600 + 12 * 3600) << 32  # in NTP's format
WRITTEN = [
    (tbcp.Request(), 0, {}),
    (tbcp.Request(2), 0, {"priority": "2"}),
    (
        tbcp.Request(3, NOON_2020),
        0,
        {"priority": "3", "request.ts": "Jan  1, 2020 12:00:00.000000000 UTC"},
    ),
    (tbcp.Granted(30), 1, {"stt": "30"}),
    (tbcp.Granted(30, 3), 1, {"stt": "30", "participants": "3"}),
    *(
        (
            tbcp.Taken(7, CREW, name, count),
            2,
            {"ssrc.granted": "7", "sip.uri": CREW, "disp.name": name}
            | ({"participants": "3"} if count else {}),
        )
        for name in ("", "A", "Al", "Ali", "张三")  # every length of padding
        for count in (None, 3)
    ),
    (
        tbcp.Taken(7, CREW, "Al", wants_ack=True),
        18,
        {"ssrc.granted": "7", "sip.uri": CREW, "disp.name": "Al"},
    ),
    (tbcp.Deny(4), 3, {"reason.code": "4"}),
    (tbcp.Deny(1, "busy"), 3, {"reason.code": "1", "reason.phrase": "busy"}),
    (tbcp.Release(0x1234), 4, {"last.pkt.seq.no": "4660", "ignore.seq.no": "0x0000"}),
    (tbcp.Release(), 4, {"last.pkt.seq.no": "0", "ignore.seq.no": "0x0001"}),
    (tbcp.Idle(), 5, {}),
    (tbcp.Revoke(2, 5), 6, {"reason.code": "2", "new.time.request": "5"}),
    (tbcp.Revoke(4), 6, {"reason.code": "4"}),
    (tbcp.Ack(18), 7, {"ack.subtype": "18"}),
    (tbcp.Ack(15, 1), 7, {"ack.subtype": "15", "ack.reason.code": "1"}),
    (tbcp.QueueStatusRequest(), 8, {}),
    (tbcp.QueueStatus(1, 2), 9, {"qsresp.priority": "1", "qsresp.position": "2"}),
    (tbcp.Disconnect(), 11, {}),
    (tbcp.Connect(1), 15, {"conn.session.type": "1"}),
    (
        tbcp.Connect(3, 0, CREW, "Al", "s1", "Crew", GROUP),
        15,
        {"conn.session.type": "3", "conn.sdes.a.id": CREW, "conn.sdes.a.dn": "Al"}
        | {"conn.sdes.sess.id": "s1", "conn.sdes.grp.dn": "Crew", "conn.sdes.grp.id": GROUP},
    ),
]


def pcap(payloads):
    """Each payload as a UDP datagram to port 2000, in a file of raw IP packets."""
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101)
    hosts = socket.inet_aton("127.0.0.1") * 2
    for payload in payloads:
        size = 28 + len(payload)
        data += struct.pack("<IIII", 0, 0, size, size)
        data += struct.pack("!BBHIBBH8s", 0x45, 0, size, 0, 64, 17, 0, hosts)
        data += struct.pack("!HHHH", 2002, 2000, size - 20, 0) + payload
    return data


def test_every_tbcp_message_that_we_can_write_is_read(tmp_path):
    kinds = {type(message).__name__ for message, _, _ in WRITTEN}
    assert kinds == {kind.__name__ for kind in tbcp.Message.__subclasses__()}
    file = tmp_path / "tbcp.pcap"
    file.write_bytes(pcap(message.encode(0x11223344) for message, _, _ in WRITTEN))
    trace = Trace(file, "-dudp.port==2000,rtcp")
    fields = {POC + name for _, _, values in WRITTEN for name in values}
    assert trace.packets("rtcp", "rtcp.ssrc.identifier", "rtcp.app.subtype", *fields) == [
        {"rtcp.ssrc.identifier": "0x11223344", "rtcp.app.subtype": str(subtype)}
        | {POC + name: value for name, value in values.items()}
        for _, subtype, values in WRITTEN
    ]
    assert trace.complaints() == []


def test_a_damaged_message_would_be_noticed(tmp_path):
    file = tmp_path / "damaged.pcap"
    file.write_bytes(pcap([tbcp.Granted(30).encode(1)[:-2]]))
    assert len(Trace(file, "-dudp.port==2000,rtcp").complaints()) == 1
