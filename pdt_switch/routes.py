"""Which link leads to a number that is not ours (GA/T 1056 9.2.3, 9.3).

Each switch tells its neighbours the areas that it reaches, and through which switches. None takes
a route that passes through itself, so however they are linked, the ways to an area form a tree.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import NamedTuple

from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.visitors.profile import is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Home
from epdt.wire import ptt, reach
from epdt.wire.addresses import mpt_parts
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number, NumberKind
from epdt.wire.ptt import Extension, Service
from epdt.wire.reach import MAX_SWITCHES, Reach
from epdt.wire.sip import Response


class Route(NamedTuple):
    link: Link
    path: tuple[int, ...]


@dataclass(slots=True)
class _Neighbour:
    trusted_for: frozenset[int]  # if any, the only areas that it may offer
    offers: list[Reach] = field(default_factory=list)
    stamp: int = 0
    told: bytes | None = None


class Routes:
    def __init__(
        self,
        kit: Kit,
        switches: Mapping[Link, frozenset[int]],
        mpt: Mapping[int, Link],
        telephones: Link | None,
    ) -> None:
        """`mpt` has the gateway of each MPT 1327 prefix."""
        self.by_area: dict[int, Route] = {}
        self.watchers: list[Callable[[], None]] = []
        self.way_to_visitor: Callable[[Number], Link | None] = lambda number: None
        self._log = kit.log
        self._directory = kit.directory
        self._groups = kit.directory.groups
        self._numbering = kit.directory.numbering
        self._neighbours = {link: _Neighbour(areas) for link, areas in switches.items()}
        self._mpt = mpt
        self._telephones = telephones
        self._ever_reached: set[int] = set()
        self._stamps = count(1)
        kit.metrics.gauge("routes", "Other switches' areas in reach", lambda: len(self.by_area))

    def is_switch(self, link: Link) -> bool:
        return link in self._neighbours

    def home_of(self, number: Number) -> Link | None:
        """The next switch towards the number's own, if that is another and in reach."""
        if not self.by_area or ((group := self._groups.get(number)) and group.home is Home.ETOC):
            return None
        route = self.by_area.get(self._numbering.home_area(number) or 0)
        return route.link if route else None

    def has_heard_of(self, area: int | None) -> bool:
        return area in self._ever_reached

    def is_way_home(self, link: Link, number: Number) -> bool:
        """Whether the link speaks for that visitor's home."""
        return is_visitor(self._directory, number) and self.home_of(number) is link

    def way_home(self, number: Number) -> Link:
        """For a user of another switch."""
        return self.way_to_area(number.area or 0)

    def way_to_area(self, area: int) -> Link:
        if route := self.by_area.get(area):
            return route.link
        if area in self._ever_reached:
            raise Refusal(503, Cause.NETWORK_FAILURE, f"area {area} is out of reach")
        other = "other " * (area in self._numbering.areas)
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"no {other}switch has area {area}")

    def link_to(self, number: Number) -> Link:
        """For a user whom the directory does not hold."""
        if self._numbering.is_elsewhere(number):
            return self.way_to_visitor(number) or self.way_home(number)
        if number.kind is NumberKind.MPT1327:
            prefix, _ = mpt_parts(number.air_id)
            link, what = self._mpt.get(prefix), f"MPT 1327 prefix {prefix}"
        else:
            link, what = self._telephones, "the telephones"
        if link is None:
            raise Refusal(404, Cause.NO_SUCH_CALLEE, f"no peer serves {what}")
        if not link.up:
            raise Refusal(503, Cause.NETWORK_FAILURE, f"the trunk to {link} is down")
        return link

    def offered(self, link: Link, transaction: ServerTransaction) -> None:
        if (neighbour := self._neighbours.get(link)) is None:
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, f"{link} is not among our switches")
        request = transaction.request
        stamp = Extension.of(request).integer("Stamp", maximum=2**63)
        offers = reach.read(request.body)
        transaction.respond(200)
        if stamp > neighbour.stamp:
            neighbour.stamp, neighbour.offers = stamp, offers
            self._warn_of_clash(link, offers)
            self._choose()

    def link_changed(self, link: Link) -> None:
        if neighbour := self._neighbours.get(link):
            self._neighbours[link] = _Neighbour(neighbour.trusted_for)
            self._choose()

    def _choose(self) -> None:
        """The fewest switches win, and then the first name."""
        best: dict[int, Route] = {}
        for area, route in sorted(
            self._usable(), key=lambda it: (len(it[1].path), it[1].link.name)
        ):
            best.setdefault(area, route)
        changed, self.by_area = best != self.by_area, best
        for link in self._neighbours:
            self._tell(link)
        if changed:
            self._ever_reached |= best.keys()
            self._log.info("routes changed", areas=len(best))
            for watcher in self.watchers:
                watcher()

    def _usable(self) -> Iterator[tuple[int, Route]]:
        own = self._numbering.areas
        for link, neighbour in self._neighbours.items():
            for areas, path in neighbour.offers:
                if own.isdisjoint(path):
                    wanted = set(areas).intersection(neighbour.trusted_for or areas) - own
                    yield from ((area, Route(link, path)) for area in wanted)

    def _warn_of_clash(self, link: Link, offers: list[Reach]) -> None:
        own = self._numbering.areas
        for areas, path in offers:
            if (both := own.intersection(areas)) and (len(path) == 1 or path[-1] != min(own)):
                self._log.warning("another switch claims our area", peer=link.name, area=min(both))

    def _tell(self, link: Link) -> None:
        own, by_path = sorted(self._numbering.areas), defaultdict(list)
        for area, route in sorted(self.by_area.items()):
            if route.link is not link and len(route.path) < MAX_SWITCHES:
                by_path[route.path].append(area)
        offers = {(): own, **by_path}.items()
        body = reach.write(Reach(tuple(areas), (own[0], *path)) for path, areas in offers)
        if link.up and body != self._neighbours[link].told:
            self._neighbours[link].told = body
            stamp = ptt.header(Service.REGISTER, Stamp=next(self._stamps))
            kind = ("Content-Type", reach.CONTENT_TYPE)
            request = link.request("NOTIFY", None, stamp, kind, body=body)
            link.endpoint.send(request, link, partial(self._answered, link))

    def _answered(self, link: Link, response: Response) -> None:
        if response.status == 408:
            self._neighbours[link].told = None
            self._tell(link)
        elif response.status >= 300:
            why = str(link.refusal_in(response))
            self._log.warning("our routes are refused", peer=link.name, why=why)
