"""A simulated PDT radio."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import called_by, check_terms
from epdt.node.calls.running_call import RunningCall
from epdt.node.dialler import Destination, Dialler
from epdt.node.messages import OnResult, Post, ShortMessage
from epdt.node.positions import Positions
from epdt.node.stun import OnStatus, token_for
from epdt.node.supplementary import Supplementary
from epdt.node.working_group import WorkingGroups
from epdt.store.directory import Directory, State, Subscriber
from epdt.ue.call import kind_of
from epdt.ue.errors import CallEnded, Refused, TerminalError
from epdt.wire.call_kind import PRIVATE
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.errors import shown
from epdt.wire.location import Position
from epdt.wire.numbers import names_a_group
from epdt.wire.offer import Codec
from epdt.wire.service_orders import ServiceOrder
from epdt.wire.two_way import Card
from soft_terminal._call import Call
from soft_terminal._site.air import Air
from soft_terminal._site.radio_leg import RadioLeg
from soft_terminal._station import Station, Urgency, priority_named


@dataclass(frozen=True, slots=True)
class Cell:
    """What a site offers all its radios."""

    directory: Directory
    exchange: Exchange
    post: Post
    supplementary: Supplementary
    positions: Positions
    working_groups: WorkingGroups
    codecs: tuple[Codec, ...]
    ptime: int
    mast: tuple[float, float]  # where a radio is until it is moved
    air: Air

    @property
    def dialler(self) -> Dialler:
        return Dialler(self.directory, self.post, self.supplementary.order)


class Radio(Station):
    def __init__(self, user: Subscriber, cell: Cell) -> None:
        super().__init__(user.number, None)
        self.user = user
        self.card = Card(user.number, user.key or b"")
        self.tokens: tuple[str, ...] = ()  # as the site has them, for 9.1.11
        self.authenticated = True  # but for a moment, on the system's demand
        self.passed = False  # its last authentication, which a site that is cut off goes by
        self._cell = cell
        self.program(user)

    def program(self, user: Subscriber) -> None:
        """A radio has no configuration to fetch, so it is as if programmed from the directory."""
        groups = filter(None, map(self._cell.directory.groups.get, user.all_groups))
        self.groups = {group.number: group.name for group in groups}
        self.state = user.state.value if user.confirmed else self.state

    async def call(
        self,
        group: str,
        *,
        floor: bool = True,
        priority: Urgency = "normal",
        broadcast: bool = False,
        e2ee: bool = False,
        duplex: bool = False,
    ) -> Call:
        cell, legs = self._cell, list[RadioLeg]()

        def join(call: RunningCall) -> None:
            legs.append(RadioLeg(call, cell.air, self.user, self._trace, wants_floor=floor))
            legs[0].dialled(dial)

        self._trace(f"-> call {'group ' * names_a_group(group)}{group}")
        try:
            self._act()
            wanted = cell.dialler.read(self.user, group, for_group=names_a_group(group))
            if not isinstance(wanted, Destination):
                why = f"{shown(group)} makes no call; key it in with dial"
                raise Refusal(488, Cause.CALL_TYPE_MISMATCH, why)
            kind = kind_of(wanted.number, duplex=duplex)
            terms = replace(
                cell.exchange.new_terms(
                    called_by(cell.directory, self.user, wanted.number, kind), self.user
                ),
                kind=kind,
                priority=priority_named(priority),
                broadcast=broadcast,
                e2ee=e2ee,
                ptime=cell.ptime,
            )
            terms = wanted.applied_to(terms)
            check_terms(self.user, terms)
            talker = talker_for(self.user, terms.priority, queuing=False)
            dial = Dial(terms, cell.codecs, talker if floor and terms.has_floor else None)
            async with cell.air.channel(self.number, terms):
                cell.exchange.dial(self.number, dial, join)
            if refusal := await legs[0].outcomes.get():
                raise refusal
        except Refusal as refusal:
            raise Refused(refusal) from None
        except asyncio.CancelledError:
            for leg in legs:
                leg.give_up()
            raise
        self._current = legs[0].handle
        return self._current

    def named_by(self, keys: str) -> list[str]:
        return self._cell.dialler.named_by(self.user, keys)

    async def choose_group(self, group: str) -> None:
        try:
            self._act()
            self._cell.working_groups.choose(self.user, group)
        except Refusal as refusal:
            raise Refused(refusal) from None

    # What the site does to it.

    def invited(self, call: RunningCall) -> None:
        leg, terms = RadioLeg(call, self._cell.air, self.user, self._trace), call.terms
        leg.invited(rings=terms.kind in PRIVATE and not self.auto_answer)
        self._invited_to(leg.handle, overheard=terms.overhears(self.number))

    def deliver(self, message: ShortMessage) -> None:
        sender, _ = self._cell.directory.shown_as(message.sender)
        self._message_arrived(sender, message.to if message.to.is_group else None, message.content)

    def put_order(self, event: str, then: OnStatus) -> None:
        if obeys := self.card.obeys(event, token_for(event, self.tokens) or ""):
            self._obey(event)
        then(200 if obeys else 403)

    def find_itself(self) -> None:
        if self._locator.position is None:
            self.move_to(*self._cell.mast)

    async def echo(self) -> None:
        """Say back whatever a terminal says, so that someone alone in a lab has an answer."""
        async with asyncio.TaskGroup() as both:
            both.create_task(self._echo_voice())
            both.create_task(self._echo_messages())

    async def _echo_voice(self) -> None:
        while True:
            call = await self.incoming()
            with suppress(CallEnded):
                while True:
                    if self._is_a_terminal((burst := await call.listen()).talker):
                        with suppress(TerminalError):
                            await call._talk(burst.frames)

    async def _echo_messages(self) -> None:
        while True:
            message = await self.message()
            if message.text and not message.group and self._is_a_terminal(message.sender):
                with suppress(TerminalError):
                    await self.send_text(message.sender, message.text)

    def _is_a_terminal(self, number: str | None) -> bool:
        """Two echoes would never stop."""
        user = self._cell.directory.subscribers.get(number or "")
        return user is not None and (user.kind is not self.user.kind or user.twin is not None)

    def _act(self) -> None:
        if not self.registered:
            raise Refusal(403, Cause.REGISTER_AGAIN, f"{self.number} is not registered")
        self._cell.exchange.users.acts(self.number)

    async def _send_message(self, to: str, content: Content) -> None:
        await self._ask(partial(self._cell.dialler.send, self.user, to, content))

    async def _send_order(self, order: ServiceOrder) -> None:
        await self._ask(partial(self._cell.supplementary.order, order))

    async def _ask(self, send: Callable[[OnResult], None]) -> None:
        results: asyncio.Queue[Refusal | None] = asyncio.Queue()
        try:
            self._act()
            send(results.put_nowait)
            if refusal := await results.get():
                raise refusal
        except Refusal as refusal:
            raise Refused(refusal) from None

    def _send_position(self, position: Position) -> None:
        if self.registered and self.user.state is not State.KILLED:
            self._cell.positions.reported(position)
