"""Dynamic regrouping (eToC 6 e, 9.1.5.4): stored, and put to each terminal when it is there."""

import asyncio
import secrets
import time
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from epdt.node.api import subscriber_or_404
from epdt.node.backlog import Backlog
from epdt.node.kit import Kit
from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.store.directory import Entry, Group, Subscriber
from epdt.store.regroups import Regroup
from epdt.store.store import Store
from epdt.wire import ptt, regrouping
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.regrouping import Change, Page, UpdateType
from pdt_switch.awaited import WAIT_SECONDS
from pdt_switch.calls import Branches
from pdt_switch.chores import Chores
from pdt_switch.regroup_rules import Plan

MAX_UNANSWERED = 64  # orders for one terminal
_TERMINALS_PER_SECOND = 500
_PAUSES = (0.5, 2.0, 8.0)  # between tries; after the last, it waits for the next registration
_NOT_THERE = (408, 480, 503, 504)


class Regrouping:
    def __init__(self, kit: Kit, store: Store, branches: Branches, chores: Chores) -> None:
        self._kit = kit
        self._store = store
        self._branches = branches
        self._chores = chores
        self._unanswered: dict[Number, deque[Regroup]] = defaultdict(deque)
        self._delivering: dict[Number, list[float]] = {}  # with the pauses that are left
        self._progress = asyncio.Event()
        self._one_at_a_time = asyncio.Lock()
        self._backlog = Backlog(self._start, _TERMINALS_PER_SECOND)
        for order in store.regroups.unanswered():
            self._unanswered[order.number].append(order)

    async def order(
        self, numbers: Collection[str], changes: Sequence[Change], *, overwrite: bool
    ) -> str:
        """Returns the order's id, once those online have answered or a few seconds have passed."""
        async with self._one_at_a_time:
            users = await self._halves_of(numbers)
            orders = await self._store_order(list(users), changes, overwrite)
            await self._give_up([old for order in orders for old in self._queue(order)])
            await self._drop_empty({g for user in users.values() for g in user.dynamic_groups})
        with suppress(TimeoutError):
            async with asyncio.timeout(WAIT_SECONDS):
                while any(self._is_due(order.number) for order in orders):
                    self._progress.clear()
                    await self._progress.wait()
        return orders[0].id

    def presence_changed(self, number: Number) -> None:
        if self._is_due(number):
            self._backlog.add([number])

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if isinstance(new, Subscriber):
            self.presence_changed(new.number)  # it may have been revived
        elif old and new is None and (orders := self._unanswered.pop(old.number, None)):
            self._chores.start(self._give_up(list(orders)))

    def close(self) -> None:
        self._backlog.close()

    async def _halves_of(self, numbers: Collection[str]) -> dict[Number, Subscriber]:
        """As the database has them, since a roster may have been loaded a moment ago."""
        directory, caught_up = self._kit.directory, asyncio.Event()
        self._kit.refresh(caught_up.set)
        await caught_up.wait()
        users = (subscriber_or_404(directory, number) for number in numbers)
        return {half.number: half for user in users for half in directory.halves(user)}

    async def _store_order(
        self, halves: Sequence[Number], changes: Sequence[Change], overwrite: bool
    ) -> list[Regroup]:
        for number in () if overwrite else halves:
            if len(self._unanswered.get(number, ())) >= MAX_UNANSWERED:
                why = f"{number} has {MAX_UNANSWERED} regroups waiting; send one with overwrite"
                raise Refusal(409, Cause.NO_RESOURCES, why)
        names = {number: group.name for number, group in self._kit.directory.groups.items()}
        plan = Plan(secrets.token_hex(8), time.time(), halves, changes, overwrite, names)
        numbers = [*halves, *(change.group for change in changes)]
        return await self._store.amend(numbers, plan.apply)

    def _queue(self, order: Regroup) -> list[Regroup]:
        """Returns the orders that it overwrites: all but one that is under way."""
        queue, under_way = self._unanswered[order.number], int(order.number in self._delivering)
        stale = [queue.pop() for _ in range(len(queue) - under_way)] if order.overwrite else []
        queue.append(order)
        self.presence_changed(order.number)
        return stale

    async def _give_up(self, orders: Collection[Regroup]) -> None:
        for order in orders:
            await self._store.regroups.answered(order, {})

    async def _drop_empty(self, numbers: Collection[Number]) -> None:
        def edit(entries: dict[Number, Entry]) -> None:
            for group in list(entries.values()):
                if isinstance(group, Group) and group.dynamic:
                    del entries[group.number]

        if empty := [number for number in numbers if not self._kit.directory.members(number)]:
            await self._store.amend(empty, edit)

    def _link_to(self, number: Number) -> Link | None:
        user = self._kit.directory.subscribers.get(number)
        return self._branches.reach(user) if user else None

    def _is_due(self, number: Number) -> bool:
        return number in self._unanswered and self._link_to(number) is not None

    def _start(self, number: Number) -> None:
        if number not in self._delivering:
            self._chores.start(self._deliver(number))
        self._delivering[number] = list(_PAUSES)  # afresh, as the try under way may be in vain

    async def _deliver(self, number: Number) -> None:
        try:
            while (queue := self._unanswered.get(number)) and (link := self._link_to(number)):
                if (results := await self._put(link, queue[0])) is not None:
                    await self._store.regroups.answered(queue[0], results)
                    order = queue.popleft()
                    if not queue:
                        self._unanswered.pop(number, None)
                    self._kit.journal.announce(
                        "regroup", id=order.id, number=number, causes=results
                    )
                    self._progress.set()
                elif pauses := self._delivering[number]:
                    await asyncio.sleep(pauses.pop(0))
                else:
                    return
        finally:
            del self._delivering[number]

    async def _put(self, link: Link, order: Regroup) -> dict[str, int] | None:
        """A page at a time. Returns a Cause for each group, or None if the terminal is away."""
        kind = UpdateType.OVERWRITE if order.overwrite else UpdateType.AMEND
        headers = (ptt.header(Service.REGROUP, UpdType=kind), regrouping.CONTENT_HEADER)
        results: dict[str, int] = {}
        for page in regrouping.paged(order.changes):
            request = link.request("MESSAGE", order.number, *headers, body=page.write())
            try:
                reply = await link.order(request, USER_SECONDS + 2)
                results |= _results(
                    page, regrouping.read_results(reply.body) if reply.body else None
                )
            except Refusal as refusal:
                if refusal.status in _NOT_THERE:
                    return None
                self._kit.log.info("regroup failed", number=order.number, why=str(refusal))
                cause = int(refusal.cause or Cause.UPDATE_FAILED)  # 0 would read as success
                results |= {change.group: cause for change in page.changes}
            except Malformed as error:
                self._kit.log.info("regroup failed", number=order.number, why=str(error))
                self._kit.metrics.dropped("malformed_xml")
                results |= _results(page, {})
        return results


def _results(page: Page, given: Mapping[str, int] | None) -> dict[str, int]:
    """A 200 with no list agrees to everything. A list that leaves a group out does not."""
    return {
        group: regrouping.SUCCESS if given is None else given.get(group, int(Cause.UPDATE_FAILED))
        for group, _, _ in page.changes
    }
