"""Short and status messages, as their reader sees them."""

from __future__ import annotations

from dataclasses import dataclass

from epdt.wire.content import Content

MAX_UNREAD = 256  # older ones are forgotten


@dataclass(frozen=True, slots=True)
class Message:
    """Of `text` and `status`, one is set, unless it is end-to-end encrypted."""

    sender: str
    group: str | None
    text: str | None
    status: int | None
    data: bytes  # the body as it came
    e2ee: bool

    @classmethod
    def _of(cls, sender: str, group: str | None, content: Content) -> Message:
        return cls(sender, group, content.text, content.status, content.body, content.e2ee)
