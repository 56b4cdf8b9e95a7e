"""Short and status messages (9.1.8) on the PU interface. `Post` finds their way."""

from epdt.node.calls.members import Members
from epdt.node.calls.restrictions import is_telephone
from epdt.node.dialler import Dialler, is_in_full
from epdt.node.kit import Kit
from epdt.node.messages import OnResult, Post, ShortMessage, answer
from epdt.node.trunk.link import Link
from epdt.sip.responses import passed_back
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.numbers import Number, names_a_group
from epdt.wire.phone_text import text_in
from epdt.wire.ptt import Extension
from etoc_core.courier import Courier
from etoc_core.phones import texts
from etoc_core.settings import MessageSettings


class ShortMessages:
    dialler: Dialler  # which is made with our post

    def __init__(
        self, kit: Kit, settings: MessageSettings, courier: Courier, members: Members, switch: Link
    ) -> None:
        self.post = Post(kit, members, self._deliver, switch)
        self._directory = kit.directory
        self._order = settings.byte_order
        self._statuses = settings.statuses
        self._courier = courier

    def message(self, transaction: ServerTransaction, sender: Subscriber) -> None:
        """Message 1 of figures 27 to 30. The optional 183 is not sent (RFC 4320)."""
        request = transaction.request
        dialled = request.uri.user or request.to.uri.user
        to_group = names_a_group(dialled)
        stated = Extension.of(request).integer("MessageType", to_group, maximum=1)
        if stated != to_group and is_in_full(dialled):
            why = "MessageType is 0 for a user's number, and 1 for a group's"
            raise Refusal(400, Cause.CONDITIONAL_ELEMENT_ERROR, why)
        self.dialler.send(sender, dialled, Content.of(request, self._order), answer(transaction))

    def from_phone(self, transaction: ServerTransaction, sender: Subscriber) -> None:
        request = transaction.request
        if (text := text_in(request)) is None:
            transaction.respond(200)
            return
        dialled, content = (
            request.uri.user or request.to.uri.user,
            Content.of_text(text, self._order),
        )
        self.dialler.send(sender, dialled, content, answer(transaction))

    def _deliver(self, number: Number, message: ShortMessage, then: OnResult) -> None:
        try:
            if is_telephone(self._directory, number):
                raise Refusal(488, Cause.SERVICE_NOT_SUPPORTED, "a telephone takes no messages")
            entry, content = self._courier.registered(number), message.content.in_order(self._order)
            body = content.body
            if not entry.is_terminal:
                body = texts.for_phone(message, self._directory, self._statuses)
        except Refusal as refusal:
            then(refusal)
            return
        sender, _ = self._directory.shown_as(message.sender)
        to_group = message.to.is_group
        headers = content.headers(message.to, CallerMDN=sender if to_group else None)
        self._courier.send(
            entry,
            "MESSAGE",
            *(headers if entry.is_terminal else [texts.CONTENT_HEADER]),
            sender=message.to if to_group else sender,
            body=body,
            then=lambda response: then(None if response.ok else passed_back(response)),
        )
