"""A softphone's part in one call."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from epdt.calls.events import Decision
from epdt.media.streams import Deliver, discard
from epdt.node.calls.leg import Leg
from epdt.node.calls.running_call import RunningCall
from epdt.wire.causes import Cause, Refusal
from epdt.wire.offer import Codec

if TYPE_CHECKING:
    from etoc_core.phones.phone import Phone


class _Voice:
    """The leg's stream. The phone's own outlasts it."""

    batch = None

    def __init__(self, phone: Phone) -> None:
        self.on_voice: Deliver = discard
        self._phone = phone

    def send(self, packet: bytes, age: float) -> None:
        self._phone.hear(packet)

    def close(self) -> None:
        self.on_voice = discard


class PhoneLeg(Leg):
    def __init__(self, phone: Phone, call: RunningCall) -> None:
        self.party, self.stream = phone.number, _Voice(phone)
        self.call = call
        self._phone = phone
        self._codecs: tuple[Codec | None, Codec | None] = (None, None)
        phone.line.serves(call.terms.id)

    def recode(self, speaks: Codec | None = None) -> None:
        """A phone that has answered with several codecs may send in any of them."""
        hears = self._phone.line.codec
        if hears and (codecs := (hears, speaks or hears)) != self._codecs:
            self._codecs = codecs
            self.call.recode(self, *codecs)

    def alert(self) -> None:
        self._phone.alert()

    def accept(self, *, granted: bool) -> None:
        self._phone.accept()

    def refuse(self, refusal: Refusal) -> None:
        if self._phone.channel is None:
            self._phone.refuse(refusal)

    def tell(self, decision: Decision) -> None:
        """In the next turn, since the key may answer, and the call must first finish this one."""
        asyncio.get_running_loop().call_soon(self._told, decision)

    def probe(self) -> None:
        self._phone.line.probe()

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        self.stream.close()
        self._phone.left(self, cause)
        put_out = cause is Cause.RELEASED_BY_DISPATCHER and not call_over
        if put_out and self._phone.channel == self.call.terms.called:
            self._phone.hang_up(cause)  # or any noise would dial it back in

    def _told(self, decision: Decision) -> None:
        if self._phone.leg is self:
            self._phone.told(decision)
