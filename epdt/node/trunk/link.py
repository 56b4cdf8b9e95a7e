"""The link to one trunk peer: its heartbeat (eToC 9.2.3 a), and the flow that pSIP runs over."""

from __future__ import annotations

import asyncio
import hmac
from collections.abc import Callable
from typing import Protocol

from epdt.net.ports import Address, Port, written
from epdt.net.rate import Allowance
from epdt.net.timer import Timer, now
from epdt.node.kit import Kit
from epdt.node.settings import TrunkSettings
from epdt.node.trunk.round_trip import RoundTrip
from epdt.node.trunk.seal import Origin, Seal
from epdt.sip.endpoint import Endpoint, new_request
from epdt.sip.flow import token
from epdt.sip.responses import refusal_in, response_to
from epdt.sip.timers import Timers
from epdt.sip.transactions import ServerTransaction
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.ptt import Extension, Service
from epdt.wire.reach import MAX_SWITCHES
from epdt.wire.sip import Header, Request, Response

OnReply = Callable[[Response | None], None]  # None: the peer is out of reach

USER_SECONDS = 10.0  # how long a terminal has to answer; each hop before it waits a little longer

_BEATS_REMEMBERED = 16


def one_hop_on(hops: int) -> int:
    """Two switches may each believe, for a moment, that the other has a user."""
    if hops >= MAX_SWITCHES:
        raise Refusal(483, Cause.NO_SUCH_CALLEE, f"it has passed through {hops} switches")
    return hops + 1


class Owner(Protocol):
    def serve(self, link: Link, transaction: ServerTransaction) -> None: ...

    def changed(self, link: Link) -> None: ...


class Link:
    transport = "UDP"

    def __init__(
        self,
        kit: Kit,
        settings: TrunkSettings,
        owner: Owner,
        port: Port,
        *,
        name: str,
        remote: Address,
        local_host: str,
        secret: str,
    ) -> None:
        self.name = name
        self.remote = remote
        self.local_host = local_host
        self.local = f"{local_host}:{port.address[1]}"
        self.patience = settings.patience
        self.up = False
        self.awaited = True  # the node is not ready without it
        self.codec: Codec | None = None  # the peer's only one, to which calls are converted
        self.remote_voice_port = 0  # until a heartbeat says
        self.round_trip = RoundTrip()
        self.endpoint = Endpoint(lambda request: owner.serve(self, request), kit.metrics.dropped)
        self._settings = settings
        self._owner = owner
        self._port = port
        self._address = (local_host, port.address[1])
        self._trace = kit.trace
        self._seal = Seal(secret)
        self._secret = secret.encode()
        self._dropped = kit.metrics.dropped
        self._log = kit.log.bind(peer=name)
        self._warnings = Allowance(1, 1 / 60)
        self._heard_at = 0.0
        self._beats: dict[str, float] = {}  # when each was sent, by Call-ID
        self._awaiting: dict[Timer, OnReply] = {}
        self._heartbeat = Timer(self._beat)
        self._heartbeat.start(0)

    def __str__(self) -> str:
        return self.name

    @property
    def timers(self) -> Timers:
        return self.round_trip.timers

    def request(
        self, method: str, about: Number | None, *headers: Header, body: bytes = b""
    ) -> Request:
        """A new request, for a user or group or else for the link itself."""
        user = f"{psip.address(about)}@" if about else ""
        target, sender = f"sip:{user}{self.remote[0]}", f"<sip:{self.local_host}>"
        return new_request(
            method, target, self, *headers, sender=sender, to=f"<{target}>", body=body
        )

    def ask(self, request: Request, then: OnReply, seconds: float | None = None) -> None:
        """Send a request for which someone is waiting, and so give up on it early.

        `seconds` is for one that the peer must first put to a user.
        """

        def reply(response: Response | None) -> None:
            if timer in self._awaiting and (response is None or response.status >= 200):
                del self._awaiting[timer]
                timer.close()
                then(response if response and response.get("Via") else None)  # our own 408 has none

        timer = Timer(lambda: reply(None))
        self._awaiting[timer] = reply
        timer.start((seconds or self.patience) if self.up else 0)
        if self.up and seconds:
            self.endpoint.ask(request, self, reply, seconds)
        elif self.up:
            self.endpoint.send(request, self, reply)

    async def order(self, request: Request, seconds: float | None = None) -> Response:
        """`ask`, for a coroutine. Raises Refusal unless the peer agrees."""
        replies: asyncio.Queue[Response | None] = asyncio.Queue()
        self.ask(request, replies.put_nowait, seconds)
        reply = await replies.get()
        if reply is None or not reply.ok:
            raise self.refusal_in(reply)
        return reply

    def refusal_in(self, reply: Response | None) -> Refusal:
        if reply is None:
            return Refusal(504, Cause.NETWORK_FAILURE, f"{self.name} has not answered")
        return refusal_in(reply)

    def push(self, datagram: bytes) -> None:
        """Send what is not pSIP. It must carry a `signature`."""
        if self.up:
            self._port.send(datagram, self.remote)

    def signature(self, data: bytes) -> bytes:
        return hmac.digest(self._secret, b"push\n" + data, "sha256")[:8]

    def send(self, message: Request | Response) -> None:
        if self.up:
            self._keep(data := self._sealed(message), sent=True)
            self._port.send(data, self.remote)

    def receive(self, data: bytes) -> None:
        origin, epoch, plain = self._seal.open(data)
        if origin in (Origin.FORGED, Origin.REPLAYED):
            self._dropped(f"{origin.name.lower()}_psip")
            self._trace.refused("pSIP", self._address, self.remote, data, self.name)
            if origin is Origin.FORGED and self._warnings.take(now()):
                self._log.warning("trunk message not sealed with this peer's secret")
            return
        if origin is not Origin.STRANGER:
            self._heard_at = now()
        if origin is Origin.NEWCOMER:
            self._go_down("the peer has started afresh")
            self._come_up()
        try:
            psip.check(message := psip.parse(plain))
            if message.cseq.method == "OPTIONS":
                self._heartbeat_arrived(message, epoch, known=origin is not Origin.STRANGER)
            elif origin is not Origin.STRANGER:
                self._keep(data, sent=False)
                self.endpoint.receive(message, self)
        except Malformed:
            self._trace.refused("pSIP", self._address, self.remote, data, self.name)
            self._dropped("malformed_psip")

    def say_goodbye(self) -> None:
        if self.up:
            self._send_heartbeat(lifetime=0)

    def close(self) -> None:
        self._heartbeat.stop()
        self._go_down("this node is stopping")
        self._give_up_waiting()

    def _sealed(self, message: Request | Response, to: str | None = None) -> bytes:
        compress = self._settings.compress
        data = psip.compress(message) if compress else bytes(message)
        return self._seal.close(data, compressed=compress, to=to)

    def _keep(self, data: bytes, *, sent: bool) -> None:
        self._trace.signalling.keep("pSIP", sent, self._address, self.remote, data, self.name)

    def _beat(self) -> None:
        if self.up and now() - self._heard_at >= self._settings.dead_after:
            self._seal.start_afresh()
            self._go_down(f"nothing heard for {self._settings.dead_after:g} s")
        self._send_heartbeat()
        self._heartbeat.start(self._settings.heartbeat)

    def _send_heartbeat(self, lifetime: int | None = None) -> None:
        """Never sent again, so that each answer times one trip. The next follows soon enough."""
        news = ptt.header(Service.HEARTBEAT, VoicePort=self._settings.voice_port, LifeTime=lifetime)
        beat = self.request("OPTIONS", None, news)
        self._beats[beat.call_id] = now()
        if len(self._beats) > _BEATS_REMEMBERED:
            del self._beats[next(iter(self._beats))]
        self._port.send(self._sealed(beat), self.remote)

    def _heartbeat_arrived(self, message: Request | Response, epoch: str, *, known: bool) -> None:
        if isinstance(message, Response):
            if known and (sent := self._beats.pop(message.call_id, None)) is not None:
                self.round_trip.sample(now() - sent)
        elif (news := Extension.of(message)).text("LifeTime") != "0":
            if known:
                self.remote_voice_port = news.integer("VoicePort", 0, maximum=0xFFFF)
            answer = response_to(message, self.remote, 200, token())
            self._port.send(self._sealed(answer, to=epoch), self.remote)
        elif known:
            self._seal.start_afresh()
            self._go_down("the peer is stopping")

    def _come_up(self) -> None:
        self.up = True
        self._log.info("trunk up", address=written(self.remote))
        self._send_heartbeat()  # so that the peer need not wait to learn it too
        self._owner.changed(self)

    def _go_down(self, why: str) -> None:
        if self.up:
            self.up, self.remote_voice_port = False, 0
            self._log.warning("trunk down", why=why)
            self._owner.changed(self)
            self._give_up_waiting()
            self.endpoint.close()

    def _give_up_waiting(self) -> None:
        for reply in list(self._awaiting.values()):
            reply(None)
