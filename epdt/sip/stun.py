"""STUN on the SIP port: a phone's keep-alive, which also tells it its address (RFC 5626 8)."""

import struct
from ipaddress import IPv4Address

from epdt.net.ports import Address

_HEADER = struct.Struct("!HH16s")  # type, length, then the cookie and the transaction's id
_ADDRESS = struct.Struct("!HHHHI")  # type, length, family, port, host
_BINDING_REQUEST, _BINDING_SUCCESS = 0x0001, 0x0101
_MAPPED_ADDRESS, _XOR_MAPPED_ADDRESS = 0x0001, 0x0020
_COOKIE = 0x2112A442
_IPV4 = 1


def binding_response(data: bytes, source: Address) -> bytes | None:
    """None unless the datagram is a binding request."""
    if len(data) < _HEADER.size:
        return None
    kind, length, identity = _HEADER.unpack_from(data)
    if kind != _BINDING_REQUEST or length != len(data) - _HEADER.size or length % 4:
        return None
    host, port = int(IPv4Address(source[0])), source[1]
    if int.from_bytes(identity[:4]) == _COOKIE:
        seen = _ADDRESS.pack(_XOR_MAPPED_ADDRESS, 8, _IPV4, port ^ _COOKIE >> 16, host ^ _COOKIE)
    else:  # a client of RFC 3489 (RFC 5389 12.2)
        seen = _ADDRESS.pack(_MAPPED_ADDRESS, 8, _IPV4, port, host)
    return _HEADER.pack(_BINDING_SUCCESS, len(seen), identity) + seen
