"""One datagram to many addresses in one system call, where Linux offers it."""

import ctypes
import socket
import struct
import sys
from collections.abc import Sequence

from epdt.net.ports import Address

_SOCKADDR_BYTES = 16


class _Iovec(ctypes.Structure):
    _fields_ = (("base", ctypes.c_char_p), ("length", ctypes.c_size_t))


class Msghdr(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint32),
        ("iov", ctypes.c_void_p),
        ("iov_length", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class Mmsghdr(ctypes.Structure):
    _fields_ = (("header", Msghdr), ("sent", ctypes.c_uint))


_ENTRY_BYTES = ctypes.sizeof(Mmsghdr)

_libc = ctypes.CDLL(None)
AVAILABLE = sys.platform == "linux" and hasattr(_libc, "sendmmsg")
if AVAILABLE:
    _libc.sendmmsg.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int)


class Vector:
    """The headers are built once. All point at one iovec, and a send only repoints that."""

    def __init__(self, sock: socket.socket, to: Sequence[Address]) -> None:
        self._socket = sock
        addresses = [name for address in to if (name := _sockaddr(address))]
        self._count = len(addresses)
        self._iovec = _Iovec()
        self._names = ctypes.create_string_buffer(b"".join(addresses))
        self._headers = (Mmsghdr * self._count)()
        self._first = ctypes.addressof(self._headers)
        names, iovec = ctypes.addressof(self._names), ctypes.addressof(self._iovec)
        for index, entry in enumerate(self._headers):
            entry.header = Msghdr(names + index * _SOCKADDR_BYTES, _SOCKADDR_BYTES, iovec, 1)

    def send(self, data: bytes) -> None:
        self._iovec.base = data
        self._iovec.length = len(data)
        done = 0
        while done < self._count:
            first = self._first + done * _ENTRY_BYTES
            sent = _libc.sendmmsg(self._socket.fileno(), first, self._count - done, 0)
            done += sent if sent > 0 else 1  # the call stops at a bad destination: step over it


def _sockaddr(address: Address) -> bytes | None:
    """None for what is no IPv4 address and port, so that it costs the others nothing."""
    host, port = address
    try:
        return struct.pack("=H2s4s8x", socket.AF_INET, port.to_bytes(2), socket.inet_aton(host))
    except (OSError, OverflowError, ValueError):
        return None
