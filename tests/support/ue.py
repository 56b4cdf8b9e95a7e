"""A terminal that writes its SIP by hand, so that tests see exactly what is on the wire."""

import asyncio
import hashlib
import re
from itertools import count

from epdt.wire import sip, tbcp
from epdt.wire.rtp import Packet

PASSWORD = "s3cret pass"
CALL = "pttCall;CallType=3;PrioAttribute=0;e2ee=0"
NVOC = "96\r\na=rtpmap:96 NVOC/8000"
CODEC2 = "97\r\na=rtpmap:97 CODEC2/8000"

_serials = count(1)


async def settle():
    """Long enough for everything in flight to land, and too short for any timer."""
    await asyncio.sleep(0.01)


def ptt(message):
    """A Ptt-Extension as a dict, with its service under the key `service`."""
    service, *params = message.get("Ptt-Extension").split(";")
    return {"service": service} | dict(param.partition("=")[::2] for param in params)


def outcome(response):
    return response.status, int(re.search(r"\bCause=(\d+)", response.get("Ptt-Extension"))[1])


def _md5(text):
    return hashlib.md5(text.encode()).hexdigest()


class Ue:
    def __init__(self, network, number, center, *, codec=CODEC2, queuing=False, answers=True):
        self.number, self.center = number, center
        self.codec, self.queuing, self.answers = codec, queuing, answers
        self.host = network.source_for(center[0])
        self.messages, self._floor, self._voice = [], [], []
        self.port = network.open(("", 0), self._receive, "")
        self.voice_port = network.open(("", 0), lambda data, _: self._voice.append(data), "")
        self.floor_port = network.open(("", 0), lambda data, _: self._floor.append(data), "")
        self.contact = f"<sip:{number}@{self.host}:{self.port.address[1]}>"
        self.ssrc, self.sequence = next(_serials), 0
        self.dialog = self.remote_voice = self.remote_floor = None
        self._arrived = asyncio.Event()

    async def close(self):
        for port in (self.port, self.voice_port, self.floor_port):
            port.close()

    # SIP.

    def send(self, text):
        self.port.send(text if isinstance(text, bytes) else text.encode(), self.center)

    def compose(self, method, user=None, *lines, body="", dialog=None, cseq=1):
        serial, server = next(_serials), "{}:{}".format(*self.center)
        call_id, sender, to = dialog or (
            f"call{serial}",
            f"<sip:{self.number}@{server}>;tag=t{serial}",
            f"<sip:{user or self.number}@{server}>",
        )
        head = [
            f"{method} sip:{f'{user}@' if user else ''}{server} SIP/2.0",
            f"Via: SIP/2.0/UDP {self.host}:{self.port.address[1]};branch=z9hG4bK{serial}",
            *(f"From: {sender}", f"To: {to}", f"Call-ID: {call_id}", f"CSeq: {cseq} {method}"),
            *filter(None, lines),
            f"Content-Length: {len(body.encode())}",
        ]
        return "\r\n".join((*head, "", body))

    async def ask(self, text):
        """Send a request once, and return its final response."""
        call_id, cseq = (re.search(rf"{name}: (.*)\r", text)[1] for name in ("Call-ID", "CSeq"))
        seen = len(self.messages)
        self.send(text)
        async with asyncio.timeout(10):
            while True:
                for message in self.messages[seen:]:
                    ours = (message.call_id, message.get("CSeq")) == (call_id, cseq)
                    if ours and getattr(message, "status", 0) >= 200:
                        await settle()
                        return message
                await self._arrived.wait()

    async def request(self, method, user=None, *lines, **options):
        return await self.ask(self.compose(method, user, *lines, **options))

    def authorization(self, challenge, method="REGISTER", password=PASSWORD, nc=1, user=None):
        offered = dict(re.findall(r'(\w+)="([^"]*)"', challenge.get("WWW-Authenticate")))
        user, nonce, uri = user or self.number, offered["nonce"], " sip: example.com"
        secret = _md5(f"{user}:{offered['realm']}:{password}")
        response = _md5(f"{secret}:{nonce}:{nc:08x}:abc:auth:{_md5(f'{method}:{uri}')}")
        return (
            f'Authorization:Digest username="{user}", realm="{offered["realm"]}", '
            f'nonce = " {nonce}", nc={nc:08x}, cnonce="abc", response=" {response}", '
            f'uri="{uri}", qop=auth'
        )

    async def register_once(self, *lines, expires=3600, params="", contact=None, **options):
        """`params=None` leaves out Ptt-Extension, as a softphone does; `contact=""`, Contact."""
        contact = self.contact if contact is None else contact
        return await self.request(
            "REGISTER",
            None,
            contact and f"Contact: {contact}",
            expires is not None and f"Expires:{expires}",
            params is not None and f"Ptt-Extension：pttRegister;Version=1; {params}",
            *lines,
            **options,
        )

    async def register(self, password=PASSWORD, **options):
        """As in 9.1.3.1.1, the second REGISTER has a Call-ID and a tag of its own."""
        first = await self.register_once(**options)
        if first.status != 401:
            return first
        return await self.register_once(self.authorization(first, password=password), **options)

    async def heartbeat(self, params=""):
        return await self.request("OPTIONS", None, f"Ptt-Extension: pttHeartBeat; {params}")

    def sdp(self, host=None):
        return (
            f"v=0\r\no=2 1 1 IN IP4 {self.host}\r\ns=-\r\nc=IN IP4 {host or self.host}\r\nt=0 0\r\n"
            f"m=audio {self.voice_port.address[1]} RTP/AVP {self.codec}\r\n"
            f"m= application {self.floor_port.address[1]} udp TBCP\r\n"
        ) + ("a=fmtp:TBCP queuing=1; tb_priority=2; timestamp=1\r\n" if self.queuing else "")

    def invite(self, group, *lines, floor=True, terms=CALL, sdp=None):
        return self.compose(
            "INVITE",
            group,
            f"Contact: {self.contact}",
            terms and f"Ptt-Extension：{terms}" + ("; pttRequest" if floor else ""),
            "Content-Type:application/sdp",
            *lines,
            body=self.sdp() if sdp is None else sdp,
        )

    async def dial(self, group, *lines, **options):
        return await self.ask(self.invite(group, *lines, **options))

    async def bye(self, extension=None):
        line = extension and f"Ptt-Extension：{extension};Cause=0"
        return await self.request("BYE", None, line, dialog=self.dialog, cseq=next(_serials))

    def reply(self, request, status, *lines, body=""):
        to = request.get("To") + ("" if request.to.tag else f";tag=r{self.ssrc}")
        head = [f"{name}: {request.get(name)}" for name in ("Via", "From", "Call-ID", "CSeq")]
        size = f"Content-Length: {len(body)}"
        self.send("\r\n".join((f"SIP/2.0 {status} X", *head, f"To: {to}", *lines, size, "", body)))
        return to

    def answer(self, invite):
        lines = (f"Contact: {self.contact}", "Content-Type: application/sdp")
        sender = self.reply(invite, 200, *lines, body=self.sdp())
        self._connect(invite, (invite.call_id, sender, invite.get("From")))

    def received(self, method):
        """The requests of that method so far, less repeats."""
        requests = (m for m in self.messages if getattr(m, "method", None) == method)
        return list({request.get("Via"): request for request in requests}.values())

    def _receive(self, data, source):
        message = sip.parse(data)
        self.messages.append(message)
        self._arrived.set()
        self._arrived.clear()
        if isinstance(message, sip.Response):
            if message.cseq.method == "INVITE" and message.status >= 200:
                self._acknowledge(message)
        elif message.method == "INVITE":
            if self.answers:
                self.answer(message)
        elif message.method != "ACK":
            self.reply(message, 200)

    def _acknowledge(self, response):
        dialog = (response.call_id, response.get("From"), response.get("To"))
        ack = self.compose("ACK", dialog=dialog, cseq=response.cseq.number)
        if response.ok:
            self._connect(response, dialog)
        else:
            ack = re.sub(r"branch=\S+", f"branch={response.via.branch}", ack)
        self.send(ack)

    def _connect(self, message, dialog):
        self.dialog = dialog
        voice, *floor = re.findall(r"m=(?:audio|application) ([1-9]\d*)", message.body.decode())
        self.remote_voice = (self.center[0], int(voice))
        self.remote_floor = (self.center[0], int(floor[0])) if floor else None

    # Floor control and voice.

    async def floor(self, message):
        self.floor_port.send(message.encode(self.ssrc), self.remote_floor)
        await settle()

    def told(self):
        """The TBCP messages since last asked."""
        found = [message for data in self._floor for _, message in tbcp.parse(data)]
        self._floor.clear()
        return found

    async def speak(self, *frames):
        for frame in frames:
            self.sequence += 1
            payload_type = int(self.codec.split()[0])
            packet = Packet(payload_type, self.sequence, 160 * self.sequence, self.ssrc, frame)
            self.voice_port.send(bytes(packet), self.remote_voice)
            await asyncio.sleep(0.02)

    def packets(self):
        """The RTP packets since last asked."""
        found = [Packet.parse(data) for data in self._voice]
        self._voice.clear()
        return found

    def heard(self):
        return [packet.payload for packet in self.packets()]
