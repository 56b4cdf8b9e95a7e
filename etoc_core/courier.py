"""Requests to a terminal outside any call: the Center's own, and those it passes on."""

from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.node.trunk.trunk import service_among
from epdt.sip.endpoint import Endpoint, new_request
from epdt.sip.flow import contact_for
from epdt.sip.responses import passed_back
from epdt.sip.transactions import OnResponse, ServerTransaction
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Header, Message, Response
from etoc_core.registrations import Registration, Registrations

SERVER = "eToCServer"  # the From of 9.1.10 and 9.1.11, where no dispatcher is named

_MAX_ANSWER_BYTES = 8192


class Courier:
    def __init__(self, endpoint: Endpoint, registrations: Registrations) -> None:
        self._endpoint = endpoint
        self._registrations = registrations

    def registered(self, number: Number) -> Registration:
        entry = self._registrations.get(number)
        if entry is None:
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is not registered")
        return entry

    def terminal(self, number: Number) -> Registration:
        if not (entry := self.registered(number)).is_terminal:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, f"{number} is a plain softphone")
        return entry

    def send(
        self,
        entry: Registration,
        method: str,
        *headers: Header,
        sender: str | None = None,
        body: bytes = b"",
        then: OnResponse = lambda response: None,
    ) -> None:
        """With no `sender`, From is the terminal's own number, as in the standard's examples."""
        flow = entry.flow
        origin = f"<sip:{sender or entry.number}@{flow.local}>"
        request = new_request(
            method,
            entry.contact.target,
            flow,
            *[("Contact", contact_for(sender or entry.number, flow))] * entry.is_terminal,
            *headers,
            sender=origin,
            to=f"<sip:{entry.number}@{flow.local}>",
            body=body,
        )
        self._endpoint.ask(request, flow, then, USER_SECONDS)

    def pass_on(self, link: Link, transaction: ServerTransaction) -> None:
        """The switch's MESSAGE goes to the terminal, and the terminal's answer comes back."""
        request, fields = transaction.request, Extension.of(transaction.request)
        service = service_among(Service, transaction)
        actor = psip.number_at(caller) if (caller := fields.text("Caller")) else SERVER

        def answered(response: Response) -> None:
            if not response.ok:
                transaction.refuse(passed_back(response))
            elif len(response.body) > _MAX_ANSWER_BYTES:
                why = f"the terminal's answer has more than {_MAX_ANSWER_BYTES} bytes"
                transaction.refuse(Refusal(502, Cause.SEMANTIC_ERROR, why))
            else:
                transaction.respond(200, *_content_type(response), body=response.body)

        self.send(
            self.terminal(psip.number_at(request.uri.user)),
            "MESSAGE",
            ptt.header(service, UpdType=fields.text("UpdType")),
            *_content_type(request),
            sender=None if service is Service.REGROUP else actor,
            body=request.body,
            then=answered,
        )


def _content_type(message: Message) -> list[Header]:
    return [("Content-Type", line) for line in message.lines("Content-Type")[:1]]
