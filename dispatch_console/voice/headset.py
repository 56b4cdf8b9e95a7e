"""One page's use of its operator's desk."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from dispatch_console.voice.desks import Desks
from dispatch_console.voice.errors import VoiceError

__all__ = ["Headset", "Line", "VoiceError"]


@dataclass
class Line:
    target: str
    id: int
    kind: str
    priority: str
    incoming: bool
    ringing: bool
    audible: bool
    has_floor: bool
    queue_position: int
    talker: str | None


class Headset:
    def __init__(
        self,
        desks: Desks,
        number: str,
        sign: Callable[[str, str], Awaitable[str]],
        *,
        may_talk: bool,
        changed: Callable[[], None],
        failed: Callable[[VoiceError], None],
    ) -> None:
        self.registered = False
        self.trouble: VoiceError | None = None
        self.connected = False
        self.has_microphone = False
        self.blocked = False
        self.microphone_trouble = ""
        self.keyed: frozenset[str] = frozenset()
        self.selected: frozenset[str] = frozenset()
        self.lines: Mapping[str, Line] = {}
        self.volumes: Mapping[str, float] = {}
        self.patches: Sequence[frozenset[str]] = ()

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    def listen(self, target: str, volume: float) -> None: ...

    def select(self, targets: Iterable[str]) -> None: ...

    async def call(
        self,
        target: str,
        *,
        priority: str = "normal",
        broadcast: bool = False,
        duplex: bool = False,
    ) -> None: ...

    async def answer(self, target: str) -> None: ...

    async def hang_up(self, target: str) -> None: ...

    def patch(self, groups: Iterable[str]) -> None: ...

    def unpatch(self, groups: Iterable[str]) -> None: ...
