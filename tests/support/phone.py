"""A softphone that writes its SIP by hand, speaks G.711 tones, and keeps what it hears."""

import asyncio

import numpy as np

from epdt.media.codecs.catalogue import Codecs
from epdt.wire import rtp
from epdt.wire.codecs import codec_named
from epdt.wire.rtp import Packet
from tests.support.ue import Ue, _serials, settle
from tests.support.world import SIP

PCMA = codec_named("PCMA")
CODECS = Codecs()
FORMATS = "8 101\r\na=rtpmap:101 telephone-event/8000"


def tone(hertz, seconds, codec=PCMA):
    """Payloads of 20 ms. 0 Hz is silence."""
    return CODECS.tone(codec, ((hertz, round(seconds * 1000)),))


def samples(payloads, codec=PCMA):
    decoder = CODECS.decoder(codec)
    return np.frombuffer(b"".join(map(decoder.decode, payloads)), "<i2").astype(float)


def notes(payloads, codec=PCMA):
    """What was heard, as (Hz to the nearest 50, packets), with silence as 0 Hz."""
    found = []
    for frame in samples(payloads, codec).reshape(-1, 160):
        loud = np.sqrt(np.mean(frame**2)) > 200
        hertz = int(np.argmax(np.abs(np.fft.rfft(frame)))) * 50 if loud else 0
        if found and found[-1][0] == hertz:
            found[-1] = (hertz, found[-1][1] + 1)
        else:
            found.append((hertz, 1))
    return found


class Softphone(Ue):
    direction = "sendrecv"

    @classmethod
    async def registered(cls, world, number, network=None, codec=FORMATS):
        phone = cls(network or world.wire.host(next(world._hosts)), number, SIP, codec=codec)
        world._users.append(phone)
        assert (await phone.register(params=None)).status == 200
        return phone

    async def close(self):
        if self.dialog:
            self.send(self.compose("BYE", dialog=self.dialog, cseq=next(_serials)))
        await super().close()

    def sdp(self, host=None):
        return (
            f"v=0\r\no=- 1 1 IN IP4 {self.host}\r\ns=-\r\nc=IN IP4 {host or self.host}\r\nt=0 0\r\n"
            f"m=audio {self.voice_port.address[1]} RTP/AVP {self.codec}\r\na={self.direction}\r\n"
        )

    async def call(self, number, *lines, **options):
        return await self.dial(number, *lines, terms=None, **options)

    async def again(self, method, *lines, body=""):
        """A request in the dialog."""
        lines = (f"Contact: {self.contact}", *lines)
        return await self.request(
            method, None, *lines, body=body, dialog=self.dialog, cseq=next(_serials)
        )

    async def offer_again(self, *lines, method="INVITE"):
        return await self.again(method, "Content-Type: application/sdp", *lines, body=self.sdp())

    async def say(self, hertz, seconds):
        await self.speak(*tone(hertz, seconds))

    async def press(self, key):
        """One RFC 4733 event: two packets, and then its end three times."""
        event, began = {"*": 10, "#": 11}.get(key) or int(key), 160 * self.sequence
        for flags in (0x0A, 0x0A, 0x8A, 0x8A, 0x8A):
            self.sequence += 1
            packet = Packet(101, self.sequence, began, self.ssrc, bytes([event, flags, 1, 0]))
            self.voice_port.send(bytes(packet), self.remote_voice)
        await settle()

    def packets(self):
        self._voice[:] = [data for data in self._voice if not rtp.is_rtcp(data)]
        return super().packets()

    async def hears(self, after=0.5):
        await asyncio.sleep(after)
        return notes(self.heard())

    async def text(self, to, body, *lines):
        lines = lines or ("Content-Type: text/plain",)
        head = self.compose("MESSAGE", to, *lines).replace("Length: 0", f"Length: {len(body)}")
        self.send(head.encode() + body)
        await asyncio.sleep(0.1)
        return next(m for m in reversed(self.messages) if hasattr(m, "status"))

    def _connect(self, message, dialog):
        if message.body:
            super()._connect(message, dialog)
