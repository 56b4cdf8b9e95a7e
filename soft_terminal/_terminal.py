"""The software terminal."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from os import PathLike
from typing import Self, TypeVar

from epdt.net.ports import Network, host_and_port
from epdt.net.timer import now
from epdt.net.udp import UdpNetwork, resolve
from epdt.sip.responses import refusal_in
from epdt.sip.transactions import ServerTransaction
from epdt.ue.call import Trace, kind_of
from epdt.ue.connection import Connection, SipSocket
from epdt.ue.errors import Refused, TerminalError
from epdt.ue.keys import keys_of
from epdt.ue.media import Ear
from epdt.ue.registration import Identity, Registration
from epdt.ue.sip_line import SipLine
from epdt.wire import configuration, location, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.configuration import ListedGroup
from epdt.wire.content import Content
from epdt.wire.errors import Malformed
from epdt.wire.location import Position
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service, kind_params
from epdt.wire.service_orders import ServiceOrder
from epdt.wire.sip import Header
from epdt.wire.two_way import TOKEN_EVENTS, Card
from soft_terminal._call import Call
from soft_terminal._configuration import Fetcher, https_get, port_in
from soft_terminal._station import Station, Urgency, checked_ptime, codecs_named, priority_named

T = TypeVar("T")

_RETRY_SECONDS = 5
_PATIENCE_SECONDS = 60  # with a Center that is too busy to register us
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
        auto_answer: bool = True,
        https_port: int | None = None,
        certificate: str | PathLike[str] | None = None,
        position_port: int = 5070,
    ) -> None:
        """Raises ValueError for an argument that is not valid."""
        super().__init__(number, trace)
        self.name = ""
        self.auto_answer = auto_answer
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
        self._line: SipLine[Call] | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._refresh_at = 0.0
        self._position_port = position_port
        self._not_standby: tuple[str, ...] = ()
        self._fetcher: Fetcher | None = None
        if https_port or certificate:
            get = https_get(certificate)
            self._fetcher = Fetcher(self.number, self._center[0], https_port or 8443, get)

    @property
    def configuration(self) -> bytes | None:
        """userConfiguration.xml, as last fetched."""
        return self._fetcher.xml if self._fetcher else None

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
        await self._register_patiently()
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
            self._stop_working()
            self._drop_call()
            if self._socket:
                self._socket.close()
            self._socket, self._open, self.registered = None, None, False

    async def call(
        self,
        group: str,
        *,
        floor: bool = True,
        priority: Urgency = "normal",
        broadcast: bool = False,
        e2ee: bool = False,
        duplex: bool = False,
    ) -> Call:
        """Start or join a group's call, or call a user and wait for the answer. Raises Refused."""
        floor, keys = floor and not duplex, keys_of(group, self.number)
        extension = ptt.header(
            Service.CALL,
            **kind_params(kind_of(group, duplex=duplex, to_group=keys.to_group)),
            PrioAttribute=ptt.TABLE_16.index(priority_named(priority)),
            e2ee=e2ee,
            CallerMDN=self.number,
            CallAttribute=ptt.BROADCAST if broadcast else None,
        )
        if floor:
            extension = (ptt.HEADER, f"{extension[1]};{Service.REQUEST}")
        return await self._act(lambda: self._dial(keys.in_uri, extension, floor))

    async def choose_group(self, group: str) -> None:
        """Make it the working group (9.1.5.3). Raises Refused."""
        choice = ptt.header(Service.WORKING_GROUP, GDN=Number(group))
        await self._act(lambda: self._tell(self.number, choice))

    async def update(self) -> bool:
        """Fetch the configuration now (9.1.5.2). Returns whether it had changed."""
        if self._fetcher is None:
            raise TerminalError("give the terminal https_port or certificate")
        if (fetched := await self._fetcher.fetch()) is None:
            return False
        self.name = fetched.name
        self._position_port = fetched.reporting.port or self._position_port
        self.groups = {group.number: group.name for group in fetched.groups}
        self._not_standby = tuple(group.number for group in fetched.groups if not group.standby)
        self._locator.configure(fetched.reporting.seconds if fetched.reporting.on else 0)
        self._trace("<- userConfiguration.xml")
        return True

    async def _act(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Whatever the user does ends ambient listening (9.1.9 e)."""
        if self._line and self._line.overheard:
            self._line.drop(Cause.RELEASED_BY_USER)
        try:
            return await attempt()
        except Refused as refused:
            if refused.status != 401 or not self.registered:
                raise
        await self._register()  # the Center has forgotten us
        return await attempt()

    async def _tell(self, to: str, *headers: Header, body: bytes = b"") -> None:
        connection = self._opened()[0]
        response = await connection.ask(connection.request("MESSAGE", to, *headers, body=body))
        if not response.ok:
            raise Refused(refusal_in(response))

    async def _send_message(self, to: str, content: Content) -> None:
        keys = keys_of(to, self.number)
        headers = content.headers_for(to_group=keys.to_group)
        await self._act(lambda: self._tell(keys.in_uri, *headers, body=content.body))

    async def _send_order(self, order: ServiceOrder) -> None:
        await self._act(lambda: self._tell(order.whose, order.pu_header))

    def _send_position(self, position: Position) -> None:
        if self._socket and self.registered:
            self._socket.send_beside(location.write_report(position), self._position_port)

    async def _dial(self, group: str, extension: tuple[str, str], floor: bool) -> Call:
        """The Center takes a terminal out of its old call, but only if it accepts the new one."""
        old, line = self._line, self._new_line(group, wants_floor=floor)
        self._line = line
        try:
            await line.dial(extension)
        except BaseException:
            if self._line is line:
                self._line = old
            raise
        if old:
            old.drop(Cause.NORMAL)
        self._current = line.call
        return line.call

    def _new_line(self, group: str, *, wants_floor: bool = False) -> SipLine[Call]:
        return SipLine(
            self._opened()[0],
            lambda line: Call(line, group, self._trace, wants_floor=wants_floor),
            codecs=self._codecs,
            queuing=self._queuing,
            ptime=self._ptime,
            ear=self._ear,
        )

    def _opened(self) -> tuple[Connection, Registration]:
        if self._open is None:
            self._socket = self._socket or SipSocket(self._network, self._center, self._trace)
            link = Connection(self._socket, self.number, self._serve)
            self._open = (link, Registration(link, self._identity))
        return self._open

    async def _register(self) -> None:
        listed = (
            ListedGroup(*group, group[0] not in self._not_standby) for group in self.groups.items()
        )
        checksum = configuration.checksum(listed) if self.groups else None
        granted, accepted = await self._opened()[1].register(self._expires, checksum)
        self.name = accepted.text("NAME") or ""
        self._follow_to_own_center(self._opened()[0].socket)
        if self._fetcher and accepted.text("GrpUpdate") == "1":
            self._fetcher.forget()  # our list differs from the Center's, even if the file does not
            self._spawn(self.update())
        self._refresh_at = now() + granted * 0.8
        self.registered, self.kicked_off = True, None

    def _follow_to_own_center(self, socket: SipSocket) -> None:
        if redirection := socket.redirection:
            ports, socket.redirection = ptt.Extension.of(redirection), None
            self._position_port = ports.integer("PositionPort", self._position_port, 65535)
            if fetcher := self._fetcher:
                fetcher.host = socket.remote[0]
                fetcher.port = ports.integer("HttpsPort", fetcher.port, 65535)

    async def _register_patiently(self) -> None:
        """A Center that is overloaded says when to come back."""
        give_up_at = now() + _PATIENCE_SECONDS
        while True:
            try:
                return await self._register()
            except Refused as refused:
                wait = refused.retry_after if refused.cause is Cause.CONGESTION else None
                if not wait or now() + wait > give_up_at:
                    raise
            await asyncio.sleep(wait)

    async def _keep_registered(self) -> None:
        while True:
            lifetime = await self._opened()[1].heartbeat() if now() < self._refresh_at else None
            if lifetime is None:
                try:
                    await self._register_patiently()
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
        elif request.method == "MESSAGE":
            self._told(transaction)
        elif request.method == "PUBLISH" and request.get("Event") in TOKEN_EVENTS:
            self._controlled(transaction, request.require("Event"))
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
        line.invited(transaction, self.number, may_ring=not self.auto_answer)
        self._drop_call()
        self._line = line
        self._invited_to(line.call, overheard=line.overheard)

    def _told(self, transaction: ServerTransaction) -> None:
        request, fields = transaction.request, Extension.of(transaction.request)
        if Service.MESSAGE in fields:
            origin, caller = request.sender.uri.user, fields.text("CallerMDN")
            self._message_arrived(caller or origin, origin if caller else None, Content.of(request))
            transaction.respond(200, ptt.header(Service.MESSAGE))
        elif Service.INFO_UPDATE in fields or Service.USER_INFO_UPDATE in fields:
            port = port_in(configuration.read_url(request.body))
            transaction.respond(200, ptt.header(fields.service))
            if self._fetcher:
                self._fetcher.port = port
                self._spawn(self.update())
        else:
            self._ordered(transaction)

    def _controlled(self, transaction: ServerTransaction, event: str) -> None:
        """9.1.11: a two-way terminal obeys only with its token, and else authenticates again."""
        card = self._identity.card
        token = (transaction.request.get("Authorization") or "").partition("=")[2].strip()
        if card and not card.obeys(event, token):
            transaction.respond(403)
            self._kicked_off(Cause.REGISTER_AGAIN)
            return
        transaction.respond(200)
        self._obey(event)
        if event == "kill":
            self._kicked_off(Cause.USER_BARRED)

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
