"""The bridge's legs in its group's call. They hear and speak G.711, and the relay recodes."""

from collections.abc import Callable

from epdt.calls.events import Decision
from epdt.media.streams import Deliver, discard
from epdt.node.calls.leg import Leg
from epdt.node.calls.running_call import RunningCall
from epdt.wire.causes import Cause, Refusal
from epdt.wire.codecs import codec_named
from epdt.wire.numbers import Number

LINE_CODEC = codec_named("PCMA")


class _Stream:
    batch = None

    def __init__(self, heard: Deliver) -> None:
        self.on_voice: Deliver = discard
        self._heard = heard

    def send(self, packet: bytes, age: float) -> None:
        self._heard(packet, age)

    def close(self) -> None:
        self.on_voice = self._heard = discard


class AirLeg(Leg):
    """The donor's leg listens for all. Another radio has one only while it talks."""

    def __init__(
        self,
        call: RunningCall,
        number: Number,
        heard: Deliver,
        told: Callable[["AirLeg", Decision], None],
        gone: Callable[["AirLeg", str], None],
    ) -> None:
        self.call = call
        self.party = self.number = number
        self.stream = _Stream(heard)
        self._told = told
        self._gone = gone
        self._refusal: Refusal | None = None
        call.recode(self, LINE_CODEC)

    def accept(self, *, granted: bool) -> None:
        """The verdict follows."""

    def refuse(self, refusal: Refusal) -> None:
        self._refusal = refusal

    def tell(self, decision: Decision) -> None:
        self._told(self, decision)

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        self.stream.close()
        self._gone(self, str(self._refusal or f"out of the call, Cause {cause}"))
