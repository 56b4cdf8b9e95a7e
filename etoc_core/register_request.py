"""What a REGISTER asks for (RFC 3261 10.3, steps 6 and 7)."""

from __future__ import annotations

from dataclasses import dataclass

from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Kind, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, integer
from epdt.wire.fields import NameAddress, Uri
from epdt.wire.ptt import Extension
from etoc_core.registrations import SIP_PORT, Registration
from etoc_core.settings import RegistrationSettings

MAX_LINES = 64
_MAX_IDENTITY = 32  # characters of IMEI or IMSI


@dataclass(slots=True)
class RegisterRequest:
    """With no contact and nothing to remove, it is a query."""

    transaction: ServerTransaction
    user: Subscriber
    extension: Extension
    contact: NameAddress | None  # the one to bind
    expires: int
    to_remove: tuple[Uri, ...]
    remove_all: bool
    lines: int

    @classmethod
    def read(
        cls, transaction: ServerTransaction, user: Subscriber, limits: RegistrationSettings
    ) -> RegisterRequest:
        request = transaction.request
        extension = Extension.of(request)
        read = _seconds if extension else _seconds_or_an_hour
        default = read(request.get("Expires"), limits.max_expires)
        values = request.values("Contact")
        if "*" in values and (len(values) > 1 or default != 0):
            raise Malformed("Contact: * must stand alone, with Expires: 0")
        contacts = [NameAddress.parse(value) for value in values if value != "*"]
        asked = [(each, read(each.params.get("expires"), default)) for each in contacts]
        contact, expires = next((pair for pair in asked if pair[1] > 0), (None, 0))
        if contact and expires < limits.min_expires:
            least = ("Min-Expires", str(limits.min_expires))
            raise Refusal(423, Cause.INVALID_MANDATORY_ELEMENT, "Expires is too short", least)
        return cls(
            transaction,
            user,
            extension,
            contact,
            min(expires, limits.max_expires),
            to_remove=tuple(each.uri for each, seconds in asked if seconds == 0),
            # A terminal may leave its Contact out. From a softphone, that is a query (10.2.3).
            remove_all="*" in values or (not values and default == 0 and bool(extension)),
            lines=_lines(extension) if user.kind is Kind.DISPATCHER else 1,
        )

    @property
    def device(self) -> tuple[str, str]:
        """The IMEI and IMSI that the terminal claims."""
        imei, imsi = self.extension.text("UEID") or "", self.extension.text("IMSI") or ""
        return imei[:_MAX_IDENTITY], imsi[:_MAX_IDENTITY]

    @property
    def via_is_elsewhere(self) -> bool:
        """A sign of NAT that is left when a phone has put its outside address in its Contact."""
        via = self.transaction.request.via
        return (via.host, via.port or SIP_PORT) != self.transaction.flow.remote

    def removes(self, entry: Registration) -> bool:
        """A terminal that has been replaced cannot deregister its successor by accident."""
        from_there = bool(self.to_remove) and entry.flow == self.transaction.flow
        # A phone that has learnt a new address removes its old Contact, from the same flow.
        from_there = from_there and entry.is_terminal
        return self.remove_all or from_there or entry.contact.uri in self.to_remove

    def is_overtaken_by(self, entry: Registration) -> bool:
        request = self.transaction.request
        if request.call_id != entry.call_id:
            return False
        return request.cseq.number < entry.cseq + (0 if self.extension else 1)


def _lines(extension: Extension) -> int:
    return max(1, min(extension.integer("Lines", 1), MAX_LINES))


def _seconds(text: str | None, default: int) -> int:
    return default if text is None else integer(text, "Expires", 2**64)


def _seconds_or_an_hour(text: str | None, default: int) -> int:
    """RFC 3261 20.10."""
    try:
        return _seconds(text, default)
    except Malformed:
        return 3600
