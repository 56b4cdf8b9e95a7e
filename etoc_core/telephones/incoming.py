"""Calls that come in on a trunk. A caller reaches only what the trunk's settings name."""

from dataclasses import replace
from functools import partial

from epdt.calls.terms import Terms
from epdt.node.calls.permission import check_terms
from epdt.node.calls.restrictions import is_telephone
from epdt.node.dialler import Destination, Note
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Kind, Permission, PhoneOption, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number, names_a_group
from epdt.wire.service_orders import ServiceOrder
from epdt.wire.sip import Request
from etoc_core.heartbeat import ALLOW
from etoc_core.phones.dialling import Dialling, pick_up
from etoc_core.phones.phone import Phone
from etoc_core.pu import Pu
from etoc_core.telephones.second_stage import SecondStage
from etoc_core.telephones.telephones import Telephones
from etoc_core.telephones.trunk import TelephoneTrunk

_ONLY_IF_NAMED = frozenset((Permission.EMERGENCY, Permission.BROADCAST, Permission.MESSAGE))
_MAX_NAME = 32


class Incoming:
    def __init__(self, pu: Pu, telephones: Telephones, dialling: Dialling) -> None:
        self._pu = pu
        self._telephones = telephones
        self._dialling = dialling

    def serve(self, trunk: TelephoneTrunk, transaction: ServerTransaction) -> None:
        """A trunk is known by its address, and nothing that it sends is taken for a user's."""
        request = transaction.request
        dialog = self._pu.endpoint.dialog_of(request)
        if dialog and dialog.flow == trunk.flow:
            dialog.handle(transaction)
        elif request.to.tag or request.method == "BYE":
            raise Refusal(481, Cause.WRONG_STATE, "no such call")
        elif request.method == "OPTIONS":
            transaction.respond(200, ALLOW)
        elif request.method == "INVITE":
            self._invite(trunk, transaction)
        else:
            why = f"a telephone trunk may not send {shown(request.method)}"
            raise Refusal(403, Cause.SERVICE_NOT_SUPPORTED, why)

    def _invite(self, trunk: TelephoneTrunk, transaction: ServerTransaction) -> None:
        request, settings = transaction.request, trunk.settings
        transaction.respond(100)
        if not settings.may_call:
            raise _barred(f"the trunk {trunk.name} takes no calls; see its may_call")
        trunk.check_room()
        caller, called = _caller(trunk, request), request.uri.user.partition(";")[0]
        wanted = None
        if called not in settings.second_stage:
            wanted = self._read(trunk, caller, settings.direct.get(called, called))
        phone = self._telephones.new_phone(trunk, caller)
        pick_up(phone, transaction, "", trunk.login)
        phone.log.info("telephone call in", trunk=trunk.name, called=called[:_MAX_NAME])
        if wanted is None:
            SecondStage(phone, partial(self._keyed, trunk, phone))
        else:
            self._put_through(phone, wanted)

    def _keyed(self, trunk: TelephoneTrunk, phone: Phone, keys: str) -> None:
        try:
            wanted = self._read(trunk, phone.user, keys)
        except Refusal as refusal:
            phone.refuse(refusal.with_traceback(None))
        else:
            self._put_through(phone, wanted)

    def _read(self, trunk: TelephoneTrunk, caller: Subscriber, keys: str) -> Terms | Note:
        wanted = self._dialling.dialler.read(caller, keys, area=trunk.settings.area)
        if isinstance(wanted, ServiceOrder):
            raise _barred("a telephone gives no orders")
        number = Number.routed(wanted.number)
        if is_telephone(self._pu.directory, number):
            raise _barred("a call that has come in cannot go out again")
        if not trunk.settings.admits(number):
            raise _barred(f"{number} is not in may_call of the trunk {trunk.name}")
        if not isinstance(wanted, Destination):
            return wanted
        terms = self._dialling.terms_for(_as_member(caller, number), wanted)
        check_terms(caller, terms)
        return terms

    def _put_through(self, phone: Phone, wanted: Terms | Note) -> None:
        if isinstance(wanted, Note):
            self._dialling.run(phone, _as_member(phone.user, wanted.number), wanted)
        else:
            self._dialling.call(phone, wanted)


def _caller(trunk: TelephoneTrunk, request: Request) -> Subscriber:
    """Its name is its digits: what the far end calls itself is not to be shown as true."""
    settings, digits = trunk.settings, request.sender.uri.user.partition(";")[0]
    digits = f"00{digits[1:]}" if digits.startswith("+") else digits
    return Subscriber(
        trunk.caller(digits),
        Kind.TERMINAL,
        f"{trunk.name} {digits if digits.isdigit() else ''}".rstrip()[:_MAX_NAME],
        denied=_ONLY_IF_NAMED - set(map(Permission, settings.permissions)),
        phone=frozenset([PhoneOption.DTMF] if settings.floor == "dtmf" else []),
    )


def _as_member(caller: Subscriber, number: Number) -> Subscriber:
    return replace(caller, groups=(number,)) if names_a_group(number) else caller


def _barred(why: str) -> Refusal:
    return Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
