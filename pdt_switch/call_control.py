"""A dispatcher's orders about calls, carried out here or sent to the node that has the call."""

import asyncio
from collections.abc import Iterable, Mapping
from dataclasses import replace

from epdt.node.calls.control import Control, no_call
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.include import Includes
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import check_active, check_permitted
from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.store.directory import Directory, Group, Permission, Subscriber
from epdt.wire import psip, ptt
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.ptt import Service
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.sip import Header
from pdt_switch.registration import Whereabouts, link_to


class CallControl:
    def __init__(
        self,
        directory: Directory,
        registered: Mapping[Number, Whereabouts],
        exchange: Exchange,
        includes: Includes,
    ) -> None:
        self._directory = directory
        self._registered = registered
        self._exchange = exchange
        self._includes = includes
        self._here = Control(directory, exchange)

    async def release(self, whose: Group | Subscriber) -> None:
        """9.1.13: a group's call, or the private call that a user is in."""
        if isinstance(whose, Group):
            numbers, users = [whose.number], self._directory.members(whose.number)
        else:
            users = self._directory.halves(whose)
            numbers = [user.number for user in users]
        if here := next(filter(self._here.find, numbers), None):
            self._here.release(here)
        else:
            order = ptt.header(Service.RELEASE, Cause=Cause.RELEASED_BY_DISPATCHER)
            await self._send(users, whose.number, order, no_call(whose.number))

    async def break_in(self, group: Group, dispatcher: Subscriber) -> None:
        """9.1.12."""
        if self._here.find(group.number):
            self._here.break_in(group.number, dispatcher)
        else:
            users = [dispatcher, *self._directory.members(group.number)]
            order = ptt.header(Service.BREAK_IN, who=psip.address(dispatcher.number))
            await self._send(users, group.number, order, no_call(group.number))

    async def put_out(self, group: Group, member: Subscriber) -> None:
        """9.1.6.3.2."""
        refusal = Refusal(404, Cause.INVALID_GROUP_MEMBER, f"{member.number} is not in that call")
        for half in self._directory.halves(member):
            try:
                order = ptt.header(Service.EXIT, who=psip.address(half.number))
                return await self._send([half], group.number, order, refusal)
            except Refusal as failure:
                refusal = failure
        raise refusal

    async def include(self, named: Number, user: Number, dispatcher: Subscriber) -> None:
        """GA/T 1056 5.2.1.34: in a group's call, or the dispatcher's own with another user."""
        if self._includes.find(dispatcher, named):
            outcomes: asyncio.Queue[Refusal | None] = asyncio.Queue()
            self._includes.include(dispatcher, named, user, outcomes.put_nowait)
            if refusal := await outcomes.get():
                raise refusal
            return
        order = ServiceOrder(Action.INCLUDE, named, dispatcher.number, to=user).trunk_header
        users = [dispatcher, *self._directory.members(named)]
        await self._send(users, named, order, no_call(named), USER_SECONDS)

    def check_listen(self, user: Subscriber, dispatcher: Subscriber) -> None:
        """Refuse what is bound to fail, before the dispatcher is taken out of a call for it."""
        check_permitted(dispatcher, Permission.AMBIENT)
        check_active(user)
        link_to(self._registered, dispatcher.number)
        if user.answers_to(dispatcher.number):
            raise Refusal(486, Cause.USER_BUSY, "that is the dispatcher's own number")
        if user.twin not in self._registered:
            link_to(self._registered, user.number)

    async def listen(
        self, user: Subscriber, dispatcher: Subscriber, codec: Codec, e2ee: bool
    ) -> int:
        """9.1.9. Returns the call's id once both have answered."""
        self.check_listen(user, dispatcher)
        terms = self._exchange.new_terms(user.number, dispatcher)
        terms = replace(terms, kind=CallKind.AMBIENT, e2ee=e2ee)
        outcomes: asyncio.Queue[Refusal | None] = asyncio.Queue()
        self._exchange.private.listen(Dial(terms, (codec,), None), outcomes.put_nowait)
        if refusal := await outcomes.get():
            raise refusal
        return terms.id

    async def _send(
        self,
        users: Iterable[Subscriber],
        about: Number,
        order: Header,
        otherwise: Refusal,
        seconds: float | None = None,
    ) -> None:
        """To each peer that has one of these users, until one has the call."""
        places = filter(None, (self._registered.get(user.number) for user in users))
        links: Iterable[Link] = dict.fromkeys(place.link for place in places)
        for link in links:
            try:
                await link.order(link.request("PUBLISH", about, order), seconds)
                return
            except Refusal as refusal:
                if refusal.status != 404 or refusal.cause is Cause.NO_SUCH_CALLEE:
                    otherwise = refusal
        raise otherwise
