"""A flow is the way to one peer. A transport, such as UDP or a trunk link, provides them."""

import os
from binascii import b2a_base64
from typing import Protocol

from epdt.net.ports import Address
from epdt.sip.timers import Timers
from epdt.wire.sip import Request, Response

_URL_SAFE = bytes.maketrans(b"+/", b"-_")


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


def token() -> str:
    """A tag, branch or Call-ID: 48 random bits in the 8 characters that pSIP allows."""
    return b2a_base64(os.urandom(6), newline=False).translate(_URL_SAFE).decode()
