"""The softphones' calls: a group is dialled as a channel, and a user as on any telephone."""

import asyncio
from collections.abc import Iterable

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.permission import may_join, peer_of
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import Presence
from epdt.sip.flow import Flow
from epdt.store.directory import Entry, Home, PhoneOption, Subscriber
from epdt.wire.call_kind import PRIVATE
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority
from etoc_core.phones.line import Callee
from etoc_core.phones.phone import Phone
from etoc_core.pu import Pu
from etoc_core.registrations import Registration

# Each make of phone knows one of these.
_AUTO_ANSWER = (
    ("Call-Info", "<sip:epdt.invalid>;answer-after=0"),
    ("Alert-Info", "<sip:epdt.invalid>;info=alert-autoanswer;delay=0"),
    ("Answer-Mode", "Auto"),
)


class _Listeners(set[Number]):
    """Those on one channel. In a roll, the group stands for them."""

    authenticated = True


class Phones:
    exchange: Exchange  # which is made with us among its members

    def __init__(self, kit: Kit, pu: Pu, switch: Link) -> None:
        self._kit = kit
        self._pu = pu
        self._channels: dict[Number, Phone] = {}  # by user
        self._listeners: dict[Number, _Listeners] = {}  # by group
        self._roll = Presence(switch, self._listeners)
        kit.metrics.gauge(
            "channels", "Softphones that are on a channel", lambda: len(self._channels)
        )

    # A phone dials.

    def tune(self, phone: Phone, group: Number) -> None:
        self.gone(phone.number, Cause.NORMAL)
        self.exchange.users.gone(phone.number, Cause.NORMAL)
        phone.channel, self._channels[phone.number] = group, phone
        phone.line.accept()
        phone.log.info(
            "on the channel", group=group, codec=phone.line.codec and phone.line.codec.name
        )
        self._listeners.setdefault(group, _Listeners()).add(phone.number)
        self._report(group)
        self.exchange.welcome(phone.number, group)

    # A call wants a phone.

    def on_channel(self, group: Number) -> Iterable[Number]:
        return self._listeners.get(group, ())

    def has_channel(self, number: Number) -> bool:
        return number in self._channels

    def takes(self, user: Subscriber, call: RunningCall) -> bool:
        """A phone on a channel hears that group, and any emergency among its others."""
        terms, channel = call.terms, self._channels.get(user.number)
        if not self._pu.codecs.can_convert(call.codec, terms):
            if user.number not in call.resting and (channel or PhoneOption.INVITE in user.phone):
                call.resting[user.number] = 0
                call.log.warning("phone left out", number=user.number, why=_unheard(call))
            return False
        if channel:
            return channel.channel == terms.called or terms.priority is CallPriority.EMERGENCY
        return PhoneOption.INVITE in user.phone

    def bring_in(self, user: Subscriber, entry: Registration | None, call: RunningCall) -> None:
        terms, directory = call.terms, self._kit.directory
        if terms.overhears(user.number):
            raise Refusal(488, Cause.SERVICE_NOT_SUPPORTED, "a softphone cannot be listened to")
        check_audible(self._pu, user.number, call)
        if terms.called.is_group and (channel := self._channels.get(user.number)):
            channel.listen_to(call)
            return
        if entry is None:
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{user.number} is not registered")
        other = directory.groups.get(terms.called) or directory.subscribers.get(
            peer_of(user, terms)
        )
        caller, name = directory.shown_as(peer_of(user, terms), other.name if other else "")
        hints = () if terms.kind in PRIVATE else _AUTO_ANSWER
        phone = self.new_phone(user, entry.flow)
        callee = Callee(entry.flow, entry.contact, f"sip:{entry.number}@{entry.flow.local}")
        try:
            phone.line.invite(callee, caller, name, *hints, secure=PhoneOption.SRTP in user.phone)
        except Refusal:
            phone.close()
            raise
        phone.ring_for(call)

    # A channel ends.

    def gone(self, number: Number, cause: Cause) -> None:
        if phone := self._channels.get(number):
            phone.hang_up(cause)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if isinstance(old, Subscriber) and (phone := self._channels.get(old.number)):
            if not (isinstance(new, Subscriber) and phone.channel and may_join(new, phone.channel)):
                phone.hang_up(Cause.INVALID_GROUP_MEMBER)
        elif old and new is None:
            for number in list(self.on_channel(old.number)):
                self.gone(number, Cause.NO_SUCH_GROUP)
        elif new and new.number in self._listeners:  # its home may now be the switch
            self._report(new.number)

    def link_changed(self, link: Link) -> None:
        self._roll.link_changed(link)

    def report_channels(self) -> None:
        for group in self._listeners:
            self._report(group)

    def close(self) -> None:
        for number in list(self._channels):
            self.gone(number, Cause.NETWORK_FAILURE)

    def new_phone(self, user: Subscriber, flow: Flow) -> Phone:
        return Phone(self._kit, self._pu, self.exchange, user, flow, self._closed)

    def _closed(self, phone: Phone) -> None:
        if group := phone.channel:
            phone.log.info("off the channel", group=group)
            del self._channels[phone.number]
            self._listeners[group].discard(phone.number)
            if not self._listeners[group]:
                del self._listeners[group]
                self._report(group)
        elif phone.number in self._channels:  # next turn, when the second line's call has let it go
            asyncio.get_running_loop().call_soon(self._resume, phone.number)

    def _resume(self, number: Number) -> None:
        """Dialling on a second line counted as leaving the channel's call."""
        if (phone := self._channels.get(number)) and phone.channel:
            self.exchange.welcome(number, phone.channel)

    def _report(self, number: Number) -> None:
        """The switch must invite this Center for a group that only a channel here wants."""
        directory = self._kit.directory
        if (group := directory.groups.get(number)) and directory.floor_of(group) is Home.PDT:
            self._roll.report(number)


def check_audible(pu: Pu, number: Number, call: RunningCall) -> None:
    if not pu.codecs.can_convert(call.codec, call.terms):
        call.log.warning("phone left out", number=number, why=_unheard(call))
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, _unheard(call))


def _unheard(call: RunningCall) -> str:
    if call.terms.e2ee:
        return "the call is encrypted end to end"
    fix = "set media.vocoder" if call.codec.name == "NVOC" else "take it out of media.codecs"
    return f"the call is in {call.codec.name}, which cannot be transcoded; {fix}"
