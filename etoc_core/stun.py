"""The PUBLISH that stuns, kills or revives a terminal (9.1.11, figures 34 and 35)."""

from epdt.node.stun import OnStatus, Put, token_for
from etoc_core.courier import SERVER, Courier
from etoc_core.registrations import Registration


def publisher(courier: Courier, entry: Registration | None) -> Put | None:
    """A two-way terminal that gets no token answers 403 and registers again, which makes one."""
    if entry is None or not entry.is_terminal:
        return None

    def publish(event: str, then: OnStatus) -> None:
        headers = [("Event", event)]
        if token := token_for(event, entry.tokens):
            headers.append(("Authorization", f"token={token}"))
        courier.send(
            entry, "PUBLISH", *headers, sender=SERVER, then=lambda reply: then(reply.status)
        )

    return publish
