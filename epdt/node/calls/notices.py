"""Carries a call's notices to every other node in it, and remembers those that last."""

from collections.abc import Iterable

from epdt.calls.events import Claimed, KeptOut, Notice, Raised
from epdt.node.calls.leg import Leg, WayHome
from epdt.wire.numbers import Number


class Notices:
    def __init__(self) -> None:
        self.claims: dict[Number, Leg | WayHome | None] = {}  # and whence each came
        self.kept_out: set[Number] = set()

    def pass_on(
        self, notice: Notice, source: Leg | WayHome | None, legs: Iterable[Leg | WayHome]
    ) -> None:
        if isinstance(notice, Claimed) and notice.holds:
            self.claims[notice.number] = source
        elif isinstance(notice, Claimed):
            self.claims.pop(notice.number, None)
        elif isinstance(notice, KeptOut):
            (self.kept_out.add if notice.holds else self.kept_out.discard)(notice.number)
        for leg in legs:
            # A raise may have crossed our 200, whose terms undid it at its source.
            if leg is not source or (isinstance(leg, Leg) and isinstance(notice, Raised)):
                leg.notify(notice)
                leg.flush()

    def repeat_to(self, leg: Leg | WayHome) -> None:
        for number, source in self.claims.items():
            if source is not leg:
                leg.notify(Claimed(number))
        for number in self.kept_out:
            leg.notify(KeptOut(number))

    def outlast(self, leg: Leg) -> None:
        """Its user has left by choice, so the other half is not to be invited either."""
        self.claims |= dict.fromkeys(self.claimed_by(leg))

    def claimed_by(self, leg: Leg | WayHome) -> list[Number]:
        return [number for number, source in self.claims.items() if source is leg]
