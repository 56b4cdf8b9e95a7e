"""Several Centers under this switch: tells each the ranges, and names what the ranges miss."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

from epdt.net.timer import Timer
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.store.directory import Entry, Kind, Subscriber
from epdt.wire.centers import CONTENT_TYPE, Centers
from epdt.wire.numbers import Number
from epdt.wire.sip import Response
from pdt_switch.registration import Whereabouts

_NAMED = 5  # numbers in a warning


class SharedNumbers:
    def __init__(
        self,
        kit: Kit,
        centers: Centers,
        peers: Mapping[str, Link],
        registered: Mapping[Number, Whereabouts],
    ) -> None:
        self.centers = centers
        self.links = {share.name: peers[share.name] for share in centers.shares}
        self.users: Counter[str] = Counter()  # by Center
        self.unplaced: set[Number] = set()  # users in no range
        self._kit = kit
        self._registered = registered
        self._rangeless = {link for name, link in peers.items() if name not in self.links}
        self._warning = Timer(self._warn_of_unplaced)
        for user in kit.directory.subscribers.values():
            self.directory_changed(None, user)
        kit.metrics.gauge("unplaced_users", "Users in no Center's range", self.unplaced.__len__)

    def close(self) -> None:
        self._warning.close()

    def link_changed(self, link: Link) -> None:
        if link.up and link.name in self.links:
            body = self.centers.write()
            request = link.request("NOTIFY", None, ("Content-Type", CONTENT_TYPE), body=body)
            link.endpoint.send(request, link, partial(self._answered, link))

    def is_astray(self, link: Link, user: Subscriber) -> bool:
        """A Center may report another's user until it has heard of the ranges."""
        if link.name not in self.links or not self._needs_a_center(user):
            return False
        share = self.centers.share_of(user.number)
        return share is None or share.name != link.name

    def presence_changed(self, number: Number) -> None:
        """Only its users show that a peer with no ranges is a Center."""
        place = self._registered.get(number)
        user = self._kit.directory.subscribers.get(number)
        if place and place.link in self._rangeless and self._needs_a_center(user):
            self._rangeless.remove(place.link)
            advice = f"set peers.{place.link}.numbers"
            self._kit.log.warning("a Center has no range", peer=place.link.name, advice=advice)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if old and self._needs_a_center(old):
            self.unplaced.discard(old.number)
            if share := self.centers.share_of(old.number):
                self.users[share.name] -= 1
        if new and self._needs_a_center(new):
            if share := self.centers.share_of(new.number):
                self.users[share.name] += 1
                return
            self.unplaced.add(new.number)
            if not (self._needs_a_center(old) or self._warning.running):
                self._warning.start(0)

    def _needs_a_center(self, entry: Entry | None) -> bool:
        if not isinstance(entry, Subscriber) or entry.kind is Kind.RADIO:
            return False
        return not self._kit.directory.numbering.is_outside(entry.number)

    def _warn_of_unplaced(self) -> None:
        first = " ".join(sorted(self.unplaced)[:_NAMED])
        self._kit.log.warning("users in no Center's range", count=len(self.unplaced), first=first)

    def _answered(self, link: Link, response: Response) -> None:
        if response.status == 408:
            self.link_changed(link)
        elif response.status >= 300:
            why = str(link.refusal_in(response))
            self._kit.log.warning("the number ranges are refused", peer=link.name, why=why)
