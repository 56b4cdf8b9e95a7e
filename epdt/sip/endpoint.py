"""Matches each message to its transaction or dialog, and hands new requests to the node."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple, Protocol

from epdt.net.ports import Address, Dropped
from epdt.sip.completed import Completed
from epdt.sip.flow import Flow, token
from epdt.sip.timers import Timers
from epdt.sip.transactions import ClientTransaction, OnResponse, ServerTransaction
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.sip import Header, Request, Response

MAX_TRANSACTIONS = 200_000
NUDGE_BRANCH = "z9hG4bK.nat."  # starts the branch of a request whose answer nobody waits for

Handler = Callable[[ServerTransaction], None]


class Usage(Protocol):
    """What lives in a dialog."""

    flow: Flow

    @property
    def peer(self) -> str:
        """The user at the far end."""

    def handle(self, transaction: ServerTransaction) -> None: ...

    def acknowledged(self, ack: Request) -> None: ...

    def move(self, flow: Flow) -> None:
        """The peer has proved that it is now at the end of this flow."""

    def close(self) -> None: ...


class Endpoint:
    """The handler answers each new request, now or later, or raises Refusal or Malformed."""

    def __init__(self, handler: Handler, dropped: Dropped) -> None:
        self._handler = handler
        self._dropped = dropped
        self._clients: dict[Hashable, ClientTransaction] = {}
        self._servers: dict[Hashable, ServerTransaction] = {}
        self._completed = Completed()
        self.dialogs: dict[tuple[str, str | None], Usage] = {}  # by Call-ID and our tag
        self.on_unacknowledged: Handler | None = None  # told of an INVITE whose 2xx got no ACK

    @property
    def transactions(self) -> int:
        return len(self._clients) + len(self._servers) + len(self._completed.responses)

    def dialog_of(self, request: Request) -> Usage | None:
        return self.dialogs.get((request.call_id, request.to.tag))

    def dialogs_on(self, flow: Flow, peer: str) -> list[Usage]:
        return [each for each in self.dialogs.values() if each.flow == flow and each.peer == peer]

    def send(
        self, request: Request, flow: Flow, on_response: OnResponse | None = None
    ) -> ClientTransaction:
        key = (request.via.branch, request.method)
        self._clients[key] = transaction = ClientTransaction(
            request, flow, on_response or _ignore, key, self
        )
        transaction.start()
        return transaction

    def ask(self, request: Request, flow: Flow, then: OnResponse, seconds: float) -> None:
        """`then` gets the final response, or a 408 after so many seconds."""
        patient = _Patient(flow, replace(flow.timers, timeout=seconds))
        self.send(request, patient, lambda reply: then(reply) if reply.status >= 200 else None)

    def receive(self, message: Request | Response, flow: Flow) -> None:
        if isinstance(message, Response):
            ours = (message.via.branch, message.cseq.method)
            if client := self._clients.get(ours):
                client.receive(message)
            elif ours not in self._completed.responses and not _is_nudge(ours[0]):
                self._dropped("stray_response")  # RFC 6026 7.2
        elif message.method == "ACK":
            invite = self._servers.get(_key(message, flow, "INVITE"))
            if (invite is None or invite.receive(message)) and (dialog := self.dialog_of(message)):
                dialog.acknowledged(message)
        elif server := self._servers.get(key := _key(message, flow, message.method)):
            server.receive(message)
        elif response := self._completed.responses.get(key):
            flow.send(Response.written_as(response))
        else:
            self._serve(message, flow, key)

    def close(self) -> None:
        """Forget every dialog and transaction, and tell nobody."""
        for dialog in list(self.dialogs.values()):
            dialog.close()
        for transaction in [*self._clients.values(), *self._servers.values()]:
            transaction.close()
        self._completed.clear()

    def forget(self, key: Hashable) -> None:
        if self._servers.pop(key, None) is None:
            self._clients.pop(key, None)

    def complete(self, key: Hashable, response: Response | None, seconds: float) -> None:
        self.forget(key)
        self._completed.keep(key, bytes(response) if response else b"", seconds)

    def _serve(self, request: Request, flow: Flow, key: Hashable) -> None:
        transaction = ServerTransaction(request, flow, key, self)
        if len(self._servers) + len(self._completed.responses) >= MAX_TRANSACTIONS:
            full = Refusal(503, Cause.CONGESTION, "too many requests", ("Retry-After", "5"))
            transaction.refuse(full, forget=True)
            return
        self._servers[key] = transaction
        try:
            (self._cancel if request.method == "CANCEL" else self._handler)(transaction)
        except Refusal as refusal:
            transaction.refuse(refusal)
        except Malformed as error:
            self._dropped("malformed_sip")
            bad = Refusal(400, Cause.INVALID_MANDATORY_ELEMENT, str(error))
            transaction.refuse(bad, forget=True)
        except Exception:
            transaction.refuse(Refusal(500, Cause.NETWORK_FAILURE, "see the server's log"))
            raise

    def _cancel(self, cancel: ServerTransaction) -> None:
        invite = self._servers.get(_key(cancel.request, cancel.flow, "INVITE"))
        if invite is None:
            cancel.refuse(Refusal(481, Cause.WRONG_STATE, "no such INVITE"), forget=True)
            return
        cancel.tag = invite.tag
        cancel.respond(200)
        if invite.pending:
            invite.refuse(Refusal(487, Cause.CALLER_GAVE_UP, "cancelled"))
            if invite.on_cancel:
                invite.on_cancel()


class _Patient(NamedTuple):
    """A flow with timers of its own."""

    flow: Flow
    timers: Timers

    @property
    def remote(self) -> Address:
        return self.flow.remote

    @property
    def local(self) -> str:
        return self.flow.local

    @property
    def transport(self) -> str:
        return self.flow.transport

    def send(self, message: Request | Response) -> None:
        self.flow.send(message)


def new_request(
    method: str,
    target: str,
    flow: Flow,
    *headers: Header,
    sender: str,
    to: str,
    call_id: str | None = None,
    cseq: int = 1,
    body: bytes = b"",
) -> Request:
    """`sender` and `to` are whole header values; a sender with no tag is given one."""
    head = [
        ("Via", f"SIP/2.0/{flow.transport} {flow.local};branch=z9hG4bK{token()};rport"),
        ("From", sender if _has_tag(sender) else f"{sender};tag={token()}"),
        ("To", to),
        ("Call-ID", call_id or token()),
        ("CSeq", f"{cseq} {method}"),
        ("Max-Forwards", "70"),
    ]
    return Request(method, target, [*head, *headers], body)


def _has_tag(address: str) -> bool:
    """Only what follows the URI counts: a display name may hold anything."""
    return ";tag=" in address.rpartition(">")[2]


def _key(request: Request, flow: Flow, method: str) -> Hashable:
    """One key serves RFC 3261's matching, and RFC 2543's for a Via with no branch.

    It has the Call-ID and CSeq because the standard's examples reuse a branch, and the real
    source in place of the Via's address, which a CANCEL may change. It has the sender because
    terminals that share an address may count their identifiers alike.
    """
    ids = (request.via.branch, request.call_id, request.cseq.number, request.sender.tag)
    return (*ids, request.sender.uri.user, method, flow.remote[0])


def _is_nudge(branch: str | None) -> bool:
    return branch is not None and branch.startswith(NUDGE_BRANCH)


def _ignore(response: Response) -> None:
    pass
