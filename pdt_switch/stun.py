"""Stun, kill and revive (eToC 7.12 to 7.14), and authentication on demand (12.2)."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from epdt.node.kit import Kit
from epdt.node.stun import EVENTS, NOT_TOLD, state_in
from epdt.node.trunk.link import Link
from epdt.node.visitors.profile import check_is_no_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, State, Subscriber
from epdt.store.store import Store
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Request
from pdt_switch.awaited import Awaited, in_time
from pdt_switch.chores import Chores
from pdt_switch.registration import Whereabouts, link_to


class RemoteControl:
    def __init__(
        self, kit: Kit, store: Store, registered: Mapping[Number, Whereabouts], chores: Chores
    ) -> None:
        self._kit = kit
        self._store = store
        self._registered = registered
        self._chores = chores
        self._answers: Awaited[int] = Awaited()
        self._token_refusals: Awaited[int] = Awaited()
        self._proofs: Awaited[bool] = Awaited()

    async def order(self, user: Subscriber, state: State) -> int | None:
        """For both halves of a dual-mode terminal. Returns the worst status that either gave."""
        check_is_no_visitor(self._kit.directory, user.number)
        halves = self._kit.directory.halves(user)
        links = {n: at.link for n in (h.number for h in halves) if (at := self._registered.get(n))}

        def edit(entries: dict[Number, Entry]) -> None:
            for number, half in entries.items():
                if isinstance(half, Subscriber):
                    if half.state is State.KILLED and state is not State.KILLED:
                        why = f"{number} has been killed, which only re-provisioning undoes"
                        raise Refusal(409, Cause.USER_BARRED, why)
                    known = half.confirmed and half.state is state and number not in links
                    entries[number] = replace(half, state=state, confirmed=known)

        await self._store.amend([half.number for half in halves], edit)
        answers = await asyncio.gather(*(self._put(link, n, state) for n, link in links.items()))
        return max(filter(None, answers), default=None)

    async def reprovision(self, user: Subscriber) -> None:
        """The terminal has been programmed afresh, so there is nothing to tell it."""

        def edit(entries: dict[Number, Entry]) -> None:
            for number, half in entries.items():
                if isinstance(half, Subscriber) and half.state is State.KILLED:
                    entries[number] = replace(half, state=State.ACTIVE, confirmed=True)

        halves = self._kit.directory.halves(user)
        if all(half.state is not State.KILLED for half in halves):
            raise Refusal(409, Cause.WRONG_STATE, f"{user.number} has not been killed")
        await self._store.amend([half.number for half in halves], edit)

    async def authenticate(self, user: Subscriber) -> bool:
        link = link_to(self._registered, user.number)
        with self._proofs.expecting(user.number) as proof:
            await link.order(link.request("PUBLISH", user.number, ptt.header(Service.AUTHENTICATE)))
            return bool(await in_time(proof))

    def presence_changed(self, number: Number) -> None:
        if (entry := self._registered.get(number)) and entry.authenticated:
            self._proofs.tell(number, True)

    def reported(self, link: Link, transaction: ServerTransaction) -> None:
        """What a terminal has said to an order."""
        request = transaction.request
        number, state = psip.number_at(request.uri.user), state_in(request)
        status = Extension.of(request).integer("Status", maximum=699)
        transaction.respond(200)
        user = self._kit.directory.subscribers.get(number)
        if user is None:
            return
        if user.state is not state:
            if status < 300:  # an order that was sent again may have overtaken a later one
                link.endpoint.send(_order(link, number, user.state), link)
            return
        self._kit.log.info("order answered", number=number, order=EVENTS[state], status=status)
        if status < 300:
            self._chores.start(self._confirm(number, state))
        elif status == 403 and user.key:  # it may be on its way to fetch a token
            self._token_refusals.tell(number, status)
        else:
            self._answers.tell(number, status)

    async def _put(self, link: Link, number: Number, state: State) -> int | None:
        with (
            self._answers.expecting(number) as answer,
            self._token_refusals.expecting(number) as refusal,
        ):
            # The state is stored, so a peer that does not answer learns it from the database.
            with suppress(Refusal):
                if (await link.order(_order(link, number, state))).status != NOT_TOLD:
                    await in_time(answer)
            given = (each.result() for each in (answer, refusal) if _was_told(each))
            return next(given, None)

    async def _confirm(self, number: Number, state: State) -> None:
        def edit(entries: dict[Number, Entry]) -> None:
            if isinstance(user := entries.get(number), Subscriber) and user.state is state:
                entries[number] = replace(user, confirmed=True)

        await self._store.amend([number], edit)
        self._answers.tell(number, 200)


def _order(link: Link, number: Number, state: State) -> Request:
    return link.request("PUBLISH", number, ptt.header(Service.CONTROL), ("Event", EVENTS[state]))


def _was_told(future: asyncio.Future[int]) -> bool:
    return future.done() and not future.cancelled()
