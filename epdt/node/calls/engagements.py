"""Which call each of a node's own users is in.

A user is in one call at a time, unless it is a dispatcher that has registered with several lines.
"""

from collections.abc import Callable

from epdt.calls.terms import Terms
from epdt.node.calls.leg import Party
from epdt.node.calls.running_call import RunningCall
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.purpose import Purpose


class Engagements:
    def __init__(self, freed: Callable[[Number], None], lines: Callable[[Number], int]) -> None:
        self.lines = lines
        self._freed = freed
        self._engaged: dict[Party, RunningCall] = {}
        self._dialling: dict[Party, RunningCall] = {}  # and waiting to enter another
        self._on_lines: dict[Party, list[RunningCall]] = {}  # those who have several

    def __len__(self) -> int:
        return len(self._engaged) + len(self._dialling) + len(self._on_lines)

    def call_of(self, number: Number) -> RunningCall | None:
        return self._engaged.get(number)

    def calls_of(self, number: Number) -> list[RunningCall]:
        found = [calls[number] for calls in (self._dialling, self._engaged) if number in calls]
        return found + self._on_lines[number] if number in self._on_lines else found

    def entered_by(self, number: Number) -> list[RunningCall]:
        return [call for call in self.calls_of(number) if call is not self._dialling.get(number)]

    def will_dial(self, number: Number, terms: Terms) -> None:
        """A user with one line gives up its last dial. One with several needs a free line."""
        if call := self._dialling.get(number):
            call.remove(call.legs[number], Cause.NORMAL)
        calls = self._on_lines.get(number)
        if not calls or any(call.terms.called == terms.called for call in calls):
            return
        if not self.make_room(number, terms):
            raise Refusal(486, Cause.NO_RESOURCES, f"all {len(calls)} of its lines are in use")

    def dials(self, number: Number, call: RunningCall) -> None:
        if number not in call.legs:
            return
        if self.lines(number) > 1:
            self._take_line(number, call)
        elif self.call_of(number) is not call:
            self._dialling[number] = call

    def enter(self, number: Number, call: RunningCall) -> None:
        """A caller leaves its old call only now, so that a refused dial costs it nothing."""
        if self.lines(number) > 1:
            self._take_line(number, call)
            return
        self._dialling.pop(number, None)
        if (old := self._engaged.get(number)) and old is not call:
            old.exit(old.legs[number])
        self._engaged[number] = call

    def make_room(self, number: Number, terms: Terms) -> bool:
        """Take the user out of lesser calls. Returns whether it is now free."""
        calls = self.calls_of(number)
        if (lines := self.lines(number)) > 1:
            if terms.overhears(number):
                return False
            calls = _in_the_way(calls, lines)
        if not all(_yields(call.terms, number, terms) for call in calls):
            return False
        if calls:
            _put_out(number, calls, Cause.FLOOR_PREEMPTED)
        return True

    def free_a_line(self, number: Number) -> None:
        _put_out(number, _in_the_way(self.calls_of(number), self.lines(number)), Cause.NORMAL)

    def acts(self, number: Number) -> None:
        """9.1.9: ambient listening ends when the user calls or sends anything."""
        call = self._engaged.get(number)
        if call and call.terms.overhears(number):
            call.end(Cause.RELEASED_BY_USER, by=number)

    def gone(self, number: Number, cause: Cause) -> None:
        _put_out(number, self.calls_of(number), cause)

    def left(self, party: Party, call: RunningCall) -> None:
        for calls in (self._engaged, self._dialling):
            if calls.get(party) is call and isinstance(party, Number):
                del calls[party]
                self._freed(party)
        if call in self._on_lines.get(party, ()) and isinstance(party, Number):
            self._on_lines[party].remove(call)
            if not self._on_lines[party]:
                del self._on_lines[party]
            self._freed(party)

    def _take_line(self, number: Number, call: RunningCall) -> None:
        if call not in (calls := self._on_lines.setdefault(number, [])):
            calls.append(call)


def _in_the_way(calls: list[RunningCall], lines: int) -> list[RunningCall]:
    """Those that must go for a line to be free: the least urgent, and among equals the newest."""
    return sorted(calls, key=lambda call: call.terms.priority)[lines - 1 :]


def _put_out(number: Number, calls: list[RunningCall], cause: Cause) -> None:
    for call in calls:
        if leg := call.legs.get(number):
            call.remove(leg, cause)


def _yields(current: Terms, number: Number, new: Terms) -> bool:
    """An overheard terminal must seem idle, and listening in never disturbs a call."""
    if Purpose.MONITOR in (current.purpose, new.purpose):
        return new.purpose is not Purpose.MONITOR
    if new.kind is CallKind.AMBIENT:
        return number == new.caller
    return current.overhears(number) or new.priority.outranks(current.priority)
