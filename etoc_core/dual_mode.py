"""Which dual-mode terminals are online on the PDT side (6 c, d), as the switch tells it."""

from collections.abc import Callable

from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import RollLine
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension


class RadiosOnline:
    def __init__(self, directory: Directory, take_over: Callable[[Number], None]) -> None:
        """`take_over` is given the eToC half of each radio that drops."""
        self._directory = directory
        self._take_over = take_over
        self._radios: dict[Number, tuple[int, bool]] = {}  # the latest stamp, and what it said

    def __contains__(self, number: object) -> bool:
        return isinstance(number, Number) and self._radios.get(number, (0, False))[1]

    def roll(self, link: Link, transaction: ServerTransaction) -> None:
        stamp = Extension.of(transaction.request).integer("Stamp", maximum=2**63)
        lines = RollLine.all_in(transaction.request.body)
        transaction.respond(200)
        for line in lines:
            if stamp >= self._radios.get(line.number, (0, False))[0]:
                self._radios[line.number] = (stamp, line.registered)
                if not line.registered:
                    self._dropped(line.number)

    def link_changed(self, link: Link) -> None:
        """With the trunk down, a radio hears nothing of what is said here."""
        radios, self._radios = self._radios, {}
        for number in radios:
            self._dropped(number)

    def _dropped(self, number: Number) -> None:
        if (radio := self._directory.subscribers.get(number)) and radio.twin:
            self._take_over(radio.twin)
