"""Registration at the switch (eToC 6 a, 9.2.3 b), as a Center or a site does it for its users."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, islice
from typing import Protocol

from epdt.net.timer import Timer
from epdt.node.trunk.link import Link, OnReply
from epdt.wire import psip, ptt
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.sip import Header, Request, Response

ROLL_TYPE = "application/x-epdt-roll"
_ROLL_LINES = 80  # fits one datagram
_ROLLS_AT_ONCE = 8


class Registered(Protocol):
    @property
    def authenticated(self) -> bool: ...


@dataclass(slots=True)
class RollLine:
    """One user's standing, stated by a node that has already decided it."""

    number: Number
    registered: bool
    authenticated: bool = False

    def __str__(self) -> str:
        mark = "-" if not self.registered else "+" if self.authenticated else "?"
        return mark + psip.address(self.number)

    @classmethod
    def all_in(cls, body: bytes) -> list[RollLine]:
        lines = body.decode(errors="replace").split()
        return [cls(psip.number_at(line[1:]), line[0] != "-", line[0] == "+") for line in lines]


class Presence:
    """Keeps the switch's idea of who is here true, across lost messages and a lost link."""

    def __init__(self, link: Link, registered: Mapping[Number, Registered]) -> None:
        self.link = link
        self._registered = registered
        self._stamps: Iterator[int] = count(1)  # lets the switch ignore what was overtaken
        self._unsent: dict[Number, None] = {}
        self._passing: Counter[Number] = Counter()
        self._crossed: set[Number] = set()  # in a roll while their REGISTER was passing
        self._under_way = 0
        self._soon = Timer(self._send_rolls)

    def register(self, number: Number, *headers: Header, then: OnReply, **params: object) -> None:
        """Pass a user's REGISTER through, for the security center to judge."""
        self.prove(number, headers, b"", params, then)

    def prove(
        self,
        number: Number,
        headers: Iterable[Header],
        body: bytes,
        params: Mapping[str, object],
        then: OnReply,
    ) -> None:
        """The same, with a body."""
        self._ask([number], self._request(number, headers, body, params), then)

    def register_all(
        self, numbers: list[Number], *headers: Header, body: bytes, then: OnReply, **params: object
    ) -> None:
        """The same for several users at once, whose claims are in the body."""
        self._ask(numbers, self._request(None, headers, body, params), then)

    def _ask(self, numbers: list[Number], request: Request, then: OnReply) -> None:
        def replied(response: Response | None) -> None:
            then(response)
            for number in numbers:
                self._passing[number] -= 1
                if self._passing[number]:  # a roll now would cross the next REGISTER too
                    if response is None:
                        self._crossed.add(number)
                    continue
                del self._passing[number]
                if response is None or number in self._crossed:
                    self._crossed.discard(number)
                    self.report(number)

        self._passing.update(numbers)
        self.link.ask(request, replied)

    def report(self, number: Number) -> None:
        """Tell the switch of a change that was decided here."""
        if self.link.up:
            self._unsent[number] = None
            if not self._soon.running:
                self._soon.start(0)

    def link_changed(self, link: Link) -> None:
        """The switch forgets a link's users when the link drops."""
        self._soon.stop()
        self._under_way = 0
        self._unsent.clear()
        for number in self._registered:
            self.report(number)

    def _request(
        self,
        number: Number | None,
        headers: Iterable[Header],
        body: bytes,
        params: Mapping[str, object],
    ) -> Request:
        extension = ptt.header(Service.REGISTER, Stamp=next(self._stamps), **params)
        return self.link.request("REGISTER", number, extension, *headers, body=body)

    def _send_rolls(self) -> None:
        while self._unsent and self._under_way < _ROLLS_AT_ONCE:
            numbers = list(islice(self._unsent, _ROLL_LINES))
            for number in numbers:
                del self._unsent[number]
            self._send_roll(numbers)

    def _send_roll(self, numbers: list[Number]) -> None:
        def answered(response: Response) -> None:
            self._under_way -= 1
            if response.status == 408:
                self._unsent.update(dict.fromkeys(numbers))
            self._send_rolls()

        body = "\n".join(str(self._line(number)) for number in numbers).encode()
        self._crossed.update(filter(self._passing.__contains__, numbers))
        self._under_way += 1
        roll = self._request(None, [("Content-Type", ROLL_TYPE)], body, {})
        self.link.endpoint.send(roll, self.link, answered)

    def _line(self, number: Number) -> RollLine:
        entry = self._registered.get(number)
        return RollLine(number, entry is not None, entry is not None and entry.authenticated)
