"""A desk's lines: dialling, being invited and hanging up (9.1.6)."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from dispatch_console.voice.errors import VoiceError, explained
from dispatch_console.voice.line import Line, Owner
from dispatch_console.voice.presence import LINES, Presence
from epdt.sip.transactions import ServerTransaction
from epdt.ue.call import kind_of
from epdt.ue.changes import Changes
from epdt.ue.connection import Connection
from epdt.ue.errors import Refused, TerminalError
from epdt.ue.sip_line import SipLine
from epdt.wire import ptt
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import SetupError
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.ptt import Extension, Service, kind_params, read_kind

_PTIME = 20


class Wish(NamedTuple):
    """The call to be dialled."""

    priority: CallPriority = CallPriority.NORMAL
    broadcast: bool = False
    duplex: bool = False
    floor: FloorPriority | None = None  # asks for it at once
    codec: Codec | None = None  # the only one to offer


class Switchboard:
    def __init__(self, number: str, owner: Owner, presence: Presence) -> None:
        self.changes = Changes()
        self._number = number
        self._owner = owner
        self._presence = presence
        self._joined: dict[str, SipLine[Line]] = {}
        self._dialling: dict[str, SipLine[Line]] = {}
        self._dials: dict[str, asyncio.Task[VoiceError | None]] = {}
        # The simulated radios speak Codec 2, and every terminal can join a call in it.
        self._codecs = tuple(sorted(owner.codecs.available, key=lambda each: each.name != "CODEC2"))

    @property
    def lines(self) -> dict[str, Line]:
        return {target: sip.call for target, sip in (self._dialling | self._joined).items()}

    def line(self, target: str) -> Line | None:
        sip = self._joined.get(target) or self._dialling.get(target)
        return sip.call if sip else None

    async def settled(self, target: str) -> Line | None:
        """The line to the target, once any dial to it is over."""
        await self.changes.until(lambda: target not in self._dials)
        return self.line(target)

    async def dial(self, target: str, wish: Wish, then: Callable[[Line], None]) -> Line | None:
        """None if it was hung up. The dial goes on, and calls `then`, even if nobody waits for it.

        A CANCEL that crossed the 200 would count as leaving, and keep the desk out of that call.
        """
        self._dials[target] = task = asyncio.create_task(self._dial(target, wish, then))
        if error := await asyncio.shield(task):
            raise error
        return self.line(target)

    async def hang_up(self, target: str) -> None:
        if sip := self._dialling.get(target):
            sip.drop(Cause.CALLER_GAVE_UP)
        if sip := self._joined.get(target):
            try:
                await _release_or_leave(sip.call)
            except Refused:
                sip.drop(Cause.NORMAL)

    def drop(self, line: Line) -> None:
        if (sip := self._joined.get(line.target)) and sip.call is line:
            sip.drop(Cause.NORMAL)

    def drop_all(self) -> None:
        for sip in [*self._joined.values(), *self._dialling.values()]:
            sip.drop(Cause.NETWORK_FAILURE)

    async def close(self) -> None:
        self.drop_all()
        dials = list(self._dials.values())
        for dial in dials:
            dial.cancel()
        await asyncio.gather(*dials, return_exceptions=True)

    def line_changed(self, line: Line) -> None:
        for lines in (self._joined, self._dialling) if line.ended is not None else ():
            if (sip := lines.get(line.target)) and sip.call is line:
                del lines[line.target]
        self.changes.notify()

    def invited(self, transaction: ServerTransaction, connection: Connection) -> None:
        target = transaction.request.sender.uri.user
        overhearing = read_kind(Extension.of(transaction.request)) is CallKind.AMBIENT
        old = self._joined.get(target)
        if target in self._dialling or (old and overhearing):
            raise Refusal(486, Cause.USER_BUSY, f"this desk has a call with {target}")
        if len(self._joined) >= 2 * LINES:  # the Center holds the limit, but its BYEs may be late
            raise Refusal(486, Cause.USER_BUSY, "this desk has no line free")
        try:
            sip = self._new_line(connection, target, None, self._codecs)
        except (TerminalError, SetupError) as error:
            raise Refusal(503, Cause.NO_RESOURCES, str(error)) from None
        sip.invited(transaction, self._number, may_ring=True)
        self._join(sip)

    async def _dial(
        self, target: str, wish: Wish, then: Callable[[Line], None]
    ) -> VoiceError | None:
        try:
            then(await self._again_if_forgotten(lambda: self._invite(target, wish)))
        except Refused as refused:
            return None if refused.cause is Cause.CALLER_GAVE_UP else explained(target, refused)
        except (TerminalError, SetupError) as error:
            return explained(target, TerminalError(error))
        except VoiceError as error:
            return error
        finally:
            del self._dials[target]
            self.changes.notify()
        return None

    async def _again_if_forgotten(self, attempt: Callable[[], Awaitable[Line]]) -> Line:
        try:
            return await attempt()
        except Refused as refused:
            if refused.status != 401:
                raise
        await self._presence.renew()
        return await attempt()

    async def _invite(self, target: str, wish: Wish) -> Line:
        kind, running = kind_of(target, duplex=wish.duplex), self.line(target)
        raised = running if kind is CallKind.GROUP else None
        only = raised.payload if raised else wish.codec
        name, terms = ptt.header(
            Service.CALL,
            **kind_params(kind),
            PrioAttribute=ptt.TABLE_16.index(wish.priority),
            e2ee=bool(raised and raised.encrypted),
            CallerMDN=self._number,
            CallAttribute=ptt.BROADCAST if wish.broadcast else None,
        )
        codecs = (only,) if only else self._codecs
        self._dialling[target] = sip = self._new_line(
            self._presence.connection, target, wish, codecs
        )
        sip.call.describe(kind, wish.priority)
        self._owner.line_changed(sip.call)
        await sip.dial((name, f"{terms};{Service.REQUEST}" if wish.floor else terms))
        if self._dialling.pop(target, None):
            self._join(sip)
        return sip.call

    def _join(self, sip: SipLine[Line]) -> None:
        old, self._joined[sip.call.target] = self._joined.get(sip.call.target), sip
        if old:
            old.drop(Cause.NORMAL)
        self._owner.line_changed(sip.call)

    def _new_line(
        self, connection: Connection, target: str, wish: Wish | None, codecs: tuple[Codec, ...]
    ) -> SipLine[Line]:
        floor = wish.floor if wish else None
        return SipLine(
            connection,
            lambda sip: Line(sip, target, self._owner, incoming=not wish, wants_floor=bool(floor)),
            codecs=codecs,
            queuing=True,
            ptime=_PTIME,
            floor_priority=floor,
            any_codec=True,
        )


async def _release_or_leave(line: Line) -> None:
    try:
        await line.release()
    except Refused:
        await line.leave()
