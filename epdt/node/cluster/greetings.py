"""The datagrams between the two nodes of a pair, sealed with a secret that only they have."""

import hmac
import struct

from epdt.node.cluster.lease import Greeting

NAME_BYTES = 16

_FIELDS = struct.Struct(f"!{NAME_BYTES}sdd{NAME_BYTES}sd?")


def sealed(greeting: Greeting, secret: bytes) -> bytes:
    sender, sent, asks, to, echo, promised = greeting
    fields = _FIELDS.pack(sender.encode(), sent, asks, to.encode(), echo, promised)
    return fields + hmac.digest(secret, fields, "sha256")


def opened(datagram: bytes, secret: bytes) -> Greeting | None:
    """None unless it was sealed with that secret."""
    fields, seal = datagram[: _FIELDS.size], datagram[_FIELDS.size :]
    if not hmac.compare_digest(seal, hmac.digest(secret, fields, "sha256")):
        return None
    sender, sent, asks, to, echo, promised = _FIELDS.unpack(fields)
    return Greeting(_name(sender), sent, asks, _name(to), echo, promised)


def _name(field: bytes) -> str:
    return field.rstrip(b"\0").decode()
