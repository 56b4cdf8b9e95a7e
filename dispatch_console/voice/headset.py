"""One page's use of its operator's desk: what it hears, whom it talks to, and its orders."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence

from dispatch_console.voice.desk import Desk
from dispatch_console.voice.desks import Desks
from dispatch_console.voice.errors import VoiceError, about
from dispatch_console.voice.key import Key
from dispatch_console.voice.line import Line
from dispatch_console.voice.mixer import Cue, Mixer
from dispatch_console.voice.presence import LINES
from dispatch_console.voice.switchboard import Wish
from dispatch_console.voice.transmission import Source, Transmission
from dispatch_console.voice.volumes import Volumes
from epdt.media.codecs.coder import Pcm
from epdt.ue.registration import Sign
from epdt.wire.call_kind import CallKind
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority

__all__ = ["Headset", "Line", "VoiceError"]


class Headset:
    """Its orders raise VoiceError."""

    def __init__(
        self,
        desks: Desks,
        number: str,
        sign: Sign,
        *,
        may_talk: bool,
        changed: Callable[[], None],
        failed: Callable[[VoiceError], None],
    ) -> None:
        """`failed` is told of a refusal or denial that no awaited call reports."""
        self.desks = desks
        self.sign = sign
        self.may_talk = may_talk
        self.selected: frozenset[str] = frozenset()
        self.mixer = Mixer(lambda target: self._volumes.of(target, self._line(target)))
        self.key = Key(self._press, self.refresh, self.report)
        # Its element sets these:
        self.connected = False
        self.link_trouble: VoiceError | None = None  # why it is not
        self.has_microphone = False
        self.microphone_trouble = ""  # insecure, denied or absent
        self.blocked = False  # the browser plays nothing until the page is touched
        self.unplug: Callable[[], Awaitable[None]] | None = None
        self._number = number
        self._changed = changed
        self._failed = failed
        self._desk: Desk | None = None
        self._volumes = Volumes()
        self._duplex: list[Transmission] = []
        self._floors: frozenset[str] = frozenset()
        self._shown: object = None
        self._review: asyncio.Handle | None = None

    async def open(self) -> None:
        """It does not wait for the Center."""
        if self._desk is None:
            self._desk = self.desks.desk(_number(self._number))
            self._desk.attach(self)
            self.refresh()

    async def close(self) -> None:
        self.key.reset()
        if desk := self._desk:
            self._desk = None
            for talking in self._duplex:  # nobody is left to speak in them
                if not talking.finished and (line := desk.switchboard.line(talking.target)):
                    desk.switchboard.drop(line)
            desk.detach(self)
        if self.unplug:
            await self.unplug()

    # What the page shows.

    @property
    def is_open(self) -> bool:
        return self._desk is not None

    @property
    def registered(self) -> bool:
        return self._desk is not None and self._desk.presence.registered

    @property
    def trouble(self) -> VoiceError | None:
        return self._desk.presence.trouble if self._desk else None

    @property
    def keyed(self) -> frozenset[str]:
        return self.key.targets

    @property
    def lines(self) -> Mapping[str, Line]:
        """By group, or by the other user."""
        return self._desk.switchboard.lines if self._desk else {}

    @property
    def volumes(self) -> Mapping[str, float]:
        """A target that is not in it is not heard."""
        return self._volumes.all(self.lines)

    @property
    def patches(self) -> Sequence[frozenset[str]]:
        return self._desk.patches.all if self._desk else ()

    # The operator's orders.

    def listen(self, target: str, volume: float) -> None:
        self._volumes.set(_number(target), volume, self._line(target))
        self.refresh()

    def select(self, targets: Iterable[str]) -> None:
        selected = frozenset(map(_number, targets))
        if len(selected) > LINES:
            raise VoiceError(f"Select {LINES} at most", f"最多选择 {LINES} 个")
        self.selected = selected
        self.refresh()

    async def call(
        self,
        target: str,
        *,
        priority: str = "normal",
        broadcast: bool = False,
        duplex: bool = False,
    ) -> None:
        """Set up the call or raise it, without the floor. A private one waits for its answer."""
        switchboard, urgency = self._acting().switchboard, CallPriority[priority.upper()]
        if duplex and _number(target).is_group:
            raise about(target, "a group call cannot be in full duplex", "组呼不能是全双工")
        line = await switchboard.settled(_number(target))
        if line and broadcast and not urgency.outranks(CallPriority[line.priority.upper()]):
            raise about(target, "end its call before a broadcast", "请先结束当前呼叫再发起广播")
        if not line or line.kind == CallKind.AMBIENT or urgency.outranks(line.dialled_as):
            await switchboard.dial(target, Wish(urgency, broadcast, duplex), self._speak_freely)

    async def answer(self, target: str) -> None:
        desk = self._acting()
        line = desk.switchboard.line(target)
        if line is None:
            raise about(target, "the call has ended", "呼叫已结束")
        if line.incoming and line.ringing:
            await line.answer()
            self._speak_freely(line)
            desk.line_changed(line)

    async def hang_up(self, target: str) -> None:
        """Decline, cancel or end the call. A group's that the desk may not release, it leaves."""
        await self._acting().switchboard.hang_up(target)

    def patch(self, groups: Iterable[str]) -> None:
        desk, numbers = self._acting(), frozenset(map(_number, groups))
        if not all(number.is_group for number in numbers):
            raise VoiceError("Only groups can be patched", "只能派接通话组")
        desk.patches.add(numbers)
        desk.log.info("patched", groups=sorted(numbers))
        desk.changed()

    def unpatch(self, groups: Iterable[str]) -> None:
        desk, numbers = self._acting(), frozenset(groups)
        desk.patches.remove(numbers)
        desk.log.info("unpatched", groups=sorted(numbers))
        desk.changed()

    # The microphone.

    @property
    def wants_sound(self) -> bool:
        return bool(self.key.transmissions or self._duplex)

    def speak(self, sound: Pcm) -> None:
        self.key.speak(sound)
        for transmission in self._duplex:
            transmission.put(sound)
        self._duplex = [each for each in self._duplex if not each.finished]

    def _press(self, target: str) -> list[Transmission]:
        try:
            desk, chosen = self._acting(), frozenset([_number(target)]) if target else self.selected
            if not self.has_microphone:
                raise VoiceError("This page has no microphone", "此页面没有可用的麦克风")
            if not chosen:
                raise VoiceError("Select whom to talk to first", "请先选择通话对象")
        except VoiceError as error:
            self._deny(error)
            return []
        patched = frozenset[str]().union(*map(desk.patches.joined_with, chosen))
        started = []
        for each in sorted(patched | chosen):
            if (line := self._line(each)) and line.kind == CallKind.FULL_DUPLEX:
                continue
            try:
                started.append(
                    desk.transmitter.start(each, Source.KEY, self._deny, patched=each in patched)
                )
            except VoiceError as error:
                self._deny(error)
        return started

    def _speak_freely(self, line: Line) -> None:
        """A full-duplex call has the microphone of the page that dialled or answered it."""
        if self._desk and line.kind == CallKind.FULL_DUPLEX:
            self._duplex.append(
                self._desk.transmitter.start(line.target, Source.DUPLEX, self.report)
            )

    def _deny(self, error: VoiceError) -> None:
        self.mixer.play(Cue.DENIED)
        self.report(error)

    def cannot_connect(self, error: VoiceError) -> None:
        """The page tries again and again, and the operator is told once."""
        if self.link_trouble is None or self.link_trouble.words != error.words:
            self.link_trouble = error
            self.report(error)

    # For its desk.

    def hears(self, line: Line) -> bool:
        return self.connected and self._volumes.of(line.target, line) > 0

    def hear(self, line: Line, sound: Pcm) -> None:
        self.mixer.put(line.target, sound)

    def report(self, error: VoiceError) -> None:
        if self._desk:
            self._desk.log.info("operator told", what=str(error))
            asyncio.get_running_loop().call_soon(self._failed, error)
            self.refresh()

    def refresh(self) -> None:
        """The page is told in a turn of its own, so that a fault in it harms no call."""
        if self._desk and self._review is None:
            self._review = asyncio.get_running_loop().call_soon(self._show)

    def _show(self) -> None:
        self._review = None
        self._sound_cues()
        shown = (
            (self.registered, self.trouble, self.patches, self.keyed, self.selected, self.volumes),
            (self.connected, self.has_microphone, self.microphone_trouble, self.blocked),
            self.link_trouble,
            [line.summary for line in self.lines.values()],
        )
        if self._desk and shown != self._shown:
            self._shown = shown
            self._changed()

    def _sound_cues(self) -> None:
        lines = self.lines.values()
        floors = frozenset(line.target for line in lines if line.has_floor) & self.keyed
        if floors - self._floors:
            self.mixer.play(Cue.GRANTED)
        self._floors = floors
        ringing = {line.incoming for line in lines if line.ringing and self.may_talk}
        self.mixer.ring(Cue.RINGING if True in ringing else Cue.RINGING_THERE if ringing else None)

    def _line(self, target: str) -> Line | None:
        return self._desk.switchboard.line(target) if self._desk else None

    def _acting(self) -> Desk:
        if not self.may_talk:
            raise VoiceError("A monitor may only listen", "监听员只能收听")
        if self._desk is None:
            raise VoiceError("This page has no voice. Reload it", "此页面的语音已关闭，请刷新")
        return self._desk


def _number(text: str) -> Number:
    try:
        return Number(text)
    except Malformed as error:
        raise VoiceError(str(error), f"{shown(text)} 不是有效的号码") from None
