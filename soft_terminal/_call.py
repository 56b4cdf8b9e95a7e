"""A call as its user sees it, on a terminal or on a simulated radio."""

from collections.abc import Iterable
from contextlib import suppress
from os import PathLike
from pathlib import Path

from epdt.net.timer import Timer, now
from epdt.ue.call import BaseCall, Line, Trace
from epdt.ue.errors import CallEnded, TerminalError
from epdt.wire import tbcp
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause
from epdt.wire.errors import SetupError
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority
from epdt.wire.rtp import Packet
from soft_terminal._bursts import Burst, Bursts
from soft_terminal._playout import Playout

SPEECH = Path(__file__).with_name("speech.wav")

_PAUSE_SECONDS = 0.5  # ends a burst in a call that has no floor


class Call(BaseCall):
    """Get one from `Terminal.call` or `Terminal.incoming`."""

    def __init__(self, line: Line, group: str, trace: Trace, *, wants_floor: bool) -> None:
        super().__init__(line, group, trace, wants_floor=wants_floor)
        self._talking = False
        self._pause: Timer | None = None  # only in a call that has no floor
        self._bursts = Bursts(self._changes.notify)

    async def send(self, frames: Iterable[bytes]) -> list[float]:
        """Send payloads in real time until they or the floor run out.

        Returns when each frame began, on the event loop's clock. Each leaves when it is complete.
        """
        self._check_running()
        start, began = now(), list[float]()
        clock, seconds = self._codec.rate, self._frame_seconds

        def send_one(frame: bytes) -> bool:
            elapsed = len(began) * seconds
            timestamp = int(start * clock) + round(elapsed * clock)
            if not self._send_voice(frame, timestamp, self._ssrc, first=not began):
                return False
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

    # The line's side.

    def _connected(self, call_id: int, caller: str | None, codec: Codec, ptime: int) -> None:
        super()._connected(call_id, caller, codec, ptime)
        self._bursts.codec = codec.name

    def _described(self, kind: CallKind, priority: CallPriority) -> None:
        super()._described(kind, priority)
        if self._floorless and self._pause is None:
            self._pause = Timer(self._bursts.idle)

    def _granted(self) -> None:
        super()._granted()
        if self.has_floor:
            self._bursts.idle()

    def _floor_arrived(self, message: tbcp.Message) -> None:
        super()._floor_arrived(message)
        if isinstance(message, tbcp.Taken):
            self._bursts.taken(message.cname, message.name)
        elif isinstance(message, tbcp.Idle):
            self._bursts.idle()

    def _voice_arrived(self, packet: Packet) -> None:
        if self._pause:
            self._bursts.taken(self.group, "")
            self._pause.start(_PAUSE_SECONDS)
        self._bursts.voice(packet)

    def _ended(self, cause: Cause) -> None:
        if self.ended is None:
            super()._ended(cause)
            if self._pause:
                self._pause.close()
            self._bursts.close()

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
