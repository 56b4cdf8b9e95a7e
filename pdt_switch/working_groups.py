"""Stores the working group that a user has chosen (eToC 9.1.5.3)."""

from dataclasses import replace
from functools import partial

from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Subscriber
from epdt.store.store import Store
from epdt.wire import psip
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension
from pdt_switch.chores import Chores


class WorkingGroups:
    def __init__(self, store: Store, chores: Chores) -> None:
        self._store = store
        self._chores = chores
        self._chosen: dict[Number, Number] = {}
        self._saving = False

    def chosen(self, link: Link, transaction: ServerTransaction) -> None:
        request = transaction.request
        group = psip.number_at(Extension.of(request).require("GDN"))
        self._chosen[psip.number_at(request.uri.user)] = group
        transaction.respond(200)
        if not self._saving:
            self._saving = True
            self._chores.start(self._save())

    async def _save(self) -> None:
        """Those chosen during one write share the next. After a failure they wait for another."""
        try:
            while batch := dict(list(self._chosen.items())[:1000]):
                await self._store.amend(list(batch), partial(_choose, batch))
                for number, group in batch.items():
                    if self._chosen[number] == group:
                        del self._chosen[number]
        finally:
            self._saving = False


def _choose(chosen: dict[Number, Number], entries: dict[Number, Entry]) -> None:
    for number, user in entries.items():
        if isinstance(user, Subscriber) and chosen[number] in user.all_groups:
            entries[number] = replace(user, working_group=chosen[number])
