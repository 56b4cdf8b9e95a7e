"""One burst from a desk to one target: it takes the floor, sends what it has kept, and lets go."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from typing import NamedTuple

from dispatch_console.voice.errors import VoiceError, about, explained
from dispatch_console.voice.line import Line
from dispatch_console.voice.switchboard import Switchboard, Wish
from epdt.media.codecs.catalogue import Codecs
from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, Decoder, Encoder
from epdt.net.timer import now
from epdt.ue.changes import Changes
from epdt.ue.errors import CallEnded, FloorDenied, TerminalError
from epdt.wire.call_kind import CallKind
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority, FloorPriority

_MAX_WAITING = 8  # bursts for one target
_MAX_PATCH_WAIT = 60  # s
_LOOK_UP = 0.2  # s without voice, after which it checks that the floor is still ours


class Source(Enum):
    """Its priority for the floor, the packets that it keeps, and the seconds that each makes up."""

    KEY = (FloorPriority.HIGH, 50, 0.010)  # the highest priority that pre-empts nobody
    PATCH = (FloorPriority.NORMAL, 3000, 0.002)  # a long backlog must not flood the listeners
    DUPLEX = (FloorPriority.NORMAL, 10, 0.020)

    def __init__(self, priority: FloorPriority, kept: int, catch_up: float) -> None:
        self.priority = priority
        self.kept = kept
        self.catch_up = catch_up


class _Piece(NamedTuple):
    data: bytes
    timestamp: int
    arrived: float


class Transmission:
    def __init__(
        self,
        switchboard: Switchboard,
        codecs: Codecs,
        target: str,
        source: Source,
        codec: Codec | None,
        *,
        patched: bool,
    ) -> None:
        """What is `put` is in `codec`, or else is plain sound."""
        self.target = target
        self.source = source
        self.finished = False  # no more will be put
        self.sending = False
        self._switchboard = switchboard
        self._codecs = codecs
        self._codec = codec
        self._patched = patched
        self._held: deque[_Piece] = deque(maxlen=source.kept)
        self._changes = Changes()
        self._line: Line | None = None
        self._wait: asyncio.Timeout | None = None  # for the floor
        self.aborted = False

    def put(self, data: bytes, timestamp: int = 0) -> None:
        if self.finished:
            return
        if self.source is Source.KEY and self._line and self._line.queue_position:
            self._held.clear()  # the operator waits for the tone, and is not talking yet
        self._held.append(_Piece(data, timestamp, now()))
        self._changes.notify()

    def finish(self) -> None:
        """What has been put is still sent, unless it is a key's that has not had the floor."""
        self.finished = True
        self._changes.notify()
        if self.source is not Source.PATCH and not self.sending:
            self.abort()

    def abort(self) -> None:
        self.finished = self.aborted = True
        self._held.clear()
        self._changes.notify()
        if self._wait and not self._wait.expired():
            self._wait.reschedule(now())

    async def run(self, has_turn: Callable[[], bool]) -> None:
        """Raises VoiceError."""
        try:
            if not self.aborted and (line := await self._wait_for_floor(has_turn)):
                self.sending = True
                await self._send(line)
        finally:
            self.abort()
            if self._line:
                await self._line.release_floor()

    async def _wait_for_floor(self, has_turn: Callable[[], bool]) -> Line | None:
        patience = _MAX_PATCH_WAIT if self.source is Source.PATCH else None
        try:
            async with asyncio.timeout(patience) as self._wait:
                await self._switchboard.changes.until(has_turn)
                if line := await self._find_line():
                    await self._take_floor(line)
                return line
        except TimeoutError:
            if self.aborted:
                return None
            raise about(self.target, "too busy to be patched", "话权一直被占用，未能转发") from None
        finally:
            self._wait = None

    async def _find_line(self) -> Line | None:
        line = await self._switchboard.settled(self.target)
        if line or self.source is Source.DUPLEX:
            return line
        wish = Wish(floor=self.source.priority, codec=self._codec)
        return await self._switchboard.dial(self.target, wish, self._dialled)

    def _dialled(self, line: Line) -> None:
        if self.aborted:
            line.give_back()
        else:
            self._line = line

    async def _take_floor(self, line: Line) -> None:
        self._check(line)
        if self.source is Source.PATCH and line.dialled_as is CallPriority.EMERGENCY:
            # The Center gives every request on such a line the emergency's priority.
            await self._switchboard.changes.until(lambda: not line.talker)
        self._line = line
        try:
            await line.request_floor(self.source.priority)
        except (FloorDenied, CallEnded) as error:
            raise explained(self.target, error) from None
        except TerminalError:
            self._switchboard.drop(line)
            raise about(self.target, "the Center does not answer", "eToC 中心无应答") from None

    def _check(self, line: Line) -> None:
        if line.ringing:
            raise about(self.target, "answer the call first", "请先接听")
        if line.kind == CallKind.AMBIENT:
            raise about(self.target, "ambient listening is one way", "环境侦听时不能讲话")
        if line.encrypted:
            raise about(self.target, "the call is encrypted", "该呼叫已端到端加密")
        convertible = line.audible and (self._codec is None or self._codec in self._codecs)
        if line.payload != self._codec and not convertible:
            name = self._codec.name if self._codec and line.audible else line.codec
            raise about(self.target, f"the console cannot code {name}", f"调度台不支持 {name} 编码")

    async def _send(self, line: Line) -> None:
        untouched = self._codec if line.payload == self._codec else None
        convert = _Renumber(untouched) if untouched else _Recode(self._codecs, self._codec, line)
        start, first = round(now() * RATE), True
        delay = now() - self._held[0].arrived if self._held else 0.0
        while line.has_floor and (self._held or not self.finished):
            if not self._held:
                await self._changes.until(lambda: self._held or self.finished, _LOOK_UP)
                continue
            piece = self._held.popleft()
            if (early := piece.arrived + delay - now()) > 0:
                await self._changes.until(lambda: self.aborted, early)
            delay = max(0.0, delay - self.source.catch_up)
            for payload, position in () if self.aborted else convert(piece):
                line.say(payload, start + position, first=first, patched=self._patched)
                first = False
        if self.source is not Source.DUPLEX and (self._held or not self.finished):
            raise about(self.target, "the floor has been taken away", "话权已被收回")


class _Renumber:
    """The payloads pass untouched, and keep their places in time."""

    def __init__(self, codec: Codec) -> None:
        self._rate = codec.rate or RATE
        self._first: int | None = None

    def __call__(self, piece: _Piece) -> list[tuple[bytes, int]]:
        self._first = piece.timestamp if self._first is None else self._first
        return [(piece.data, (piece.timestamp - self._first) % 2**32 * RATE // self._rate)]


class _Recode:
    def __init__(self, codecs: Codecs, source: Codec | None, line: Line) -> None:
        self._decoder: Decoder | None = codecs.decoder(source) if source else None
        self._encoder: Encoder = codecs.encoder(line.payload, line.ptime)
        self._pcm = b""
        self._position = 0

    def __call__(self, piece: _Piece) -> list[tuple[bytes, int]]:
        payloads, size = [], self._encoder.samples * SAMPLE_BYTES
        with suppress(Malformed):  # costs one packet
            self._pcm += self._decoder.decode(piece.data) if self._decoder else piece.data
            while len(self._pcm) >= size:
                pcm, self._pcm = self._pcm[:size], self._pcm[size:]
                self._position += self._encoder.samples
                payloads.append((self._encoder.encode(pcm), self._position))
        return payloads


class Transmitter:
    """Those for one target take turns, and the operator's own voice goes before a patch's."""

    def __init__(self, switchboard: Switchboard, codecs: Codecs) -> None:
        self._switchboard = switchboard
        self._codecs = codecs
        self._turns: dict[str, dict[Transmission, asyncio.Task[None]]] = {}

    def start(
        self,
        target: str,
        source: Source,
        failed: Callable[[VoiceError], None],
        codec: Codec | None = None,
        *,
        patched: bool = False,
    ) -> Transmission:
        """Raises VoiceError for what is known at once, and gives `failed` the rest."""
        others = self._turns.get(target, {})
        if source is not Source.PATCH:
            if any(each.source is not Source.PATCH and not each.finished for each in others):
                raise about(target, "another page is talking there", "另一个页面正在讲话")
            for each in others:
                if each.source is Source.PATCH:
                    each.abort()
        if sum(not each.aborted for each in others) >= _MAX_WAITING:
            raise about(target, "too much is waiting to be sent", "等待发送的话音过多")
        new = Transmission(self._switchboard, self._codecs, target, source, codec, patched=patched)
        self._turns.setdefault(target, {})[new] = asyncio.create_task(self._run(new, failed))
        return new

    async def close(self) -> None:
        running = [pair for turns in self._turns.values() for pair in turns.items()]
        for transmission, _ in running:
            transmission.abort()
        await asyncio.gather(*(task for _, task in running))

    async def _run(self, transmission: Transmission, failed: Callable[[VoiceError], None]) -> None:
        turns = self._turns[transmission.target]
        try:
            await transmission.run(lambda: next(iter(turns)) is transmission)
        except VoiceError as error:
            failed(error)
        finally:
            del turns[transmission]
            if not turns:
                del self._turns[transmission.target]
            self._switchboard.changes.notify()
