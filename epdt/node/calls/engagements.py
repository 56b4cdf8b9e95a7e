"""Which call each of a node's own users is in. A user is in one call at a time."""

from collections.abc import Callable

from epdt.calls.terms import Terms
from epdt.node.calls.leg import Party
from epdt.node.calls.running_call import RunningCall
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number


class Engagements:
    def __init__(self, freed: Callable[[Number], None]) -> None:
        self._freed = freed
        self._engaged: dict[Party, RunningCall] = {}
        self._dialling: dict[Party, RunningCall] = {}  # and waiting to enter another

    def __len__(self) -> int:
        return len(self._engaged) + len(self._dialling)

    def call_of(self, number: Number) -> RunningCall | None:
        return self._engaged.get(number)

    def calls_of(self, number: Number) -> list[RunningCall]:
        return [calls[number] for calls in (self._dialling, self._engaged) if number in calls]

    def dials(self, number: Number, call: RunningCall) -> None:
        if number in call.legs and self.call_of(number) is not call:
            self._dialling[number] = call

    def stop_dialling(self, number: Number) -> None:
        if call := self._dialling.get(number):
            call.remove(call.legs[number], Cause.NORMAL)

    def enter(self, number: Number, call: RunningCall) -> None:
        """A caller leaves its old call only now, so that a refused dial costs it nothing."""
        self._dialling.pop(number, None)
        if (old := self._engaged.get(number)) and old is not call:
            old.exit(old.legs[number])
        self._engaged[number] = call

    def make_room(self, number: Number, terms: Terms) -> bool:
        """Take the user out of lesser calls. Returns whether it is now free."""
        calls = self.calls_of(number)
        if not all(_yields(call.terms, number, terms) for call in calls):
            return False
        if calls:
            self.gone(number, Cause.FLOOR_PREEMPTED)
        return True

    def acts(self, number: Number) -> None:
        """9.1.9: ambient listening ends when the user calls or sends anything."""
        call = self._engaged.get(number)
        if call and call.terms.overhears(number):
            call.end(Cause.RELEASED_BY_USER, by=number)

    def gone(self, number: Number, cause: Cause) -> None:
        for call in self.calls_of(number):
            if leg := call.legs.get(number):
                call.remove(leg, cause)

    def left(self, party: Party, call: RunningCall) -> None:
        for calls in (self._engaged, self._dialling):
            if calls.get(party) is call and isinstance(party, Number):
                del calls[party]
                self._freed(party)


def _yields(current: Terms, number: Number, new: Terms) -> bool:
    """An overheard terminal must seem idle, and listening in never disturbs a call."""
    if new.kind is CallKind.AMBIENT:
        return number == new.caller
    return current.overhears(number) or new.priority.outranks(current.priority)
