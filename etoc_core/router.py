"""Takes each new PU request through admission to its service, and answers for any refusal."""

from collections.abc import Callable, Mapping

from epdt.net.ports import written
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.sip.endpoint import Endpoint, Handler
from epdt.sip.flow import Flow
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.ptt import AuthType, Service
from etoc_core.admission import Admission, Challenged, Misconfigured
from etoc_core.advertised import AdvertisedAddress
from etoc_core.heartbeat import ALLOW, is_heartbeat

UserService = Callable[[ServerTransaction, Subscriber], None]

_COUNTED_METHODS = ("REGISTER", "OPTIONS", "INVITE", "BYE", "MESSAGE")  # never a peer's text
_EVENT_METHODS = ("SUBSCRIBE", "PUBLISH")
_NO_SUCH_USER = "set the device's user name to its number, or add that to the roster as a terminal"


class Refusals:
    def __init__(self, kit: Kit) -> None:
        self.log = kit.log
        self._metrics = kit.metrics
        self._lines = Allowance(50, 10)

    def send(
        self, transaction: ServerTransaction, refusal: Refusal, *, quietly: bool = False
    ) -> None:
        request = transaction.request
        method = request.method if request.method in _COUNTED_METHODS else "other"
        self._metrics.refused(method, refusal.status)
        if not quietly and self._lines.take(now()):
            self.log.info(
                "refused",
                method=method,
                number=request.sender.uri.user[:32],
                address=written(transaction.flow.remote),
                status=refusal.status,
                why=str(refusal),
                advice=_advice(method, refusal),
            )
        transaction.refuse(refusal, forget=True)


def _advice(method: str, refusal: Refusal) -> str | None:
    if isinstance(refusal, Misconfigured):
        return refusal.advice
    return _NO_SUCH_USER if (method, refusal.status) == ("REGISTER", 404) else None


class Router:
    def __init__(
        self,
        endpoint: Endpoint,
        admission: Admission,
        refusals: Refusals,
        register: Handler,
        services: Mapping[str, UserService],
        trunks: Mapping[Flow, Handler],
    ) -> None:
        self._trunks = trunks
        self._endpoint = endpoint
        self._admission = admission
        self._refusals = refusals
        self._register = register
        self._services = services
        self._advertised = AdvertisedAddress(refusals.log)
        endpoint.on_unacknowledged = self._advertised.unacknowledged

    def serve(self, transaction: ServerTransaction) -> None:
        try:
            self._route(transaction)
        except Refusal as refusal:
            self._refusals.send(transaction, refusal)
        except Challenged as challenged:
            request = transaction.request
            hint = None if request.method == "REGISTER" else Cause.REGISTER_AGAIN
            extension = ptt.header(Service.REGISTER, AuthType=AuthType.DIGEST, Cause=hint)
            if request.get("Ptt-Extension"):
                transaction.respond_and_forget(401, extension, challenged.header)
            else:
                offers = self._admission.offers(challenged.challenge, request)
                transaction.respond_and_forget(401, extension, *offers)

    def _route(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        scheme = request.uri.scheme
        if scheme != "sip" and (scheme, transaction.flow.transport) != ("sips", "TLS"):
            why = "only sip: URIs are served, and sips: over TLS"
            raise Refusal(416, Cause.SERVICE_NOT_SUPPORTED, why)
        if request.get("Require"):
            _check_supported(request.values("Require"))
        if self._trunks and (trunk := self._trunks.get(transaction.flow)):
            trunk(transaction)
        elif request.method == "REGISTER":
            self._register(transaction)
            if not request.get("Ptt-Extension"):
                self._advertised.compare(transaction)
        elif request.method in _EVENT_METHODS and request.get("Event"):
            # Phones ask for presence and voicemail unbidden. A challenge would only bring more.
            refusal = Refusal(489, Cause.SERVICE_NOT_SUPPORTED, "no events are served", ALLOW)
            self._refusals.send(transaction, refusal, quietly=True)
        elif (dialog := self._endpoint.dialog_of(request)) and not is_heartbeat(request):
            if dialog.flow == transaction.flow:
                self._admission.heard_from(transaction, dialog.peer)
            else:
                self._admission.sender_of(transaction, dialog.peer)
                if self._admission.follow(transaction, dialog.peer):
                    dialog.move(transaction.flow)
            dialog.handle(transaction)
        elif request.method == "BYE" or (request.to.tag and request.method != "OPTIONS"):
            raise Refusal(481, Cause.WRONG_STATE, "no such call")
        else:
            user = self._admission.sender_of(transaction, request.sender.uri.user)
            if request.method not in self._services:
                why = f"{shown(request.method)} is not served"
                raise Refusal(405, Cause.SERVICE_NOT_SUPPORTED, why, ALLOW)
            if request.method == "INVITE" and user.role is None:  # the console is an insider
                self._advertised.compare(transaction)
            self._services[request.method](transaction, user)


def _check_supported(required: list[str]) -> None:
    if unknown := ", ".join(option for option in required if option.lower() != "timer"):
        why = f"{shown(unknown)} is not supported"
        raise Refusal(420, Cause.SERVICE_NOT_SUPPORTED, why, ("Unsupported", unknown))
