import asyncio
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.net.ports import Interface
from epdt.net.tls import server_context
from epdt.node.certificate import self_signed
from epdt.sip.endpoint import Endpoint
from epdt.sip.framing import PING, Framer
from epdt.sip.stream import IDLE_SECONDS, StreamTransport
from epdt.wire import sip
from epdt.wire.errors import Malformed
from tests.support.network import Wire
from tests.support.stream import Line
from tests.support.ue import settle

US = "192.0.2.1"


def message(serial=1, length="Content-Length: 0", body=b""):
    head = (
        f"MESSAGE sip:1@h SIP/2.0\r\nVia: SIP/2.0/TCP p;branch=z9hG4bK{serial}\r\n"
        f"f: <sip:2@h>;tag=a\r\nt: <sip:1@h>\r\ni: c\r\nCSeq: {serial} MESSAGE\r\n{length}\r\n\r\n"
    )
    return head.encode() + body


MESSAGES = [message(1), message(2, "l:\r\n 9", "\r\n\r\n张\r\n".encode()), message(3)]
STREAM = b"\r\n" + MESSAGES[0] + MESSAGES[1] + PING + MESSAGES[2]


def frames(pieces):
    framer, found = Framer(), []
    for piece in pieces:
        framer.feed(piece)
        found += iter(framer.take, None)
    return found


def test_a_stream_may_be_split_at_any_byte():
    wanted = [*MESSAGES[:2], PING, MESSAGES[2]]
    for at in range(len(STREAM)):
        assert frames([STREAM[:at], STREAM[at:]]) == wanted
    assert frames(bytes([byte]) for byte in STREAM) == wanted


@given(st.lists(st.binary(max_size=9) | st.sampled_from([*MESSAGES, b"\r", b"\n", b"A b", PING])))
def test_noise_is_framed_or_refused(pieces):
    try:
        found = frames(pieces)
    except Malformed:
        return
    assert all(frame in b"".join(pieces) for frame in found)


@asynccontextmanager
async def server(most=10, most_per_address=10):
    wire, troubles = Wire(), []
    endpoint = Endpoint(lambda transaction: transaction.respond(200), lambda reason: None)
    transport = StreamTransport(
        Interface(wire.host(US), US),
        endpoint,
        lambda reason: None,
        lambda peer, reason, why: troubles.append(reason),
        most=most,
        most_per_address=most_per_address,
    )
    transport.listen(5060, "sip.port")

    def line(host="192.0.2.7", port=5060, **options):
        return Line(wire.host(host), (US, port), **options)

    yield SimpleNamespace(transport=transport, troubles=troubles, line=line)
    await asyncio.sleep(IDLE_SECONDS + 1)
    assert (transport.flows, transport.idle, transport._per_address) == (set(), {}, {})
    assert asyncio.get_running_loop().timers() == []
    transport.close()
    assert wire.ports == {}


async def test_a_ping_gets_a_pong_and_does_not_keep_a_stranger_connected():
    async with server() as s:
        line = s.line()
        await asyncio.sleep(IDLE_SECONDS - 1)
        line.send(PING)
        await settle()
        assert (line.data, line.closed) == (b"\r\n", False)
        await asyncio.sleep(1)
        assert (line.closed, s.troubles) == (True, ["idle_connection"])


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (message(length="Subject: no length"), 400),
        (message(length="l: -1"), 400),
        (message(length="l: 1\r\nl: 2"), 400),
        (message(length="l: 99999999"), 513),
        (message(length="Subject: " + "x" * 40000)[:-4], 513),
        (b"\x16\x03\x01", None),
        (b"GET / HTTP/1.1\r\nHost: h\r\n\r\n", None),
    ],
    ids=range(7),
)
async def test_a_garbled_stream_is_told_why_if_it_can_be_and_closed(data, status):
    async with server() as s:
        line = s.line()
        line.send(data)
        await settle()
        assert (sip.parse(line.data).status if line.data else None) == status
        assert (line.closed, s.troubles) == (True, ["garbled_connection"])


async def test_a_bad_message_of_known_length_spoils_only_itself():
    async with server() as s:
        line = s.line()
        line.send(message(1).replace(b"1 MESSAGE", b"1 INVITE") + message(2))
        await settle()
        assert line.data.startswith(b"SIP/2.0 400")
        assert b"SIP/2.0 200" in line.data
        assert not line.closed


async def test_a_peer_that_does_not_read_is_dropped():
    async with server() as s:
        line = s.line()
        line.connection.reading = False
        line.send(b"".join(map(message, range(1, 2000))))
        await settle()
        assert (line.closed, s.troubles) == (True, ["unread_connection"])


async def test_connections_are_limited_and_strangers_give_way():
    async with server(most=3, most_per_address=2) as s:
        held = s.line()
        (flow,) = s.transport.flows
        flow.hold("a dialog")
        lines = [held, s.line(), s.line(), s.line("192.0.2.8")]
        await settle()
        assert [line.closed for line in lines] == [False, False, True, False]
        lines.append(s.line("192.0.2.9"))
        await settle()
        assert [line.closed for line in lines] == [False, True, True, False, False]
        for flow in s.transport.flows:
            flow.hold("a dialog")
        late = s.line("192.0.2.10")
        await asyncio.sleep(600)
        assert (late.closed, held.closed) == (True, False)
        for flow in s.transport.flows:
            flow.release("a dialog")


async def test_a_handshake_must_be_tls_and_must_finish(tmp_path):
    certificate = self_signed(tmp_path, [US])
    async with server() as s:
        s.transport.listen(5061, "sip.tls_port", server_context(*certificate))
        good = s.line(port=5061, certificate=certificate.file)
        plain, silent = s.line(port=5061), s.line(port=5061)
        plain.send(message())
        await settle()
        assert [line.closed for line in (good, plain, silent)] == [False, True, False]
        await asyncio.sleep(10)
        good.send(message())
        await settle()
        assert sip.parse(good.data).status == 200
        assert (silent.closed, s.troubles) == (True, ["tls_handshake"] * 2)
