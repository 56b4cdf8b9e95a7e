"""Text to and from softphones, which write UTF-8 where terminals and radios write UTF-16."""

from collections.abc import Mapping

from epdt.node.messages import ShortMessage
from epdt.store.directory import Directory
from epdt.wire.causes import Cause, Refusal

CONTENT_HEADER = ("Content-Type", "text/plain;charset=UTF-8")


def for_phone(message: ShortMessage, directory: Directory, statuses: Mapping[int, str]) -> bytes:
    """A phone shows a group's messages in one chat, so each says who wrote it."""
    content = message.content
    if content.e2ee:
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, "a softphone cannot read encrypted text")
    text = content.text
    if (code := content.status) is not None:
        text = f"[{code}] {statuses.get(code, '')}".rstrip()
    if message.to.is_group:
        sender = directory.subscribers.get(message.sender)
        number, name = directory.shown_as(message.sender, sender.name if sender else "")
        text = f"{name or number}: {text}"
    return (text or "").encode(errors="replace")
