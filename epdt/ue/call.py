"""A terminal's state in a call, and its side of floor control (9.1.7).

What has a leading underscore is for its line and its subclasses: `soft_terminal.Call` is public.
"""

import asyncio
import secrets
from collections.abc import Callable
from math import inf
from typing import Protocol

from epdt.net.timer import now
from epdt.ue.changes import Changes
from epdt.ue.errors import CallEnded, FloorDenied, TerminalError
from epdt.wire import tbcp
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause
from epdt.wire.errors import Malformed
from epdt.wire.numbers import names_a_group
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority
from epdt.wire.rtp import Packet

Trace = Callable[[str], None]

_REPEAT_SECONDS = 0.2
_REPEAT_IN_QUEUE_SECONDS = 1.0  # in case the Granted is lost
_REPEATS = 25


def kind_of(number: str, *, duplex: bool, to_group: bool | None = None) -> CallKind:
    """`to_group` is for a dial string, whose shape does not tell."""
    if not (names_a_group(number) if to_group is None else to_group):
        return CallKind.FULL_DUPLEX if duplex else CallKind.HALF_DUPLEX
    if duplex:
        raise Malformed(f"{number} is a group, and only a private call can be in full duplex")
    return CallKind.GROUP


class Line(Protocol):
    """What carries a call to the network."""

    def send_floor(self, message: tbcp.Message, ssrc: int) -> None: ...

    def send_voice(self, packet: Packet) -> None: ...

    def pick_up(self) -> None: ...

    async def part(self, *, release: bool) -> None: ...


class BaseCall:
    """A subclass says what becomes of the voice."""

    _CROSSING_SECONDS = 2.0  # a Granted this soon after letting go is an old one, and no break-in

    def __init__(self, line: Line, group: str, trace: Trace, *, wants_floor: bool) -> None:
        self.group = group
        self.id = 0
        self.kind = CallKind.GROUP.value
        self.priority = "normal"
        self.ringing = False
        self.caller: str | None = None
        self.purpose: str | None = None  # "include" or "monitor", if it carries another call
        self.forwarded_by: str | None = None  # whom its caller dialled
        self.talker: str | None = None
        self.has_floor = False
        self.queue_position = 0
        self.ended: Cause | None = None
        self._line: Line | None = line  # until the call ends
        self._trace = trace
        self._codec = Codec("")
        self._frame_seconds = 0.02
        self._wants_floor = wants_floor
        self._denied: int | None = None
        self._releasing = False
        self._gave_up_at = -inf
        self._floorless = False
        self._e2ee = False
        self._changes = Changes()
        self._ssrc = secrets.randbits(31)
        self._sequence = secrets.randbits(15)  # of the last packet sent
        self._has_sent = False
        self._since = now()  # dialled or invited
        self._first_told: float | None = None  # of the floor, which shows that we are in

    @property
    def codec(self) -> str:
        return self._codec.name

    async def answer(self) -> None:
        """Answer a private call that is ringing. To decline it, `leave`."""
        self._check_running()
        if self.ringing and self._line:
            self.ringing = False
            self._line.pick_up()

    async def request_floor(self, priority: int | None = None) -> None:
        """Press the key: returns once granted, after a wait in the queue if need be."""
        if self.ringing:
            raise TerminalError("the call has not been answered")
        self._wants_floor, self._denied, unanswered = True, None, 0
        try:
            while not self.has_floor:
                self._check_running()
                if self._denied is not None:
                    raise FloorDenied(self._denied)
                unanswered = 0 if self.queue_position else unanswered + 1
                if unanswered > _REPEATS:
                    raise TerminalError("the floor request was never answered")
                self._send(tbcp.Request(priority))
                await self._changes.until(
                    lambda: self.has_floor or self._denied is not None or self.ended is not None,
                    _REPEAT_IN_QUEUE_SECONDS if self.queue_position else _REPEAT_SECONDS,
                )
        except (asyncio.CancelledError, TerminalError):
            if self._wants_floor and self.ended is None:
                self._give_up()
            raise

    async def release_floor(self) -> None:
        """Let go of the key, or leave the queue."""
        if self._floorless:
            return
        self._releasing = self.has_floor or self._wants_floor
        for _ in range(_REPEATS):
            if not self._releasing or self.ended is not None:
                return
            self._give_up()
            await self._changes.until(lambda: not self._releasing, _REPEAT_SECONDS)

    async def leave(self) -> None:
        """Leave the call to the others (pttExit)."""
        if self._line:
            await self._line.part(release=False)

    async def release(self) -> None:
        """End the call for everyone (pttRelease). Of a group call, only its caller may."""
        if self._line:
            await self._line.part(release=True)

    async def wait_ended(self) -> Cause:
        await self._changes.until(lambda: self.ended is not None)
        return self.ended or Cause.NORMAL

    # The line's side.

    def _connected(self, call_id: int, caller: str | None, codec: Codec, ptime: int) -> None:
        self.id, self.caller = call_id, caller
        self._codec, self._frame_seconds = codec, (ptime or 20) / 1000

    def _described(self, kind: CallKind, priority: CallPriority) -> None:
        self.kind, self.priority = kind.value, priority.name.lower()
        if kind in (CallKind.FULL_DUPLEX, CallKind.AMBIENT) and not self._floorless:
            self.has_floor = self._floorless = True

    def _granted(self) -> None:
        if not self._wants_floor and now() < self._gave_up_at + self._CROSSING_SECONDS:
            self._give_up()
            return
        self.has_floor, self.talker, self.queue_position = True, None, 0

    def _floor_arrived(self, message: tbcp.Message) -> None:
        self._trace(f"<- {describe(message)}")
        self._first_told = self._first_told or now()
        match message:
            case tbcp.Granted():
                self._granted()
            case tbcp.Deny(reason):
                self._wants_floor, self._denied, self.queue_position = False, reason, 0
            case tbcp.QueueStatus(position=position):
                self.queue_position = position
            case tbcp.Revoke() if self.has_floor:
                self._give_up()
            case tbcp.Taken(cname=talker):
                self._floor_is_with(talker)
                if message.wants_ack:
                    self._send(tbcp.Ack(18))
            case tbcp.Idle():
                self._floor_is_with(None)
        self._changes.notify()

    def _voice_arrived(self, packet: Packet) -> None:
        raise NotImplementedError

    def _ended(self, cause: Cause) -> None:
        if self.ended is None:
            self.ended, self.has_floor, self.talker, self._releasing = cause, False, None, False
            self._line, self.ringing = None, False
            self._changes.notify()

    def _send_voice(self, payload: bytes, timestamp: int, ssrc: int, *, first: bool) -> bool:
        """Returns whether the floor is still ours."""
        if not (self.has_floor and self._line):
            return False
        self._sequence, self._has_sent = (self._sequence + 1) % 2**16, True
        kind = self._codec.payload_type
        self._line.send_voice(Packet(kind, self._sequence, timestamp % 2**32, ssrc, payload, first))
        return True

    def _floor_is_with(self, talker: str | None) -> None:
        self._wants_floor &= not self.has_floor
        self.talker, self.has_floor, self._releasing = talker, False, False

    def _give_up(self) -> None:
        self._wants_floor = self.has_floor = False
        self._gave_up_at = now()
        self._send(tbcp.Release(self._sequence if self._has_sent else None))

    def _send(self, message: tbcp.Message) -> None:
        if self._line:
            self._trace(f"-> {describe(message)}")
            self._line.send_floor(message, self._ssrc)

    def _check_running(self) -> None:
        if self.ended is not None:
            raise CallEnded(self.ended)


def describe(message: tbcp.Message) -> str:
    kind = f"Talk Burst {type(message).__name__}"
    match message:
        case tbcp.Granted(seconds):
            return f"{kind}, {seconds} s"
        case tbcp.Taken(cname=talker, name=name):
            return f"{kind} by {talker} {name}".rstrip()
        case tbcp.Deny(reason) | tbcp.Revoke(reason):
            return f"{kind}, reason {reason:d}"
        case tbcp.QueueStatus(position=position):
            return f"{kind}, position {position}"
    return kind
