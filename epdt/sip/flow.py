"""A flow is the way to one peer. A transport, such as UDP or a trunk link, provides them."""

import os
from base64 import urlsafe_b64encode
from typing import Protocol

from epdt.net.ports import Address
from epdt.sip.timers import Timers
from epdt.wire.sip import Request, Response

_TOKENS_AT_ONCE = 128  # for one system call
_unused: list[str] = []
os.register_at_fork(after_in_child=_unused.clear)


class Flow(Protocol):
    """Two flows are equal if they are the same address and port, or the same connection."""

    @property
    def remote(self) -> Address:
        """Where the peer really is, whatever its Via and Contact say."""

    @property
    def local(self) -> str:
        """Our host and port, as this peer should be told them."""

    @property
    def transport(self) -> str: ...

    @property
    def timers(self) -> Timers: ...

    def send(self, message: Request | Response) -> None: ...


def contact_for(user: str, flow: Flow, *, sips: bool = False) -> str:
    """Our Contact, which brings the peer's requests back the way that this flow goes."""
    place = f"{user}@{flow.local}" if user else flow.local
    if flow.transport == "TLS":
        return f"<sips:{place}>" if sips else f"<sip:{place};transport=tls>"
    return f"<sip:{place};transport=tcp>" if flow.transport == "TCP" else f"<sip:{place}>"


def token() -> str:
    """A tag, branch or Call-ID: 48 random bits in the 8 characters that pSIP allows."""
    try:
        return _unused.pop()
    except IndexError:
        text = urlsafe_b64encode(os.urandom(6 * _TOKENS_AT_ONCE)).decode()
        _unused.extend([text[at : at + 8] for at in range(8, len(text), 8)])
        return text[:8]
