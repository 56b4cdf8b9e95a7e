"""Short and status messages (9.1.8) on the PU interface. `Post` finds their way."""

from epdt.node.calls.members import Members
from epdt.node.kit import Kit
from epdt.node.messages import OnResult, Post, ShortMessage, answer
from epdt.node.trunk.link import Link
from epdt.sip.responses import passed_back
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.location import ByteOrder
from epdt.wire.numbers import Number, names_a_group
from epdt.wire.ptt import Extension
from etoc_core.courier import Courier


class ShortMessages:
    def __init__(
        self, kit: Kit, order: ByteOrder, courier: Courier, members: Members, switch: Link
    ) -> None:
        self.post = Post(kit, members, self._deliver, switch)
        self._directory = kit.directory
        self._order = order
        self._courier = courier

    def message(self, transaction: ServerTransaction, sender: Subscriber) -> None:
        """Message 1 of figures 27 to 30. The optional 183 is not sent (RFC 4320)."""
        request = transaction.request
        dialled = request.uri.user or request.to.uri.user
        to_group = names_a_group(dialled)
        if Extension.of(request).integer("MessageType", to_group, maximum=1) != to_group:
            why = "MessageType is 0 for a user's number, and 1 for a group's"
            raise Refusal(400, Cause.CONDITIONAL_ELEMENT_ERROR, why)
        self.post.send(sender, dialled, Content.of(request, self._order), answer(transaction))

    def _deliver(self, number: Number, message: ShortMessage, then: OnResult) -> None:
        try:
            entry = self._courier.terminal(number)
        except Refusal as refusal:
            then(refusal)
            return
        content = message.content.in_order(self._order)
        sender, _ = self._directory.shown_as(message.sender)
        to_group = message.to.is_group
        self._courier.send(
            entry,
            "MESSAGE",
            *content.headers(message.to, CallerMDN=sender if to_group else None),
            sender=message.to if to_group else sender,
            body=content.body,
            then=lambda response: then(None if response.ok else passed_back(response)),
        )
