"""A pool of ports on the in-memory network, and phones that write their SDP by hand."""

import asyncio
from collections import Counter
from itertools import count

from epdt.media.phone_stream import PhoneStream
from epdt.media.pool import PortPool
from epdt.net.ports import Interface
from epdt.wire import rtp
from epdt.wire.offer import Codec, Offer
from epdt.wire.rtp import Packet
from tests.support.network import Wire

CENTER, HOST = "127.0.1.1", "127.0.2.1"
PCMA, OPUS = Codec.of(8, "PCMA/8000"), Codec.of(96, "opus/48000/2")
STUN = bytes.fromhex("0001 0000 2112a442") + bytes(12)
USUAL = "RTP/AVP 8 101\r\na=rtpmap:101 telephone-event/8000"


class Rig:
    """Ends by checking that no path or timer is left."""

    def __init__(self, pairs=1):
        self.wire, self.dropped, self._phones = Wire(), Counter(), []
        self._ssrcs = count(1000)
        interface = Interface(self.wire.host(CENTER), CENTER)
        self.pool = PortPool(interface, 20000, pairs, [], lambda why: self.dropped.update([why]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for phone in self._phones:
            phone.stream.close()
        assert (self.pool.paths, asyncio.get_running_loop().timers()) == (0, [])

    def phone(self, *, behind_nat=False):
        ssrc = next(self._ssrcs)
        self._phones.append(Phone(self, ssrc, f"127.7.7.{ssrc % 256}" if behind_nat else HOST))
        return self._phones[-1]


class Socket:
    def __init__(self, wire, host=HOST):
        self.got = []
        self.port = wire.host(host).open(("", 0), lambda data, _: self.got.append(data), "")

    async def send(self, data, to):
        self.port.send(data, to)
        await asyncio.sleep(0.02)

    def taken(self):
        got, self.got = self.got, []
        return got


class Phone:
    def __init__(self, rig, ssrc, sdp_host):
        self.voices, self.keys = [], []
        self.ssrc, self.sequence, self.sdp_host = ssrc, 0, sdp_host
        self.rtp, self.rtcp = Socket(rig.wire), Socket(rig.wire)
        self.sdp_port = self.rtp.port.address[1] if sdp_host == HOST else 7078
        self.stream = PhoneStream(
            rig.pool, HOST, lambda *voice: self.voices.append(voice), self.keys.append
        )

    def sdp(self, *lines, media=USUAL):
        head = ["v=0", f"c=IN IP4 {self.sdp_host}", f"m=audio {self.sdp_port} {media}"]
        return Offer.parse("\r\n".join([*head, *lines]).encode(), phone=True)

    def dial(self, *lines, codec=PCMA, **options):
        """The lines of our answer."""
        offer = self.sdp(*lines, **options)
        return self.stream.answer(offer, codec).write(1, 1, offer).decode().splitlines()

    def packet(self, payload, payload_type=8):
        self.sequence += 1
        return bytes(Packet(payload_type, self.sequence, 160 * self.sequence, self.ssrc, payload))

    def report(self):
        return bytes.fromhex("80c90001") + self.ssrc.to_bytes(4)

    @property
    def control(self):
        return CENTER, self.stream.local[1] + 1

    async def send(self, data):
        await self.rtp.send(data, self.stream.local)

    async def speak(self, *payloads, payload_type=8):
        for payload in payloads:
            await self.send(self.packet(payload, payload_type))

    def spoken(self):
        """What the stream has passed on since last asked."""
        payloads = [packet.payload for _, packet in self.voices]
        self.voices.clear()
        return payloads

    async def play(self, payload, sequence=0, timestamp=0, *, talker=None, marker=False):
        talker = talker or hash(payload) % 2**32
        self.stream.send(bytes(Packet(99, sequence, timestamp, talker, payload, marker)))
        await asyncio.sleep(0.02)

    def packets(self):
        return [Packet.parse(data) for data in self.rtp.taken() if not rtp.is_rtcp(data)]

    def heard(self):
        return [packet.payload for packet in self.packets()]
