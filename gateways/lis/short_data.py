"""Short data (D.3.3, 7.3.1.6): texts to a line's radios, and theirs to our desks and users."""

import time
from collections import deque
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel, Field

from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.messages import OnResult, Post
from epdt.store.directory import Home, Kind
from epdt.store.history import RecordKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from gateways.lis.identities import Identities
from gateways.lis.line import Line
from gateways.lis.wire import messages
from gateways.lis.wire.codes import ReceiveResult, word
from gateways.lis.wire.messages import SendText, SendTextReply, TextReceived, TextReceivedReply

KEPT = 500


class Text(BaseModel):
    time: str
    way: Literal["to_line", "from_line"]
    source_ssi: int
    destination_ssi: int
    sender: str | None = Field(description="Our number for the source, if it has one")
    recipient: str | None
    text: str
    result: str = Field(
        description="To a line: the latest of table D.13. From one: `passed_on`, `kept` or `failed`"
    )
    why: str | None = None


class ShortData:
    def __init__(self, kit: Kit, line: Line, identities: Identities, post: Post) -> None:
        self.recent: deque[Text] = deque(maxlen=KEPT)
        self._kit = kit
        self._line = line
        self._identities = identities
        self._post = post
        self._session = 0
        line.routes |= {SendTextReply: self._reported, TextReceived: self._received}
        line.on_reset.append(self._next_session)

    async def send(self, desk: Number, destination: int, text: str) -> Text:
        """Returns at the line's first report. A later one only updates what is kept."""
        self._post.check_rate(desk)
        request = SendText(destination, self._identities.ssi_of(desk), messages.encoded(text))
        entry = _entry(request, "to_line", desk, self._identities.listed(destination), text)
        self.recent.append(entry)
        try:
            reply: SendTextReply = await self._line.ask(request, request)
            if reply.result.is_failure:
                raise Refusal(480, Cause.CALLEE_NOT_ANSWERING, self._line.report(reply.result))
        except Refusal as refusal:
            entry.result = "failed" if entry.result == "pending" else entry.result
            self._record(entry, refusal)
            raise
        self._record(entry, None)
        return entry

    def _reported(self, reply: SendTextReply) -> None:
        if reply.result.is_flow_control:
            return
        request = SendText(reply.destination, reply.source, reply.content.rstrip(b"\0"))
        same = (reply.destination, reply.source, messages.decoded(reply.content), "to_line")
        sent = [e for e in self.recent if (e.destination_ssi, e.source_ssi, e.text, e.way) == same]
        self._line.answered(request, reply)
        if not sent:
            raise Malformed(f"it reports on a text to {reply.destination} that was not sent")
        # A first report is for the oldest that waits, and a further one for the newest.
        waiting = next((entry for entry in sent if entry.result == "pending"), None)
        entry = waiting or sent[-1]
        entry.result = word(reply.result)
        entry.why = self._line.report(reply.result) if reply.result.is_failure else None
        if not waiting:
            self._announce(entry)

    def _received(self, notice: TextReceived) -> None:
        session = self._session

        def reply(result: ReceiveResult) -> None:
            if session == self._session:
                echo = (notice.destination, notice.source, result, notice.content)
                self._line.send(TextReceivedReply(*echo))

        def passed_on(refusal: Refusal | None) -> None:
            entry.result, entry.why = ("failed", str(refusal)) if refusal else ("passed_on", None)
            self._announce(entry)
            reply(ReceiveResult.FAILED if refusal else ReceiveResult.RECEIVED)

        try:
            text = messages.decoded(notice.content)
        except Malformed:
            reply(ReceiveResult.FAILED)
            raise
        sender = self._identities.listed(notice.source)
        recipient = self._identities.addressed(notice.destination)
        self.recent.append(entry := _entry(notice, "from_line", sender, recipient, text))
        if not (sender and recipient):
            entry.result = "kept"
            self._record(entry, None)
            reply(ReceiveResult.RECEIVED)
            return
        try:
            self._pass_on(sender, recipient, text, passed_on)
        except Refusal as refusal:
            self._record(entry, refusal)
            passed_on(refusal)

    def _pass_on(self, sender: Number, recipient: Number, text: str, then: OnResult) -> None:
        directory = self._kit.directory
        if (user := directory.subscribers.get(sender)) is None:
            raise Refusal(404, Cause.ILLEGAL_USER, f"the directory has no user {sender}")
        if (group := directory.groups.get(recipient)) and group.home is Home.ETOC:
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, f"group {recipient} is eToC-only")
        # It has crossed no PDT air, so the 46 bytes bind it only on its way to a PDT radio.
        self._post.send(replace(user, kind=Kind.TERMINAL), recipient, Content.of_text(text), then)

    def _record(self, entry: Text, refusal: Refusal | None) -> None:
        """7.4.2. What `Post` has taken, it records itself."""
        entry.why = str(refusal) if refusal else entry.why
        self._announce(entry)
        self._kit.journal.record(
            RecordKind.MESSAGE,
            entry.sender,
            entry.recipient,
            text=entry.text,
            status=None,
            e2ee=False,
            result=refusal.status if refusal else 200,
            cause=int(refusal.cause if refusal else Cause.NORMAL),
            line=self._line.id,
            source_ssi=entry.source_ssi,
            destination_ssi=entry.destination_ssi,
        )

    def _announce(self, entry: Text) -> None:
        self._line.announce("line_message", **entry.model_dump(exclude={"time"}))

    def _next_session(self) -> None:
        self._session += 1


def _entry(
    message: SendText | TextReceived,
    way: Literal["to_line", "from_line"],
    sender: Number | None,
    recipient: Number | None,
    text: str,
) -> Text:
    return Text(
        time=iso(time.time()),
        way=way,
        source_ssi=message.source,
        destination_ssi=message.destination,
        sender=sender,
        recipient=recipient,
        text=text,
        result="pending",
    )
