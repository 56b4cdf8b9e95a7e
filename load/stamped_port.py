"""A UDP port that is read now and then, in bulk, with the kernel's note of when each packet came.

Waking up for each packet would cost the generator more than relaying it costs the Center.
"""

import ctypes
import socket
import struct
import time
from collections.abc import Sequence
from typing import NamedTuple

from epdt.net import sendmmsg
from epdt.net.ports import Address, Sender
from epdt.net.sendmmsg import Mmsghdr, Msghdr
from epdt.net.udp import bound
from epdt.wire import rtp

AVAILABLE = sendmmsg.AVAILABLE and ctypes.sizeof(ctypes.c_long) == 8
SO_TIMESTAMPNS = 35

_BATCH = 256
_DATA_BYTES = 48  # the generator's packets are smaller
_CONTROL_BYTES = 32  # a cmsghdr, then a timespec


def clock_offset() -> float:
    """From the wall clock, by which the kernel stamps, to the loop's.

    Read in this order, a pause can only make a packet later; and the least of three has none.
    """
    return min(-time.time() + time.monotonic() for _ in range(3))


class Batch(NamedTuple):
    """Packets as the kernel wrote them. One object for each would be slow to come back to."""

    slots: bytes
    clock_offset: float


class Reader:
    """One set of buffers serves every port."""

    def __init__(self, payload_bytes: int) -> None:
        spare = _DATA_BYTES - rtp.HEADER_BYTES - payload_bytes
        self._slot = struct.Struct(f"={rtp.HEADER_BYTES}x{payload_bytes}s{spare}x16xqq")
        self._slots = ctypes.create_string_buffer(self._slot.size * _BATCH)
        self._iovecs = (ctypes.c_size_t * 2 * _BATCH)()
        self._headers = (Mmsghdr * _BATCH)()
        for index, entry in enumerate(self._headers):
            slot = ctypes.addressof(self._slots) + index * self._slot.size
            self._iovecs[index][:] = [slot, _DATA_BYTES]
            iovec = ctypes.addressof(self._iovecs[index])
            entry.header = Msghdr(None, 0, iovec, 1, slot + _DATA_BYTES, _CONTROL_BYTES)
        self._recvmmsg = ctypes.CDLL(None).recvmmsg

    def drain(self, sock: socket.socket, batches: list[Batch]) -> None:
        while (count := self._recvmmsg(sock.fileno(), self._headers, _BATCH, 0, None)) > 0:
            offset = clock_offset()
            batches.append(Batch(ctypes.string_at(self._slots, count * self._slot.size), offset))
            if count < _BATCH:
                return

    def arrivals(self, batches: list[Batch]) -> dict[bytes, float]:
        """When each payload first came."""
        heard = [
            (payload, seconds + offset + nanoseconds * 1e-9)
            for slots, offset in batches
            for payload, seconds, nanoseconds in self._slot.iter_unpack(slots)
        ]
        return dict(reversed(heard))


class StampedPort:
    def __init__(self, host: str, reader: Reader, batches: list[Batch]) -> None:
        self._socket = bound(socket.SOCK_DGRAM, (host, 0), "the generator's voice (see ulimit -n)")
        self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._reader = reader
        self._batches = batches
        self.address: Address = self._socket.getsockname()

    @property
    def closed(self) -> bool:
        return self._socket.fileno() < 0

    def drain(self) -> None:
        if not self.closed:
            self._reader.drain(self._socket, self._batches)

    def send(self, data: bytes, to: Address) -> None:
        try:  # noqa: SIM105  # `suppress` is slow
            self._socket.sendto(data, to)
        except OSError:
            pass

    def fan_out(self, to: Sequence[Address]) -> Sender:
        raise NotImplementedError("a terminal sends to one address")

    def close(self) -> None:
        self.drain()
        self._socket.close()
