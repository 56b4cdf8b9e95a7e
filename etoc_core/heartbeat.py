"""The heartbeat (9.1.4). Admission has noted the time; `Registrations` drops the silent."""

from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Request
from etoc_core.admission import Admission

ALLOW = ("Allow", "INVITE, ACK, CANCEL, OPTIONS, BYE, UPDATE, MESSAGE, REGISTER")


def is_heartbeat(request: Request) -> bool:
    return request.method == "OPTIONS" and Service.HEARTBEAT in Extension.of(request)


class Heartbeat:
    def __init__(self, admission: Admission, lifetime: int) -> None:
        self._admission = admission
        self._answer = ptt.header(Service.HEARTBEAT, LifeTime=lifetime)

    def options(self, transaction: ServerTransaction, user: Subscriber) -> None:
        """A repeat gets the same answer, so no transaction is kept."""
        extension = Extension.of(transaction.request)
        if Service.HEARTBEAT not in extension:
            transaction.respond_and_forget(200, ALLOW)
            return
        if self._admission.registration_at(transaction, user.number) is None:
            raise Refusal(403, Cause.REGISTER_AGAIN, "not registered from this address")
        if user.imsi and extension.text("IMSI") not in (None, "", user.imsi):
            raise Refusal(403, Cause.ILLEGAL_USER, "the IMSI is not this number's")
        transaction.respond_and_forget(200, self._answer, ALLOW)
