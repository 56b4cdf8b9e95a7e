"""The software terminal."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, Self

from epdt.net.ports import Network, host_and_port
from epdt.net.timer import now
from epdt.net.udp import UdpNetwork, resolve
from epdt.sip.transactions import ServerTransaction
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority
from epdt.wire.ptt import CallType, Extension, Service
from epdt.wire.two_way import Card
from soft_terminal._call import Call, Trace
from soft_terminal._connection import Connection, SipSocket
from soft_terminal._errors import Refused, TerminalError
from soft_terminal._media import Ear
from soft_terminal._registration import Identity, Registration
from soft_terminal._sip_line import SipLine
from soft_terminal._station import Station, checked_ptime, codecs_named

_RETRY_SECONDS = 5
_GOODBYE_SECONDS = 4


class Terminal(Station):
    """An eToC terminal. `async with` registers it, keeps it registered, and deregisters it."""

    def __init__(
        self,
        number: str,
        center: str = "127.0.0.1:5060",
        *,
        password: str | None = None,
        key: str | None = None,
        imei: str | None = None,
        imsi: str | None = None,
        codecs: Sequence[str] = ("CODEC2",),
        queuing: bool = False,
        ptime: int = 20,
        expires: int = 3600,
        trace: Trace | None = None,
    ) -> None:
        """Raises ValueError for a number, address, key, codec or ptime that is not valid."""
        super().__init__(number, trace)
        self.name = ""
        self.kicked_off: Cause | None = None
        host, port = host_and_port(center)
        self._center = (resolve(host), port)
        card = Card(self.number, _read_key(key)) if key else None
        self._identity = Identity(self.number, password, card, imei or number.zfill(15), imsi)
        self._codecs = codecs_named(codecs)
        self._queuing = queuing
        self._ptime = checked_ptime(ptime)
        self._expires = expires
        self._network: Network = UdpNetwork()
        self._ear: Ear | None = None
        self._socket: SipSocket | None = None
        self._open: tuple[Connection, Registration] | None = None
        self._line: SipLine | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._refresh_at = 0.0

    async def __aenter__(self) -> Self:
        try:
            await self.register()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def register(self) -> None:
        """Register, and from then on send heartbeats and refresh. Raises Refused."""
        await self._register()
        self._keeper = self._keeper or asyncio.create_task(self._keep_registered())

    async def deregister(self) -> None:
        self._stop_keeping()
        await self._opened()[1].register(0)
        self.registered = False

    async def close(self) -> None:
        """Leave the call, deregister and free the ports. It waits a few seconds at most."""
        try:
            with suppress(TerminalError, TimeoutError):
                async with asyncio.timeout(_GOODBYE_SECONDS):
                    if self.current_call and not (self._line and self._line.dialling):
                        await self.current_call.leave()
                    if self.registered:
                        await self.deregister()
        finally:
            self._stop_keeping()
            self._drop_call()
            if self._socket:
                self._socket.close()
            self._socket, self._open, self.registered = None, None, False

    async def call(
        self,
        group: str,
        *,
        floor: bool = True,
        priority: Literal["normal", "preemptive", "emergency"] = "normal",
        broadcast: bool = False,
        e2ee: bool = False,
    ) -> Call:
        """Start or join the group's call, asking for the floor with it. Raises Refused."""
        if priority.upper() not in CallPriority.__members__:
            raise Malformed(f"priority {shown(priority)} is not normal, preemptive or emergency")
        extension = ptt.header(
            Service.CALL,
            CallType=CallType.GROUP,
            PrioAttribute=ptt.TABLE_16.index(CallPriority[priority.upper()]),
            e2ee=e2ee,
            CallerMDN=self.number,
            CallAttribute=ptt.BROADCAST if broadcast else None,
        )
        if floor:
            extension = (ptt.HEADER, f"{extension[1]};{Service.REQUEST}")
        try:
            return await self._dial(Number(group), extension, floor)
        except Refused as refused:
            if refused.status != 401 or not self.registered:
                raise
        await self._register()  # the Center has forgotten us
        return await self._dial(Number(group), extension, floor)

    async def _dial(self, group: Number, extension: tuple[str, str], floor: bool) -> Call:
        """The Center takes a terminal out of its old call, but only if it accepts the new one."""
        old, line = self._line, self._new_line(group, wants_floor=floor)
        self._line = line
        try:
            await line.dial(extension)
        except BaseException:
            self._line = old
            raise
        if old:
            old.drop(Cause.NORMAL)
        self._current = line.call
        return line.call

    def _new_line(self, group: str, *, wants_floor: bool = False) -> SipLine:
        return SipLine(
            self._opened()[0],
            group,
            self._trace,
            codecs=self._codecs,
            queuing=self._queuing,
            ptime=self._ptime,
            ear=self._ear,
            wants_floor=wants_floor,
        )

    def _opened(self) -> tuple[Connection, Registration]:
        if self._open is None:
            self._socket = self._socket or SipSocket(self._network, self._center, self._trace)
            link = Connection(self._socket, self.number, self._serve)
            self._open = (link, Registration(link, self._identity))
        return self._open

    async def _register(self) -> None:
        granted, self.name = await self._opened()[1].register(self._expires)
        self._refresh_at = now() + granted * 0.8
        self.registered, self.kicked_off = True, None

    async def _keep_registered(self) -> None:
        while True:
            lifetime = await self._opened()[1].heartbeat() if now() < self._refresh_at else None
            if lifetime is None:
                try:
                    await self._register()
                    continue
                except Refused:
                    self.registered, self._refresh_at = False, 0.0
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
            wait = min(lifetime, self._refresh_at - now())
            await self._changes.until(lambda: not self._refresh_at, wait)

    def _stop_keeping(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            self._keeper = None

    def _forget_call(self) -> None:
        super()._forget_call()
        if self._line and self._line.call.ended is not None:
            self._line = None

    def _drop_call(self) -> None:
        if self._line:
            self._line.drop(Cause.NORMAL)

    def _serve(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if dialog := self._opened()[0].socket.endpoint.dialog_of(request):
            dialog.handle(transaction)
        elif request.to.tag:
            raise Refusal(481, Cause.WRONG_STATE, "no such call")
        elif request.method == "INVITE":
            self._invited(transaction)
        elif Service.KICK_OFF in (order := Extension.of(request)):
            transaction.respond(200)
            self._kicked_off(order.cause())
        else:
            transaction.respond(200 if request.method == "OPTIONS" else 501)

    def _invited(self, transaction: ServerTransaction) -> None:
        """The Center decides which call a terminal is in, so a new invitation wins."""
        if self._line and self._line.dialling:
            raise Refusal(486, Cause.USER_BUSY, "this terminal is dialling")
        line = self._new_line(transaction.request.sender.uri.user)
        line.answer(transaction, self.number)
        self._drop_call()
        self._line = line
        self._invited_to(line.call)

    def _kicked_off(self, cause: Cause) -> None:
        if cause is Cause.REGISTER_AGAIN:
            self._refresh_at = 0.0
        else:
            self._stop_keeping()
            self.registered, self.kicked_off = False, cause
        self._changes.notify()


def _read_key(text: str) -> bytes:
    with suppress(ValueError):
        if len(key := bytes.fromhex(text)) == 16:
            return key
    raise Malformed("a two-way key is 32 hex digits")
