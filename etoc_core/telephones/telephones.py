"""The Center's trunks, and the calls that go out on them."""

from epdt.node.calls.restrictions import is_telephone
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.sip.udp import UdpTransport
from epdt.store.directory import Kind, PhoneOption, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from etoc_core.phones.phone import Phone
from etoc_core.phones.phones import Phones, check_audible
from etoc_core.pu import Pu
from etoc_core.telephones.trunk import TelephoneTrunk


class Telephones:
    def __init__(self, kit: Kit, pu: Pu, udp: UdpTransport, phones: Phones) -> None:
        self.trunks = [
            TelephoneTrunk(name, settings, udp.flow(settings.address), kit.directory)
            for name, settings in pu.settings.sip_trunks.items()
        ]
        self._pu = pu
        self._phones = phones
        kit.metrics.gauge(
            "telephone_calls",
            "Lines in use on SIP trunks",
            lambda: sum(len(trunk.phones) for trunk in self.trunks),
        )

    def trunk_for(self, number: Number) -> TelephoneTrunk:
        for trunk in self.trunks:
            if trunk.serves(number):
                return trunk
        what = f"prefix {number[:2]}" if number[0] == "0" else f"the extension {number}"
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"no SIP trunk serves {what}")

    def invite(self, number: Number, call: RunningCall) -> None:
        """Its caller's own node has checked the permission."""
        terms, trunk, directory = call.terms, self.trunk_for(number), self._pu.directory
        if is_telephone(directory, terms.caller):  # by way of a forward, say
            why = "a call that has come in cannot go out again"
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
        if terms.overhears(number):
            raise Refusal(488, Cause.SERVICE_NOT_SUPPORTED, "a telephone cannot be listened to")
        check_audible(self._pu, number, call)
        trunk.check_room()
        options = frozenset([PhoneOption.DTMF] if trunk.settings.floor == "dtmf" else [])
        phone = self.new_phone(trunk, Subscriber(number, Kind.TERMINAL, phone=options))
        caller, name = directory.shown_as(terms.caller, terms.caller_name)
        shown = (trunk.settings.caller_id, "") if trunk.settings.caller_id else (caller, name)
        try:
            phone.line.invite(trunk.callee(number), *shown, secure=False)
        except Refusal:
            phone.close()
            raise
        call.log.info("telephone call out", trunk=trunk.name, number=number)
        phone.ring_for(call)

    def new_phone(self, trunk: TelephoneTrunk, user: Subscriber) -> Phone:
        trunk.phones.add(phone := self._phones.new_phone(user, trunk.flow))
        phone.when_closed(lambda: trunk.phones.discard(phone))
        return phone

    def close(self) -> None:
        for phone in [phone for trunk in self.trunks for phone in trunk.phones]:
            phone.hang_up(Cause.NETWORK_FAILURE)
