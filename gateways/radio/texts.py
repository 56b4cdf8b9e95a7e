"""Text and status messages between the air and the network.

A radio can address only the donor or the talkgroup, so the bridge works out whom it means: the
number after a leading `@`, or else whoever last wrote to it, or else the group.
"""

import re
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from unicodedata import normalize

from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.calls.members import Members
from epdt.node.kit import Kit
from epdt.node.messages import Post, ShortMessage
from epdt.node.trunk.link import Link
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import MAX_BYTES_ACROSS, Content
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from gateways.radio.donor import Body, Donor, OnResult
from gateways.radio.roll import Roll
from gateways.radio.settings import BridgeSettings

# A Chinese keypad types full-width signs, and Chinese has no spaces.
_ADDRESSED = re.compile(r"\s*[@＠]([0-9０-９]{6,9})(?!\d)[\s,，:：]*(?=\S)")
# A radio that answers by itself must not keep a failure going round.
_NOTICES = (1, 1 / 10)  # at once, and per second


def parts_of(text: str) -> list[str]:
    """Each fits the limit between the two systems (eToC 7.2), and no character is split."""
    parts, size = [""], 0
    for character in text:
        width = 4 if ord(character) > 0xFFFF else 2
        if size + width > MAX_BYTES_ACROSS:
            parts.append("")
            size = 0
        parts[-1] += character
        size += width
    return parts


class Texts:
    def __init__(
        self,
        kit: Kit,
        settings: BridgeSettings,
        members: Members,
        switch: Link,
        roll: Roll,
        donor: Donor,
        fault: Callable[[str, str], None],
    ) -> None:
        self.post = Post(kit, members, self._to_the_air, switch)
        self._directory = kit.directory
        self._settings = settings
        self._roll = roll
        self._donor = donor
        self._fault = fault
        self._wrote_last: dict[Number, tuple[Number, float]] = {}  # to each radio, and when
        self._notices: dict[Number, Allowance] = defaultdict(lambda: Allowance(*_NOTICES))

    def received(self, air_id: int, body: Body, *, to_group: bool) -> None:
        sender = self._roll.number_of(air_id)
        dialled: str = self._roll.group if to_group else self._correspondent(sender)
        if isinstance(body, str) and not to_group and (addressed := _ADDRESSED.match(body)):
            dialled, body = normalize("NFKC", addressed[1]), body[addressed.end() :]
        parts = deque[Body]([body] if isinstance(body, int) else parts_of(body))

        def send_next(refusal: Refusal | None = None) -> None:
            if refusal:
                self._undelivered(air_id, dialled, refusal)
            elif parts:
                self._post(sender, dialled, parts.popleft(), send_next)

        send_next()

    def _correspondent(self, radio: Number) -> Number:
        who, when = self._wrote_last.get(radio, (self._roll.group, now()))
        return who if now() - when <= self._settings.reply_window else self._roll.group

    def _post(self, sender: Number, dialled: str, body: Body, then: OnResult) -> None:
        try:
            content = Content.of_status(body) if isinstance(body, int) else Content.of_text(body)
            self.post.send(self._roll.user(sender), dialled, content, then)
        except Refusal as refusal:
            then(refusal.with_traceback(None))
        except Malformed as error:
            then(Refusal(400, Cause.SEMANTIC_ERROR, str(error)))

    def _undelivered(self, air_id: int, dialled: str, refusal: Refusal) -> None:
        """The donor has acknowledged it on the air already, so the radio is told in a text."""
        self._fault("undelivered", f"from radio {air_id} to {dialled}: {refusal}")
        if self._notices[self._roll.number_of(air_id)].take(now()):
            self._donor.send(air_id, f"未送达 Not sent {dialled}", lambda result: None)

    def _sent_to_group(self, then: OnResult, refusal: Refusal | None) -> None:
        """Its sender is not told."""
        if refusal:
            self._fault("undelivered", f"to the talkgroup: {refusal}")
        then(refusal)

    def _to_the_air(self, number: Number, message: ShortMessage, then: OnResult) -> None:
        content, (sender, _) = message.content, self._directory.shown_as(message.sender)
        body = content.status if content.is_status else content.text
        if isinstance(body, str) and self._settings.name_sender:
            body = f"{sender}: {body}"
        if body is None:
            then(
                Refusal(415, Cause.UNSUPPORTED_MEDIA, "a gateway cannot pass on what is encrypted")
            )
        elif message.to.is_group and message.sender in self._roll:
            then(None)  # it has come from the air
        elif message.to.is_group:
            self._donor.send(None, body, partial(self._sent_to_group, then))
        elif number in self._roll.ids:
            self._wrote_last[number] = message.sender, now()
            self._donor.send(self._roll.ids[number], body, then)
        else:
            why = f"{number} is a gateway; write to a radio behind it, or to {self._roll.group}"
            then(Refusal(404, Cause.NO_SUCH_CALLEE, why))
