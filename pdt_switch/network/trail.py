"""Where users are who are away from home. Each switch between the two systems knows the next."""

from collections.abc import Callable
from dataclasses import dataclass

from epdt.net.calendar import Calendar
from epdt.net.timer import now
from epdt.node.backlog import Backlog
from epdt.node.trunk.link import Link
from epdt.node.visitors.profile import RENEW_SECONDS, VISIT_TYPE
from epdt.wire.numbers import Number

LIFETIME = 3 * RENEW_SECONDS + 20

_PROMPTS_PER_SECOND = 200


@dataclass(frozen=True, slots=True)
class Visit:
    link: Link  # towards the user
    homeward: Link | None  # None at its home
    area: int  # of the visited switch
    ticket: str


class Trail:
    def __init__(self) -> None:
        self.visits: dict[Number, Visit] = {}
        self.on_end: list[Callable[[Number, Visit], None]] = []
        self._expiries = Calendar(self.end)
        self._prompts = Backlog(_prompt, _PROMPTS_PER_SECOND)

    def link_to(self, number: Number) -> Link | None:
        visit = self.visits.get(number)
        return visit.link if visit else None

    def put(self, number: Number, visit: Visit) -> None:
        if self.link_to(number) is not visit.link:
            self.prompt(number)  # the node that had it learns that it has moved on
        self.visits[number] = visit
        self.keep(number)

    def keep(self, number: Number) -> None:
        self._expiries.set(number, now() + LIFETIME)

    def end(self, number: Number) -> None:
        if visit := self.visits.pop(number, None):
            self._expiries.cancel(number)
            for watcher in self.on_end:
                watcher(number, visit)

    def left(self, number: Number, link: Link, ticket: str) -> None:
        """The news may be of an earlier visit than the one that we know."""
        if (visit := self.visits.get(number)) and (visit.link, visit.ticket) == (link, ticket):
            self.end(number)

    def prompt(self, number: Number) -> None:
        """Have the node that serves the user renew its visit now."""
        if link := self.link_to(number):
            self._prompts.add([(link, number)])

    def link_changed(self, link: Link) -> None:
        for number in [number for number, visit in self.visits.items() if visit.link is link]:
            self.end(number)

    def close(self) -> None:
        self.visits.clear()
        self._expiries.close()
        self._prompts.close()


def _prompt(where: tuple[Link, Number]) -> None:
    link, number = where
    if link.up:
        link.endpoint.send(link.request("NOTIFY", number, ("Content-Type", VISIT_TYPE)), link)
