"""Has the peers' events come to the switch, for as long as someone follows its stream."""

import asyncio
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager

from epdt.net.timer import Timer
from epdt.node.journal import Event, Journal
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.wire import json_text
from epdt.wire.errors import Malformed
from epdt.wire.sip import Request

_SECONDS = 30  # of a subscription; it is renewed after a third of that, and else left to lapse


class PeerEvents:
    def __init__(self, journal: Journal, links: Collection[Link]) -> None:
        self._journal = journal
        self._links = links
        self._followers = 0
        self._renewal = Timer(self._renew)

    @asynccontextmanager
    async def gathering(self) -> AsyncIterator[None]:
        self._followers += 1
        try:
            self._renewal.start(_SECONDS / 3)
            orders = (link.order(_subscription(link)) for link in self._links)
            await asyncio.gather(*orders, return_exceptions=True)
            yield
        finally:
            self._followers -= 1
            if not self._followers:
                self._renewal.stop()

    def notified(self, link: Link, transaction: ServerTransaction) -> None:
        lines = transaction.request.body.splitlines()
        events = [json_text.read(line, "an event") for line in lines]
        if not all(map(_has_a_name, events)):
            raise Malformed("an event has no name")
        transaction.respond(200)
        for fields in events:
            self._journal.pass_on(Event(fields))

    def link_changed(self, link: Link) -> None:
        self._journal.announce("trunk", peer=link.name, up=link.up)
        if link.up and self._followers and link in self._links:
            link.endpoint.send(_subscription(link), link)

    def _renew(self) -> None:
        self._renewal.start(_SECONDS / 3)
        for link in self._links:
            if link.up:
                link.endpoint.send(_subscription(link), link)


def _has_a_name(event: object) -> bool:
    name = event.get("event") if isinstance(event, dict) else None
    return isinstance(name, str) and name.isidentifier()


def _subscription(link: Link) -> Request:
    return link.request("SUBSCRIBE", None, ("Expires", str(_SECONDS)))
