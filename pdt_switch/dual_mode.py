"""Tells the other nodes which dual-mode terminals are online on the PDT side (eToC 6 c, d)."""

from collections.abc import Iterable, Mapping

from epdt.node.calls.exchange import Exchange
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import Presence
from epdt.store.directory import Directory, Entry, Kind
from epdt.wire.numbers import Number
from pdt_switch.registration import Whereabouts


class DualMode:
    def __init__(
        self,
        directory: Directory,
        registered: Mapping[Number, Whereabouts],
        links: Iterable[Link],
        exchange: Exchange,
    ) -> None:
        self._directory = directory
        self._registered = registered
        self._exchange = exchange
        self._online: dict[Number, Whereabouts] = {}
        self._peers = {link: Presence(link, self._online) for link in links}

    def presence_changed(self, number: Number) -> None:
        user = self._directory.subscribers.get(number)
        twin = user.twin if user and user.kind is Kind.RADIO else None
        was, now = self._online.pop(number, None), self._registered.get(number) if twin else None
        if now:
            self._online[number] = now
        if (at := now or was) and not (now and was):
            for link, presence in self._peers.items():
                if link is not at.link:
                    presence.report(number)
            if twin and was:
                self._exchange.available(twin)

    def link_changed(self, link: Link) -> None:
        if link in self._peers:
            self._peers[link].link_changed(link)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if old:
            self.presence_changed(old.number)
