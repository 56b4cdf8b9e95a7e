"""What a terminal and a simulated radio have in common: a number, and one call at a time."""

from collections.abc import Sequence

from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from soft_terminal._call import Call, Trace
from soft_terminal._changes import Changes

_CODECS = {
    "CODEC2": Codec.of(97, "CODEC2/8000", "mode=2400"),
    "NVOC": Codec.of(96, "NVOC/8000"),
    "AMR": Codec.of(126, "AMR/8000/1", "octet-align=0"),
    "PCMA": Codec.of(8, "PCMA/8000"),
    "PCMU": Codec.of(0, "PCMU/8000"),
}


def codecs_named(names: Sequence[str]) -> tuple[Codec, ...]:
    for name in names or [""]:
        if name.upper() not in _CODECS:
            raise Malformed(f"codec {shown(name)} is not one of {', '.join(_CODECS)}")
    return tuple(_CODECS[name.upper()] for name in names)


def checked_ptime(ptime: int) -> int:
    if ptime not in (20, 40, 60, 80):  # annex C
        raise Malformed(f"ptime {ptime} is not 20, 40, 60 or 80")
    return ptime


class Station:
    def __init__(self, number: str, trace: Trace | None) -> None:
        self.number = Number(number)
        self.trace = trace
        self.registered = False
        self._current: Call | None = None
        self._unseen: Call | None = None
        self._changes = Changes()

    @property
    def current_call(self) -> Call | None:
        return self._current if self._current and self._current.ended is None else None

    async def incoming(self) -> Call:
        """The latest call to which this station was invited. It has been answered already."""
        while self._unseen is None:
            await self._changes.until(lambda: self._unseen)
        call, self._unseen = self._unseen, None
        return call

    def _forget_call(self) -> None:
        """Free what is kept of a call that has ended."""
        if self.current_call is None:
            self._current = self._unseen = None

    def _invited_to(self, call: Call) -> None:
        self._current = self._unseen = call
        self._changes.notify()

    def _trace(self, line: str) -> None:
        if self.trace:
            self.trace(line)
