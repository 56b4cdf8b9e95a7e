"""An INVITE session from either end: the 2xx and its ACK, CANCEL and BYE (RFC 3261 13 to 15)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from epdt.sip.dialog import Dialog
from epdt.sip.endpoint import Endpoint
from epdt.sip.flow import Flow, contact_for
from epdt.sip.login import Login, credentials_in
from epdt.sip.machines import State
from epdt.sip.parties import Party, Witness
from epdt.sip.responses import refusal_in
from epdt.sip.stream import StreamFlow
from epdt.sip.success import OnAck, Success
from epdt.sip.transactions import ClientTransaction, OnResponse, ServerTransaction
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.fields import NameAddress, Uri
from epdt.wire.ptt import Service
from epdt.wire.sip import Header, Request, Response


class Phase(Enum):
    EARLY = auto()
    ESTABLISHED = auto()
    ENDED = auto()


class Session:
    login: Login | None = None  # for a peer that may challenge our requests

    def __init__(
        self,
        endpoint: Endpoint,
        flow: Flow,
        dialog: Dialog,
        contact: str,
        party: Party | None,
        witness: Witness | None = None,
    ) -> None:
        self.flow = flow
        self.phase = Phase.EARLY
        self._endpoint = endpoint
        self._dialog = dialog
        self._contact = ("Contact", contact)
        self._party = party
        self._witness = witness
        self._incoming: ServerTransaction | None = None
        self._outgoing: ClientTransaction | None = None
        self._unacknowledged: Success | None = None
        self._parting: tuple[Header, ...] | None = None  # hung up, but cannot say so yet
        self._cancelled = False
        endpoint.dialogs[dialog.call_id, dialog.local_tag] = self
        self.on_move: Callable[[], None] | None = None  # called once `flow` has changed
        if isinstance(flow, StreamFlow):
            flow.hold(self)

    @classmethod
    def invite(
        cls,
        endpoint: Endpoint,
        flow: Flow,
        invite: Request,
        party: Party,
        witness: Witness | None = None,
    ) -> Session:
        contact = invite.require("Contact")
        session = cls(endpoint, flow, Dialog.as_caller(invite), contact, party, witness)
        session._outgoing = session._send_invite(invite, session._on_response)
        return session

    @classmethod
    def invited(
        cls,
        endpoint: Endpoint,
        transaction: ServerTransaction,
        user: str,
        party: Party,
        witness: Witness | None = None,
    ) -> Session:
        dialog = Dialog.as_callee(transaction.request, transaction.tag)
        contact = contact_for(user, transaction.flow, sips=transaction.request.uri.scheme == "sips")
        session = cls(endpoint, transaction.flow, dialog, contact, party, witness)
        session._incoming = transaction
        if witness:
            witness.dialled(session, transaction)
        cancelled = Refusal(487, Cause.CALLER_GAVE_UP, "cancelled")
        transaction.on_cancel = lambda: session._fail(cancelled)
        return session

    @property
    def peer(self) -> str:
        return Uri.parse(self._dialog.remote_uri).user

    def move(self, flow: Flow) -> None:
        if isinstance(self.flow, StreamFlow):
            self.flow.release(self)
        if isinstance(flow, StreamFlow):
            flow.hold(self)
        self.flow = flow
        ours = NameAddress.parse(self._contact[1]).uri
        self._contact = ("Contact", contact_for(ours.user, flow, sips=ours.scheme == "sips"))
        repeated = self._unacknowledged.transaction if self._unacknowledged else None
        for transaction in filter(None, (self._incoming, self._outgoing, repeated)):
            transaction.flow = flow
        if self._witness and self.phase is Phase.ESTABLISHED:
            self._witness.joined(self, self._dialog)
        if self.on_move:
            self.on_move()

    def ring(self) -> None:
        if self.phase is Phase.EARLY and self._incoming:
            self._incoming.respond(180, self._contact)

    def accept(self, *headers: Header, body: bytes, on_ack: OnAck | None = None) -> None:
        if self.phase is Phase.EARLY and self._incoming:
            self.phase = Phase.ESTABLISHED
            route = (("Record-Route", hop) for hop in self._dialog.route)
            self.accept_offer(self._incoming, *route, *headers, body=body, on_ack=on_ack)

    def accept_offer(
        self,
        transaction: ServerTransaction,
        *headers: Header,
        body: bytes,
        on_ack: OnAck | None = None,
    ) -> None:
        """Answer an INVITE, a re-INVITE or an UPDATE. An offer of ours is answered in the ACK."""
        self._dialog.retarget(transaction.request)
        if self._witness:
            self._witness.joined(self, self._dialog)
        transaction.respond(200, self._contact, *headers, body=body)
        if transaction.request.method == "INVITE":
            self._stop_repeating()
            self._unacknowledged = Success(transaction, self._never_acknowledged, on_ack)

    def refuse(self, refusal: Refusal) -> None:
        """Turn down the INVITE that has not been accepted yet."""
        if self._incoming:
            self._incoming.refuse(refusal)
        self.close()

    def request(
        self, method: str, *headers: Header, body: bytes = b"", then: OnResponse | None = None
    ) -> None:
        if method in ("INVITE", "UPDATE"):  # each refreshes the target (RFC 3311 5.1)
            headers = (self._contact, *headers)
        request = self._dialog.request(method, self.flow, *headers, body=body)
        if method == "INVITE":
            self._send_invite(request, then or (lambda response: None))
        else:
            self._send(request, then)

    def hang_up(self, service: Service, cause: Cause) -> None:
        """End the session in the way that its phase allows, now or as soon as it may."""
        if self.phase is Phase.ENDED or self._parting is not None:
            return
        self._parting = (ptt.header(service, Cause=cause),)
        if self.phase is Phase.ESTABLISHED:
            self._part()
        elif self._outgoing:
            self._cancel()
        else:
            self.refuse(Refusal(480, cause, "the call ended before it was answered"))

    def close(self) -> None:
        self.phase = Phase.ENDED
        self._stop_repeating()
        # The INVITE's transaction lingers, and must not keep the whole call alive.
        if self._incoming:
            self._incoming.on_cancel = None
        if self._witness:
            self._witness.parted(self)
        self._party = self._witness = self._incoming = self._outgoing = self.on_move = None
        if isinstance(self.flow, StreamFlow):
            self.flow.release(self)
        self._endpoint.dialogs.pop((self._dialog.call_id, self._dialog.local_tag), None)

    def handle(self, transaction: ServerTransaction) -> None:
        self._dialog.admit(transaction.request)
        invite = self._incoming
        if self._parting is None and self._party:
            self._party.requested(transaction)
        elif transaction.request.method == "BYE":
            transaction.respond(200)
            self.close()
        else:
            raise Refusal(481, Cause.WRONG_STATE, "the call is over")
        if self.phase is Phase.ENDED and invite and invite.pending:
            # A BYE in an early dialog leaves the INVITE to be answered (15.1.2).
            invite.refuse(Refusal(487, Cause.CALLER_GAVE_UP, "the caller has hung up"))

    def acknowledged(self, ack: Request) -> None:
        if self._unacknowledged and self._unacknowledged.cseq == ack.cseq.number:
            if self._unacknowledged.on_ack and self._parting is None:
                self._unacknowledged.on_ack(ack)
            self._stop_repeating()
            self._part()

    def _send(self, request: Request, then: OnResponse | None) -> None:
        def on_response(response: Response) -> None:
            if again := self._authorized(request, response):
                self._send(again, then)
            elif then:
                then(response)

        self._endpoint.send(request, self.flow, on_response if self.login else then)

    def _authorized(self, request: Request, response: Response) -> Request | None:
        cseq = self._dialog.local_cseq + 1
        if again := self.login.again(request, response, cseq) if self.login else None:
            self._dialog.local_cseq = cseq
        return again

    def _send_invite(self, invite: Request, then: OnResponse) -> ClientTransaction:
        """Acknowledge each copy of the 2xx, and pass on only the first."""
        ack: Request | None = None

        def on_response(response: Response) -> None:
            nonlocal ack
            wanted = self.login and self._parting is None and self.phase is not Phase.ENDED
            if wanted and (again := self._authorized(invite, response)):
                transaction = self._send_invite(again, then)
                if self.phase is Phase.EARLY:
                    self._outgoing = transaction
                return
            repeated = ack is not None
            if response.ok:
                if ack is None:
                    if self._dialog.remote_tag is None:
                        self._dialog.establish(response)
                    else:
                        self._dialog.retarget(response)
                    proof = credentials_in(invite) if self.login else ()  # 13.2.2.4
                    ack = self._dialog.request("ACK", self.flow, *proof, cseq=invite.cseq.number)
                self.flow.send(ack)
            if not repeated:
                then(response)

        return self._endpoint.send(invite, self.flow, on_response)

    def _on_response(self, response: Response) -> None:
        if self.phase is Phase.ENDED:
            return
        if response.status >= 300:
            self._fail(refusal_in(response))
        elif not response.ok:
            self._cancel()
            if self._witness and response.status > 100 and (tag := response.to.tag):
                self._witness.joined(self, replace(self._dialog, remote_tag=tag))
            if self._parting is None and self._party:
                self._party.proceeding(response)
        else:
            self.phase = Phase.ESTABLISHED
            if self._witness:
                self._witness.joined(self, self._dialog)
            if self._parting is None and self._party:
                self._party.answered(response)
            else:
                self._part()  # the answer crossed our CANCEL

    def _cancel(self) -> None:
        """A CANCEL must wait for a provisional response (9.1)."""
        invite = self._outgoing
        if self._parting is None or invite is None or self._cancelled:
            return
        invite.abandon()
        if invite.state is State.PROCEEDING:
            self._cancelled = True
            cancel = invite.companion("CANCEL", invite.request.require("To"), *self._parting)
            self._endpoint.send(cancel, self.flow)

    def _part(self) -> None:
        """A callee's BYE must wait for the ACK (15)."""
        if self._parting is not None and self._unacknowledged is None:
            self._say_bye(*self._parting)
            self.close()

    def _say_bye(self, *headers: Header) -> None:
        witness, self._witness = self._witness, None

        def answered(response: Response) -> None:
            if witness and response.status >= 200:
                witness.parted(self)

        self.request("BYE", *headers, then=answered)

    def _never_acknowledged(self) -> None:
        if self._unacknowledged and self._endpoint.on_unacknowledged:
            self._endpoint.on_unacknowledged(self._unacknowledged.transaction)
        self._say_bye(ptt.header(Service.RELEASE, Cause=Cause.TIMER_EXPIRED))
        self._fail(Refusal(408, Cause.TIMER_EXPIRED, "no ACK came"))

    def _fail(self, refusal: Refusal) -> None:
        party = self._party
        self.close()
        if self._parting is None and party:
            party.failed(refusal)

    def _stop_repeating(self) -> None:
        if self._unacknowledged:
            self._unacknowledged.stop()
            self._unacknowledged = None
