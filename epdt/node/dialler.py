"""What a node makes of the keys that one of its users has dialled (GA/T 1366 annex B)."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from epdt.calls.terms import Terms
from epdt.node.messages import CALL_BACK, NO_CALL_BACK, OnResult, Post
from epdt.store.directory import Directory, Subscriber
from epdt.wire import parties, wishes
from epdt.wire.addresses import Address, BrokenRule
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.dialling import read_dial_string
from epdt.wire.errors import shown
from epdt.wire.fleets import Fleet, address_in, is_cpsx
from epdt.wire.numbers import Number, names_a_group
from epdt.wire.parties import Caller, Party, party_at
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.wishes import Command, Mode, Service, Urgency, Wish


class Destination(NamedTuple):
    """Of a call, or of a message that has a body of its own."""

    number: str
    priority: CallPriority = CallPriority.NORMAL
    broadcast: bool = False
    only_data: bool = False

    def applied_to(self, terms: Terms) -> Terms:
        """The options add to what the request itself asks for."""
        if self.only_data:
            raise _not_served("short data needs its text: send it as a message")
        if self.priority is CallPriority.NORMAL and not self.broadcast:
            return terms
        priority = min(terms.priority, self.priority)
        return replace(terms, priority=priority, broadcast=terms.broadcast or self.broadcast)


class Note(NamedTuple):
    """A status or short data that the keys themselves spell."""

    number: Number
    content: Content


Errand = Note | ServiceOrder
_NumberOf = Callable[[Party], Number]


class Dialler:
    def __init__(
        self, directory: Directory, post: Post, order: Callable[[ServiceOrder, OnResult], None]
    ) -> None:
        self._directory = directory
        self._post = post
        self._order = order

    def read(
        self, user: Subscriber, keys: str, *, area: int | None = None, for_group: bool = False
    ) -> Destination | Errand:
        """Raises Refusal. `area` is for a caller whose number has none."""
        if keys in self._directory.groups or keys in self._directory.subscribers:
            return Destination(keys)
        plan, own = self._directory.numbering, user.number
        caller = Caller(own.area or area, own.team, plan.province, plan.ministry)
        number_of = partial(_number, caller, plan.fleets)
        try:
            wish = read_dial_string(keys, caller)
            if isinstance(wish, wishes.AskCallBack):
                return _call_back(number_of(wish.party or party_at("0", caller)), on=wish.on)
            if isinstance(wish, wishes.Call):
                return _call(wish, user, number_of)
            return _order(wish, user.number, number_of, keys)
        except BrokenRule as broken:
            cause = Cause.NO_SUCH_GROUP if for_group else Cause.NO_SUCH_CALLEE
            raise Refusal(404, cause, str(broken)) from None

    def named_by(self, user: Subscriber, keys: str) -> list[str]:
        """Everyone whom the keys concern or, if they cannot be read, the keys themselves."""
        with suppress(Refusal):
            if isinstance(wanted := self.read(user, keys), ServiceOrder):
                return list(filter(None, (wanted.whose, wanted.to)))
            return [wanted.number]
        return [keys]

    def run(self, user: Subscriber, errand: Errand, then: OnResult) -> None:
        """Raises Refusal, or calls back."""
        if isinstance(errand, Note):
            self._post.send(user, errand.number, errand.content, then)
        else:
            self._order(errand, then)

    def send(self, user: Subscriber, keys: str, content: Content, then: OnResult) -> None:
        """A message. Keys that say everything themselves need no body, and it is ignored."""
        wanted = self.read(user, keys, for_group=names_a_group(keys))
        if not isinstance(wanted, Destination):
            self.run(user, wanted, then)
        elif wanted.priority is CallPriority.NORMAL and not wanted.broadcast:
            self._post.send(user, wanted.number, content, then)
        else:
            raise _not_served(f"{shown(keys)} has an option of a call, and this is a message")


def is_in_full(keys: str) -> bool:
    """Then whoever dials knows a user from a group, and may be held to what it says."""
    return len(keys) in (6, 8) and keys.isdigit() and keys[0] != "0" and not is_cpsx(keys)


def _call(wish: wishes.Call, user: Subscriber, number_of: _NumberOf) -> Destination | Note:
    if wish.service is Service.CIRCUIT_DATA:
        raise _not_served("circuit data is not served")
    if wish.open_channel:
        raise _not_served("an open channel call is not served")
    number = number_of(wish.party)
    if wish.status is not None:
        return Note(number, Content.of_status(wish.status))
    if wish.data is not None:
        return Note(number, Content.of_text(wish.data))
    priority = CallPriority.NORMAL
    if wish.urgency is Urgency.EMERGENCY:
        priority = CallPriority.EMERGENCY
    elif wish.urgency is Urgency.PRIORITY and user.priority >= FloorPriority.PREEMPTIVE:
        priority = CallPriority.PREEMPTIVE  # B.2.7.2: at the level that the caller has
    only_data = wish.service is Service.SHORT_DATA
    return Destination(number, priority, wish.mode is Mode.BROADCAST, only_data)


def _call_back(whom: Number, *, on: bool) -> Note:
    if whom.is_group:
        raise Refusal(488, Cause.CALL_TYPE_MISMATCH, f"{whom} is a group, and cannot call back")
    return Note(whom, CALL_BACK if on else NO_CALL_BACK)


def _order(wish: Wish, own: Number, number_of: _NumberOf, keys: str) -> ServiceOrder:
    match wish:
        case wishes.Forward(party, traffic, condition, other):
            whose, to = Number.of(other) if other else own, number_of(party)
            return ServiceOrder(Action.FORWARD, whose, own, traffic, condition, to)
        case wishes.CancelForward(traffic, other):
            whose = Number.of(other) if other else own
            return ServiceOrder(Action.CANCEL_FORWARD, whose, own, traffic)
        case wishes.DoNotDisturb(traffic, on):
            action = Action.DO_NOT_DISTURB if on else Action.CANCEL_DO_NOT_DISTURB
            return ServiceOrder(action, own, own, traffic)
        case Command.CANCEL_FORWARDS_TO_ME:
            return ServiceOrder(Action.CANCEL_FORWARDS_TO_ME, own, own)
        case Command.CALL_BACK_ON:
            return ServiceOrder(Action.CALL_BACK, own, own)
        case Command.CALL_BACK_OFF:
            return ServiceOrder(Action.CANCEL_CALL_BACK, own, own)
        case wishes.Transfer(party):
            return ServiceOrder(Action.TRANSFER, own, own, to=number_of(party))
    raise _only_a_handset(shown(keys))


def _number(caller: Caller, fleets: Sequence[Fleet], party: Party) -> Number:
    match party:
        case Address():
            return Number.of(party)
        case parties.Telephone(route, digits):
            return Number.routed(f"0{route}{digits}")
        case parties.Extension(digits, area):
            return Number.routed(f"{area or caller.area_for('caller', 'B.2.5.2')}{digits}")
        case parties.Cpsx():
            return Number.of(address_in(fleets, party))
        case parties.SpeedDial(key):
            raise _only_a_handset(f"speed dial {key}")
        case parties.IpHost():
            raise _not_served("a call to an IP address is not served")


def _only_a_handset(what: str) -> Refusal:
    return _not_served(f"only a handset can carry out {what}")


def _not_served(why: str) -> Refusal:
    return Refusal(501, Cause.SERVICE_NOT_SUPPORTED, why)
