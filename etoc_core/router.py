"""Takes each new PU request through admission to its service, and answers for any refusal."""

from collections.abc import Callable, Mapping

from epdt.net.ports import written
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.sip.endpoint import Endpoint, Handler
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.ptt import AuthType, Service
from etoc_core.admission import Admission, Challenged
from etoc_core.heartbeat import ALLOW, is_heartbeat

UserService = Callable[[ServerTransaction, Subscriber], None]

_COUNTED_METHODS = ("REGISTER", "OPTIONS", "INVITE", "BYE", "MESSAGE")  # never a peer's text


class Refusals:
    def __init__(self, kit: Kit) -> None:
        self._kit = kit
        self._lines = Allowance(50, 10)

    def send(self, transaction: ServerTransaction, refusal: Refusal) -> None:
        request = transaction.request
        method = request.method if request.method in _COUNTED_METHODS else "other"
        self._kit.metrics.refused(method, refusal.status)
        if self._lines.take(now()):
            self._kit.log.info(
                "refused",
                method=method,
                number=request.sender.uri.user[:32],
                address=written(transaction.flow.remote),
                status=refusal.status,
                why=str(refusal),
            )
        transaction.refuse(refusal, forget=True)


class Router:
    def __init__(
        self,
        endpoint: Endpoint,
        admission: Admission,
        refusals: Refusals,
        register: Handler,
        services: Mapping[str, UserService],
    ) -> None:
        self._endpoint = endpoint
        self._admission = admission
        self._refusals = refusals
        self._register = register
        self._services = services

    def serve(self, transaction: ServerTransaction) -> None:
        try:
            self._route(transaction)
        except Refusal as refusal:
            self._refusals.send(transaction, refusal)
        except Challenged as challenged:
            registering = transaction.request.method == "REGISTER"
            hint = None if registering else Cause.REGISTER_AGAIN
            extension = ptt.header(Service.REGISTER, AuthType=AuthType.DIGEST, Cause=hint)
            transaction.respond_and_forget(401, extension, challenged.header)

    def _route(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.uri.scheme != "sip":
            raise Refusal(416, Cause.SERVICE_NOT_SUPPORTED, "only sip: URIs are served")
        if required := ", ".join(request.values("Require")):
            why = f"{shown(required)} is not supported"
            raise Refusal(420, Cause.SERVICE_NOT_SUPPORTED, why, ("Unsupported", required))
        if request.method == "REGISTER":
            self._register(transaction)
        elif (dialog := self._endpoint.dialog_of(request)) and not is_heartbeat(request):
            if (
                not self._admission.heard_from(transaction, dialog.peer)
                and dialog.flow != transaction.flow
            ):
                self._admission.sender_of(transaction, dialog.peer)
            dialog.handle(transaction)
        elif request.method == "BYE" or (request.to.tag and request.method != "OPTIONS"):
            raise Refusal(481, Cause.WRONG_STATE, "no such call")
        else:
            user = self._admission.sender_of(transaction, request.sender.uri.user)
            if request.method not in self._services:
                why = f"{shown(request.method)} is not served"
                raise Refusal(405, Cause.SERVICE_NOT_SUPPORTED, why, ALLOW)
            self._services[request.method](transaction, user)
