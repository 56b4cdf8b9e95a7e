"""A radio's move to another site (GA/T 1056 5.2.1.4), and its call's handover (5.2.1.17).

The radio registers at the new site, which dials in to the same call and asks for the floor on the
terms on which the radio has it. Until that is answered the radio listens at the old site, and
what it sends is held back.
"""

import asyncio
from collections.abc import Callable
from functools import partial

from epdt.net.timer import now
from epdt.node.calls.leg import Dial
from epdt.node.calls.running_call import RunningCall
from epdt.ue.errors import Refused
from epdt.wire import tbcp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.rtp import Packet
from soft_terminal._site.base_station import BaseStation
from soft_terminal._site.radio import Cell, Radio
from soft_terminal._site.radio_leg import RadioLeg

OnOutcome = Callable[[Refusal | None], None]


class Move:
    """It runs to its end whether or not anyone waits for the outcome."""

    def __init__(self, radio: Radio, old: BaseStation, new: BaseStation) -> None:
        self._radio = radio
        self._old = old
        self._new = new
        self._done = asyncio.Event()
        self._refused: Refusal | None = None
        self._lost: Refusal | None = None

    def start(self, *, arrived: Callable[[], None], over: Callable[[], object]) -> None:
        def finish(lost: Refusal | None) -> None:
            self._lost = lost
            if not self._refused:
                self._old.left(self._radio.number, lost.cause if lost else Cause.NORMAL)
            over()
            self._done.set()

        def registered(refusal: Refusal | None) -> None:
            self._refused = refusal
            if refusal:
                self._old.attach.keep(self._radio)
                finish(None)
                return
            self._old.attach.hand_off(self._radio)
            arrived()
            self._bring_call(finish)

        self._new.attach.take_in(self._radio, registered)

    async def outcome(self) -> Refusal | None:
        """Why the call was lost, if it was. Raises Refused if the radio has not moved."""
        await self._done.wait()
        if self._refused:
            raise Refused(self._refused)
        return self._lost

    def _bring_call(self, then: OnOutcome) -> None:
        radio, cell = self._radio, self._new.cell
        call = self._old.exchange.users.call_of(radio.number)
        if call is None:
            then(None)
            return
        old = call.legs[radio.number]
        if not (isinstance(old, RadioLeg) and call.is_open) or old.handle.ringing:
            then(Refusal(480, Cause.WRONG_STATE, "the call had not been answered"))
            return
        dial = Dial(call.terms, (call.codec,), call.machine.bid_of(radio.number), radio.number)

        def join(there: RunningCall) -> None:
            leg = _ArrivingLeg(there, cell, radio, old, then)
            if not call.terms.called.is_group:  # a group's call goes on at the old site
                there.take_alarms(call)
            there.admit(leg, dial)

        try:
            cell.air.check(call.terms)
            cell.exchange.dial(radio.number, dial, join)
        except Refusal as refusal:
            then(refusal.with_traceback(None))


class _ArrivingLeg(RadioLeg):
    def __init__(
        self, call: RunningCall, cell: Cell, radio: Radio, old: RadioLeg, then: OnOutcome
    ) -> None:
        super().__init__(call, cell.air, radio.user, radio._trace, handle=old.handle)
        self._floor.urgency = old._floor.urgency
        self._then: OnOutcome | None = then
        self._held: list[Callable[[], None]] | None = []
        old.superseded, self.handle._line = True, self

    def accept(self, *, granted: bool) -> None:
        super().accept(granted=granted)
        held, self._held = self._held or [], None
        for send in held:
            send()
        self._settle(None)

    def refuse(self, refusal: Refusal) -> None:
        self._held = None
        self._settle(refusal)

    def send_floor(self, message: tbcp.Message, ssrc: int) -> None:
        if self._held is None:
            super().send_floor(message, ssrc)
        else:
            self._held.append(partial(self.send_floor, message, ssrc))

    def send_voice(self, packet: Packet) -> None:
        if self._held is None:
            super().send_voice(packet)
        else:
            self._held.append(partial(self._send_late, packet, now()))

    def _send_late(self, packet: Packet, held_at: float) -> None:
        self.stream.on_voice(bytes(packet), self._call.terms.ptime / 1000 + now() - held_at)

    def _settle(self, lost: Refusal | None) -> None:
        then, self._then = self._then, None
        if then:
            then(lost)
