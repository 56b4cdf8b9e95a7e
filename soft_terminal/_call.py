"""A call as its user sees it, on a terminal or on a simulated radio."""

import asyncio
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import inf
from os import PathLike
from pathlib import Path
from typing import Protocol

from epdt.net.timer import Timer, now
from epdt.wire import tbcp
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause
from epdt.wire.errors import Malformed, SetupError
from epdt.wire.numbers import names_a_group
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority
from epdt.wire.rtp import Packet
from soft_terminal._bursts import Burst, Bursts
from soft_terminal._changes import Changes
from soft_terminal._errors import CallEnded, FloorDenied, TerminalError
from soft_terminal._playout import Playout

SPEECH = Path(__file__).with_name("speech.wav")

Trace = Callable[[str], None]

_REPEAT_SECONDS = 0.2
_REPEAT_IN_QUEUE_SECONDS = 1.0  # in case the Granted is lost
_REPEATS = 25
_CROSSING_SECONDS = 2.0  # a Granted this soon after letting go is an old one, and no break-in
_PAUSE_SECONDS = 0.5  # ends a burst in a call that has no floor


def kind_of(number: str, *, duplex: bool) -> CallKind:
    if not names_a_group(number):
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


class Call:
    """Get one from `Terminal.call` or `Terminal.incoming`."""

    def __init__(self, line: Line, group: str, trace: Trace, *, wants_floor: bool) -> None:
        self.group = group
        self.id = 0
        self.kind = CallKind.GROUP.value
        self.priority = "normal"
        self.ringing = False
        self.caller: str | None = None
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
        self._talking = False
        self._gave_up_at = -inf
        self._pause: Timer | None = None  # only in a call that has no floor
        self._changes = Changes()
        self._bursts = Bursts(self._changes.notify)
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
        if self._pause:
            return
        self._releasing = self.has_floor or self._wants_floor
        for _ in range(_REPEATS):
            if not self._releasing or self.ended is not None:
                return
            self._give_up()
            await self._changes.until(lambda: not self._releasing, _REPEAT_SECONDS)

    async def send(self, frames: Iterable[bytes]) -> list[float]:
        """Send payloads in real time until they or the floor run out.

        Returns when each frame began, on the event loop's clock. Each leaves when it is complete.
        """
        self._check_running()
        start, began = now(), list[float]()
        clock, seconds = self._codec.rate, self._frame_seconds

        def send_one(frame: bytes) -> bool:
            if not (self.has_floor and self._line):
                return False
            elapsed = len(began) * seconds
            self._sequence, self._has_sent = (self._sequence + 1) % 2**16, True
            timestamp = (int(start * clock) + round(elapsed * clock)) % 2**32
            kind, first = self._codec.payload_type, not began
            self._line.send_voice(Packet(kind, self._sequence, timestamp, self._ssrc, frame, first))
            began.append(start + elapsed)
            return True

        await Playout(frames, start, seconds, send_one).run()
        return began

    async def say(self, wav: str | PathLike[str] = SPEECH) -> list[float]:
        """Take the floor, play a WAV file in Codec 2, and let go. Returns what `send` does."""
        return await self._talk(self._encoded(Path(wav)))

    async def listen(self) -> Burst:
        """The next burst that someone else has finished."""
        await self._changes.until(lambda: self._bursts.unread or self.ended is not None)
        if not self._bursts.unread:
            self._check_running()
        return self._bursts.unread.popleft()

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
        self._bursts.codec = codec.name

    def _described(self, kind: CallKind, priority: CallPriority) -> None:
        self.kind, self.priority = kind.value, priority.name.lower()
        if kind in (CallKind.FULL_DUPLEX, CallKind.AMBIENT) and self._pause is None:
            self.has_floor, self._pause = True, Timer(self._bursts.idle)

    def _granted(self) -> None:
        if not self._wants_floor and now() < self._gave_up_at + _CROSSING_SECONDS:
            self._give_up()
            return
        self.has_floor, self.talker, self.queue_position = True, None, 0
        self._bursts.idle()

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
            case tbcp.Taken(cname=talker, name=name):
                self._floor_is_with(talker)
                self._bursts.taken(talker, name)
                if message.wants_ack:
                    self._send(tbcp.Ack(18))
            case tbcp.Idle():
                self._floor_is_with(None)
                self._bursts.idle()
        self._changes.notify()

    def _voice_arrived(self, packet: Packet) -> None:
        if self._pause:
            self._bursts.taken(self.group, "")
            self._pause.start(_PAUSE_SECONDS)
        self._bursts.voice(packet)

    def _ended(self, cause: Cause) -> None:
        if self.ended is None:
            self.ended, self.has_floor, self.talker, self._releasing = cause, False, None, False
            self._line, self.ringing = None, False
            if self._pause:
                self._pause.close()
            self._bursts.close()
            self._changes.notify()

    def _take_bursts(self) -> list[Burst]:
        """Everything heard and not yet read, finished or not."""
        self._bursts.flush()
        bursts = list(self._bursts.unread)
        self._bursts.unread.clear()
        return bursts

    async def _talk(self, frames: Iterable[bytes]) -> list[float]:
        await self.request_floor()
        self._talking = True
        try:
            return await self.send(frames)
        finally:
            self._talking = False
            await self.release_floor()

    async def _play_surroundings(self) -> None:
        """There is no microphone, so ambient listening hears the built-in clip again and again."""
        frames = self._encoded(SPEECH)
        with suppress(CallEnded):
            while True:
                await self.send(frames)
                await self._changes.until(lambda: self.ended is not None, 2 * _PAUSE_SECONDS)

    def _encoded(self, wav: Path) -> list[bytes]:
        from epdt.media import audio  # its libraries are slow to load

        if self.codec != "CODEC2":
            raise TerminalError(f"only Codec 2 can be encoded, not {self.codec}; use send()")
        try:
            frames = audio.encode(audio.read(wav))
        except SetupError as error:
            raise TerminalError(str(error)) from None
        each = max(1, round(self._frame_seconds * audio.RATE / audio.FRAME_SAMPLES))
        return [b"".join(frames[n : n + each]) for n in range(0, len(frames), each)]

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
