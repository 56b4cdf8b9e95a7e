"""How loud a page plays each group or user."""

from collections.abc import Mapping

from dispatch_console.voice.errors import VoiceError
from dispatch_console.voice.line import Line
from epdt.wire.call_kind import CallKind

MAX_TARGETS = 1000
USUAL_VOLUME = 0.8


class Volumes:
    """A private call, ambient listening or an emergency is heard unless it is itself muted."""

    def __init__(self) -> None:
        self._set: dict[str, float] = {}
        self._muted: dict[str, int] = {}  # the id of the call

    def of(self, target: str, line: Line | None) -> float:
        insists = line is not None and _insists(line) and self._muted.get(target) != line.id
        return self._set.get(target) or float(insists)

    def all(self, lines: Mapping[str, Line]) -> dict[str, float]:
        return {target: self.of(target, lines.get(target)) for target in (*self._set, *lines)}

    def set(self, target: str, volume: float, line: Line | None) -> None:
        if not 0 <= volume <= 1:
            raise VoiceError(
                f"Volume {volume} is not from 0 to 1", f"音量 {volume} 不在 0 至 1 之间"
            )
        if target not in self._set and len(self._set) >= MAX_TARGETS:
            raise VoiceError(
                f"A page keeps {MAX_TARGETS} volumes at most",
                f"一个页面最多保存 {MAX_TARGETS} 个音量",
            )
        self._set[target] = volume
        if line and _insists(line) and not volume:
            self._muted[target] = line.id


def _insists(line: Line) -> bool:
    return line.kind != CallKind.GROUP or line.priority == "emergency"
