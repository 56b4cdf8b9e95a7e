"""Groups that a desk has patched together: whoever talks in one is heard in the others."""

from collections.abc import Callable
from functools import partial

from dispatch_console.voice.errors import VoiceError
from dispatch_console.voice.line import Line, is_patched
from dispatch_console.voice.transmission import Source, Transmission, Transmitter
from epdt.net.timer import Timer
from epdt.wire.rtp import Packet

MAX_PATCHED = 16  # groups, in all of a desk's patches

_TRAILING = 0.2  # s: voice may come after the Idle that ends it
_VANISHED = 1.0  # s without voice from one who still has the floor

Carried = dict[tuple[str, str], "Patches"]  # the desk that is carrying one group to another


class _Burst:
    def __init__(self, ssrc: int, over: Callable[[], None]) -> None:
        self.ssrc = ssrc
        self.onward: list[Transmission] = []
        self.silence = Timer(over)


class Patches:
    def __init__(
        self, transmitter: Transmitter, carried: Carried, failed: Callable[[VoiceError], None]
    ) -> None:
        """Desks share `carried`, so that a burst is heard once even if two have patched it."""
        self.all: tuple[frozenset[str], ...] = ()
        self._transmitter = transmitter
        self._carried = carried
        self._failed = failed
        self._bursts: dict[str, _Burst] = {}  # by the group that they are in
        self._under_way: dict[Transmission, str] = {}  # and the group that each came from

    def joined_with(self, group: str) -> frozenset[str]:
        return next((patch for patch in self.all if group in patch), frozenset())

    def add(self, groups: frozenset[str]) -> None:
        """Patches that share a group become one."""
        if len(groups) < 2:
            raise VoiceError("A patch needs two or more groups", "派接至少需要两个通话组")
        if len(groups.union(*self.all)) > MAX_PATCHED:
            raise VoiceError(
                f"A desk can patch {MAX_PATCHED} groups at most",
                f"一个调度台最多派接 {MAX_PATCHED} 个通话组",
            )
        merged = groups.union(*(patch for patch in self.all if patch & groups))
        self.all = (*(patch for patch in self.all if not patch & groups), merged)

    def remove(self, groups: frozenset[str]) -> None:
        self.all = tuple(rest for patch in self.all if len(rest := patch - groups) > 1)
        for onward, origin in self._under_way.items():
            if onward.target not in self.joined_with(origin):
                onward.abort()
        for group in [group for group in self._bursts if not self.joined_with(group)]:
            self._end(group)

    def clear(self) -> None:
        self.remove(frozenset().union(*self.all))

    def line_changed(self, line: Line) -> None:
        if not line.talker and (burst := self._bursts.get(line.target)):
            burst.silence.start(_TRAILING)

    def voice_arrived(self, line: Line, packet: Packet) -> None:
        """Voice that has been through a patch never goes through another, so it cannot loop."""
        patch = self.joined_with(line.target)
        if not patch or line.encrypted or is_patched(packet):
            return
        burst = self._bursts.get(line.target)
        if burst is None or burst.ssrc != packet.ssrc:
            self._end(line.target)
            burst = self._begin(line, packet, patch)
        burst.silence.start(_VANISHED if line.talker else _TRAILING)
        for onward in burst.onward:
            onward.put(packet.payload, packet.timestamp)

    def _begin(self, line: Line, packet: Packet, patch: frozenset[str]) -> _Burst:
        origin = line.target
        self._bursts[origin] = burst = _Burst(packet.ssrc, partial(self._end, origin))
        self._under_way = {each: at for each, at in self._under_way.items() if not each.aborted}
        for target in sorted(patch - {origin}):
            if self._carried.setdefault((origin, target), self) is not self:
                continue
            try:
                onward = self._transmitter.start(
                    target, Source.PATCH, self._report, line.payload, patched=True
                )
            except VoiceError as error:
                self._report(error)
            else:
                burst.onward.append(onward)
                self._under_way[onward] = origin
        return burst

    def _end(self, origin: str) -> None:
        if burst := self._bursts.pop(origin, None):
            burst.silence.close()
            for onward in burst.onward:
                onward.finish()
            for way in [
                way for way, by in self._carried.items() if by is self and way[0] == origin
            ]:
                del self._carried[way]

    def _report(self, error: VoiceError) -> None:
        english, chinese = error.words
        self._failed(VoiceError(f"Patch to {english}", f"派接至 {chinese}"))
