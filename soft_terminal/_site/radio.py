"""A simulated PDT radio."""

from contextlib import suppress
from dataclasses import replace

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.group_call import GroupCall
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import group_for
from epdt.store.directory import Directory, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.offer import Codec
from epdt.wire.two_way import Card
from soft_terminal._call import Call
from soft_terminal._errors import CallEnded, Refused, TerminalError
from soft_terminal._site.radio_leg import RadioLeg
from soft_terminal._station import Station


class Radio(Station):
    authenticated = True  # a radio never gets in any other way

    def __init__(
        self,
        user: Subscriber,
        directory: Directory,
        exchange: Exchange,
        codecs: tuple[Codec, ...],
        ptime: int,
    ) -> None:
        super().__init__(user.number, None)
        self.user = user
        self.card = Card(user.number, user.key or b"")
        self._directory = directory
        self._exchange = exchange
        self._codecs = codecs
        self._ptime = ptime

    async def call(self, group: str, *, floor: bool = True) -> Call:
        legs: list[RadioLeg] = []

        def join(call: GroupCall) -> None:
            legs.append(RadioLeg(call, self._directory, self.user, self._trace, wants_floor=floor))
            call.admit(legs[0], dial)

        self._trace(f"-> call group {group}")
        try:
            if not self.registered:
                raise Refusal(403, Cause.REGISTER_AGAIN, f"{self.number} is not registered")
            terms = self._exchange.new_terms(
                group_for(self._directory, self.user, group), self.user
            )
            talker = talker_for(self.user, terms.priority, queuing=False)
            dial = Dial(replace(terms, ptime=self._ptime), self._codecs, talker if floor else None)
            self._exchange.dial(self.number, dial, join)
            if refusal := await legs[0].outcomes.get():
                raise refusal
        except Refusal as refusal:
            raise Refused(refusal) from None
        self._current = legs[0].handle
        return self._current

    def invited(self, call: GroupCall) -> None:
        leg = RadioLeg(call, self._directory, self.user, self._trace)
        call.ring(leg)
        leg.accept(granted=False)
        call.answered(leg)
        self._invited_to(leg.handle)

    async def echo(self) -> None:
        """Say back whatever a terminal says, so that someone alone in a lab has an answer."""
        while True:
            call = await self.incoming()
            with suppress(CallEnded):
                while True:
                    await self._say_back(call)

    async def _say_back(self, call: Call) -> None:
        burst = await call.listen()
        talker = self._directory.subscribers.get(burst.talker or "")
        if talker and talker.kind is not self.user.kind:  # or two echoes would never stop
            with suppress(TerminalError):
                await call._talk(burst.frames)
