"""A dialog's identity and sequence numbers (RFC 3261 section 12)."""

from __future__ import annotations

from dataclasses import dataclass, field

from epdt.sip.endpoint import new_request
from epdt.sip.flow import Flow
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.fields import NameAddress
from epdt.wire.sip import Header, Message, Request, Response


@dataclass(slots=True)
class Dialog:
    call_id: str
    local_uri: str
    local_tag: str
    remote_uri: str
    remote_tag: str | None
    target: str
    route: list[str] = field(default_factory=list)
    local_cseq: int = 0
    remote_cseq: int = 0

    @classmethod
    def as_callee(cls, invite: Request, tag: str) -> Dialog:
        sender = invite.sender
        dialog = cls(
            invite.call_id, invite.to.target, tag, sender.target, sender.tag, sender.target
        )
        dialog.route = invite.values("Record-Route")
        dialog.remote_cseq = invite.cseq.number
        dialog.retarget(invite)
        return dialog

    @classmethod
    def as_caller(cls, invite: Request) -> Dialog:
        sender, to = invite.sender, invite.to
        dialog = cls(
            invite.call_id, sender.target, sender.tag or "", to.target, None, invite.target
        )
        dialog.local_cseq = invite.cseq.number
        return dialog

    def establish(self, answer: Response) -> None:
        self.remote_tag = answer.to.tag
        self.retarget(answer)
        try:
            self.route = answer.values("Record-Route")[::-1]
        except Malformed:
            self.route = []

    def retarget(self, message: Message) -> None:
        """Requests go down the flow whatever the target says, so a bad Contact costs nothing."""
        try:
            contact: NameAddress | None = message.contact
        except Malformed:
            return
        if contact:
            self.target = contact.target

    def admit(self, request: Request) -> None:
        if self.remote_tag not in (None, request.sender.tag):
            raise Refusal(481, Cause.WRONG_STATE, "the From tag is not this dialog's")
        # INFO may overtake INFO: the trunk's floor messages carry their own order.
        if request.cseq.number < self.remote_cseq and request.method != "INFO":
            raise Refusal(500, Cause.WRONG_STATE, "the CSeq is out of order")
        self.remote_cseq = max(self.remote_cseq, request.cseq.number)

    def request(
        self, method: str, flow: Flow, *headers: Header, body: bytes = b"", cseq: int | None = None
    ) -> Request:
        """`cseq` is for an ACK, which has its INVITE's."""
        if cseq is None:
            cseq = self.local_cseq = self.local_cseq + 1
        return new_request(
            method,
            self.target,
            flow,
            *(("Route", hop) for hop in self.route),
            *headers,
            sender=f"<{self.local_uri}>;tag={self.local_tag}",
            to=f"<{self.remote_uri}>" + (f";tag={self.remote_tag}" if self.remote_tag else ""),
            call_id=self.call_id,
            cseq=cseq,
            body=body,
        )
