"""The simulated air interface: a radio's leg in the site's call, and its user's line to it."""

import asyncio
from collections.abc import Callable

from epdt.calls.events import Decision, Notice
from epdt.media.streams import Deliver, discard
from epdt.node.calls.floor_control import FloorControl
from epdt.node.calls.leg import Dial, Leg
from epdt.node.calls.permission import check_release, peer_of
from epdt.node.calls.running_call import RunningCall
from epdt.store.directory import Subscriber
from epdt.ue.call import Trace
from epdt.ue.errors import Refused
from epdt.wire import tbcp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.rtp import Packet
from soft_terminal._call import Call
from soft_terminal._site.air import Air

_REVOKE_REPEAT = 1.0


class _Voice:
    """The leg's voice stream."""

    batch = None

    def __init__(self, listener: Callable[[Packet], None]) -> None:
        self.on_voice: Deliver = discard
        self._listener = listener

    def send(self, packet: bytes, age: float) -> None:
        self._listener(Packet.parse(packet))

    def close(self) -> None:
        self.on_voice = discard


class RadioLeg(Leg):
    def __init__(
        self,
        call: RunningCall,
        air: Air,
        user: Subscriber,
        trace: Trace,
        *,
        wants_floor: bool = False,
        handle: Call | None = None,
    ) -> None:
        """Raises Refusal if there is no channel for it. A `handle` comes from another site."""
        self.party: Number = user.number
        self._ticket = air.share(call.terms, user.number)
        if self._ticket:
            self._ticket.on_change = self._channel_changed
        directory = air.directory
        other, _ = directory.shown_as(peer_of(user, call.terms))
        self.handle = handle or Call(self, other, trace, wants_floor=wants_floor)
        self.stream = _Voice(self.handle._voice_arrived)
        self.superseded = False  # by a leg at another site, which alone now tells the radio
        self.outcomes: asyncio.Queue[Refusal | None] = asyncio.Queue()
        self._call = call
        self._air = air
        self._user = user
        self._directory = directory
        self._trace = trace
        self._floor = FloorControl(
            call, self, directory, user, self.handle._floor_arrived, _REVOKE_REPEAT
        )

    def dialled(self, dial: Dial) -> None:
        self._floor.urgency = dial.terms.priority
        self._call.admit(self, dial)

    def give_up(self) -> None:
        self._call.remove(self, Cause.CALLER_GAVE_UP)

    def invited(self, *, rings: bool) -> None:
        self._call.ring(self)
        self.handle.ringing = rings
        if rings:
            self._describe()
            self._call.alert()
        else:
            self.pick_up()

    def _channel_changed(self) -> None:
        """5.2.1.10: a more urgent call may take it."""
        if self._ticket and (refusal := self._ticket.refusal):
            self._trace(f"<- {refusal}")
            self.refuse(refusal)
            self._call.remove(self, refusal)

    def _describe(self) -> None:
        terms = self._call.terms
        self._air.restate(terms, self.party)
        caller, _ = self._directory.shown_as(terms.caller)
        self.handle._connected(terms.id, caller, self._call.codec, terms.ptime)
        self.handle._described(terms.kind, terms.priority)

    # As the call's leg.

    def alert(self) -> None:
        self._trace("<- ringing")

    def accept(self, *, granted: bool) -> None:
        self._describe()
        whose = "of group" if self._call.terms.called.is_group else "with"
        self._trace(f"<- in the call {whose} {self.handle.group}, from {self.handle.caller}")
        self.outcomes.put_nowait(None)

    def notify(self, notice: Notice) -> None:
        self._describe()

    def refuse(self, refusal: Refusal) -> None:
        self.outcomes.put_nowait(refusal)

    def tell(self, decision: Decision) -> None:
        if not self.superseded:
            self._floor.tell(decision)

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        self.stream.close()
        self._floor.close()
        if self._ticket:
            self._ticket.release()
        if self.superseded:
            return
        self.refuse(Refusal(480, cause, "the call ended before it was answered"))
        self._trace(f"<- out of the call, Cause {cause}")
        self.handle._ended(cause)

    # As the user's line.

    def send_floor(self, message: tbcp.Message, ssrc: int) -> None:
        # The radio may be replying to the call, which must finish what it is doing first.
        asyncio.get_running_loop().call_soon(self._floor.received, ssrc, message)

    def send_voice(self, packet: Packet) -> None:
        self.stream.on_voice(bytes(packet), self._call.terms.ptime / 1000)

    def pick_up(self) -> None:
        self.accept(granted=False)
        self._call.answered(self)

    async def part(self, *, release: bool) -> None:
        if self.handle.ringing:
            self._call.remove(self, Refusal(603, Cause.RELEASED_BY_USER, "the user has declined"))
            return
        if not release:
            self._call.exit(self)
            return
        try:
            check_release(self._user, self._call.terms)
        except Refusal as refusal:
            raise Refused(refusal) from None
        self._call.end(Cause.NORMAL, by=self.party)
