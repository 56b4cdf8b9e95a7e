"""The console's end of WebRTC: its port, the address that it announces, and bad offers."""

import asyncio
import re
import socket

import pytest
import structlog

from dispatch_console.settings import ConsoleSettings
from dispatch_console.voice import ice
from dispatch_console.voice.desks import Desks
from dispatch_console.voice.headset import VoiceError
from dispatch_console.voice.peer import Peer
from tests.support.desks import Page
from tests.support.lab import free_ports

TRANSPORT = (
    "c=IN IP4 0.0.0.0\r\na=ice-ufrag:abcd\r\na=ice-pwd:abcdefghijklmnopqrstuvwx\r\n"
    f"a=fingerprint:sha-256 {':'.join(['AB'] * 32)}\r\na=setup:actpass\r\n"
)
OFFER = (
    "v=0\r\no=- 1 2 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\na=group:BUNDLE 0 1\r\n"
    f"m=audio 9 UDP/TLS/RTP/SAVPF 111\r\n{TRANSPORT}a=mid:0\r\na=sendrecv\r\na=rtcp-mux\r\n"
    "a=rtpmap:111 opus/48000/2\r\n"
    f"m=application 9 UDP/DTLS/SCTP webrtc-datachannel\r\n{TRANSPORT}a=mid:1\r\n"
    "a=sctp-port:5000\r\n"
)


def new_peer(port):
    settings = ConsoleSettings(voice={"first_port": port, "ports": 1})
    return Peer(Page(Desks(settings, structlog.get_logger()), "361100", may_talk=True))


@pytest.mark.parametrize(
    ("settings", "page_host", "reached_at", "bound", "announced"),
    [
        ({}, "localhost", "127.0.0.1", "127.0.0.1", "127.0.0.1"),
        ({"bind": "0.0.0.0"}, "192.0.2.1", "192.0.2.1", "192.0.2.1", "192.0.2.1"),
        ({"bind": "0.0.0.0"}, "console.example", "192.0.2.1", "192.0.2.1", "192.0.2.1"),
        ({"bind": "0.0.0.0"}, "localhost", "172.18.0.4", "0.0.0.0", "127.0.0.1"),
        ({"bind": "0.0.0.0", "advertise": "192.0.2.9"}, "x", "172.18.0.4", "0.0.0.0", "192.0.2.9"),
    ],
)
def test_the_addresses(settings, page_host, reached_at, bound, announced):
    assert ice.addresses(ConsoleSettings(**settings), page_host, reached_at) == (bound, announced)


def test_a_page_has_one_port_and_nothing_is_sent_to_what_its_offer_names():
    async def flow(named):
        port = next(free_ports())
        candidate = f"a=candidate:1 1 udp 1 127.0.0.1 {named.getsockname()[1]} typ host\r\n"
        first, second, third = (new_peer(port) for _ in range(3))
        answer = await first.answer(OFFER.replace("a=mid:0", f"{candidate}a=mid:0"), "", "")
        offered = set(re.findall(r"a=candidate:\S+ 1 udp \d+ (\S+ \d+)", answer))
        assert offered == {f"127.0.0.1 {port}"}
        with pytest.raises(VoiceError, match=f"No voice port from {port} to {port} is free"):
            await second.answer(OFFER, "", "")
        await asyncio.sleep(0.2)  # ten turns of the checks
        await first.close(), await second.close()
        await third.answer(OFFER, "", "")
        await third.close()

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as named:
        named.bind(("127.0.0.1", 0))
        asyncio.run(flow(named))
        with pytest.raises(BlockingIOError):
            named.recv(2000, socket.MSG_DONTWAIT)


def test_a_bad_offer_is_refused_and_keeps_no_port():
    bad = (
        "hello",
        OFFER + "a=x\r\n" * 5000,
        OFFER.replace("m=audio", "m=video"),
        OFFER.replace("a=ice-ufrag:abcd\r\n", ""),
        OFFER.replace("opus/48000/2", "opus"),
        OFFER.replace("opus/48000/2", "speex/8000"),
    )

    async def flow():
        port = next(free_ports())
        for offer in bad:
            peer = new_peer(port)
            with pytest.raises(VoiceError, match="offer is unusable"):
                await peer.answer(offer, "", "")
            await peer.close()

    asyncio.run(flow())
