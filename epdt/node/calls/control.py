"""A dispatcher's hold on running calls: break-in (9.1.12), forced release (9.1.13) and removal.

The switch calls these for its own calls. A Center or a site is told to by a PUBLISH.
"""

from epdt.calls.events import Decision
from epdt.media.streams import Deliver, discard
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import breaking_in
from epdt.node.calls.leg import Leg
from epdt.node.calls.running_call import RunningCall
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Route
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Subscriber
from epdt.wire import psip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service


class Control:
    def __init__(self, directory: Directory, exchange: Exchange) -> None:
        self._directory = directory
        self._exchange = exchange

    @property
    def routes(self) -> dict[Service, Route]:
        return dict.fromkeys((Service.RELEASE, Service.EXIT, Service.BREAK_IN), self._ordered)

    def find(self, number: Number) -> RunningCall | None:
        """The group's call, or the private call that the user is in."""
        if number.is_group:
            return self._exchange.calls.get(number)
        return next((call for call in self._exchange.private.calls if _has(call, number)), None)

    def release(self, number: Number) -> None:
        self._call(number).end(Cause.RELEASED_BY_DISPATCHER, by=number)

    def put_out(self, group: Number, member: Number) -> None:
        """9.1.6.3.2. The member is not invited again, but may dial back in."""
        call = self._call(group)
        if member not in call.legs:
            raise Refusal(404, Cause.INVALID_GROUP_MEMBER, f"{member} is not in that call")
        call.exit(call.legs[member], Cause.RELEASED_BY_DISPATCHER)

    def break_in(self, group: Number, dispatcher: Subscriber) -> None:
        """A dispatcher who is not registered still silences the talker, until T1 runs out."""
        call = self._call(group)
        if not self._exchange.summon(call, dispatcher):
            call.request(Voiceless(dispatcher.number), breaking_in(dispatcher))

    def _call(self, number: Number) -> RunningCall:
        if call := self.find(number):
            return call
        raise no_call(number)

    def _ordered(self, link: Link, transaction: ServerTransaction) -> None:
        order = Extension.of(transaction.request)
        number = psip.number_at(transaction.request.uri.user)
        if Service.RELEASE in order:
            self.release(number)
        elif Service.EXIT in order:
            self.put_out(number, psip.number_at(order.require("who")))
        elif dispatcher := self._directory.subscribers.get(psip.number_at(order.require("who"))):
            self.break_in(number, dispatcher)
        else:
            raise Refusal(403, Cause.ILLEGAL_USER, "this node has no such dispatcher")
        transaction.respond(200)


def _has(call: RunningCall, user: Number) -> bool:
    """One who is monitored is not in its listener's call."""
    return user in call.legs and not isinstance(call.legs[user], Voiceless)


def no_call(number: Number) -> Refusal:
    what = "call" if number.is_group else "private call"
    return Refusal(404, Cause.WRONG_STATE, f"{number} has no {what} running")


class _Silence:
    batch = None

    def __init__(self) -> None:
        self.on_voice: Deliver = discard

    def send(self, packet: bytes, age: float) -> None:
        pass

    def close(self) -> None:
        pass


class Voiceless(Leg):
    """Stands for someone who is not there, so there is nobody to tell anything."""

    def __init__(self, number: Number) -> None:
        self.party, self.stream = number, _Silence()

    def accept(self, *, granted: bool) -> None:
        pass

    def refuse(self, refusal: Refusal) -> None:
        pass

    def tell(self, decision: Decision) -> None:
        pass

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        pass
