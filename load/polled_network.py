"""UDP ports that are read on a timer, with the kernel's note of when each packet came.

The impairer holds each packet anyway, so it need not be woken for one. And a delay that is counted
from the kernel's note does not grow when the impairer is slow to read.
"""

import socket
import struct
import time
from collections.abc import Sequence

from epdt.net.ports import Address, Receiver, Sender
from epdt.net.timer import Timer, now
from epdt.net.udp import UdpNetwork, roomy
from load.stamped_port import SO_TIMESTAMPNS

POLL_SECONDS = 0.01

_READS_PER_POLL = 4096
_TIMESPEC = struct.Struct("qq")
_CONTROL_BYTES = 32  # a cmsghdr, then a timespec


class PolledNetwork:
    """Only where `stamped_port.AVAILABLE`."""

    def __init__(self) -> None:
        self._ports: list[PolledPort] = []
        self._timer = Timer(self._poll)
        self._timer.start(POLL_SECONDS)
        self._arrived = now()

    def open(self, address: Address, receiver: Receiver, purpose: str) -> "PolledPort":
        self._ports.append(port := PolledPort(roomy(address, purpose), receiver))
        return port

    def source_for(self, host: str) -> str:
        return UdpNetwork().source_for(host)

    def arrived(self) -> float:
        """When the packet that is being handed to a receiver came."""
        return self._arrived

    def close(self) -> None:
        self._timer.close()

    def _poll(self) -> None:
        self._timer.start(POLL_SECONDS)
        for port in self._ports:
            for data, source, self._arrived in port.read():
                port.receiver(data, source)


class PolledPort:
    def __init__(self, sock: socket.socket, receiver: Receiver) -> None:
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.receiver = receiver
        self.address: Address = sock.getsockname()
        self._socket = sock
        self._empty_at = now()

    def read(self) -> list[tuple[bytes, Address, float]]:
        # The kernel stamps by the wall clock, which may be set: so each stamp is kept in bounds.
        wall = time.time()
        offset = now() - wall  # in this order, a pause makes a packet later and never earlier
        earliest, packets = self._empty_at, []
        for _ in range(_READS_PER_POLL):
            try:
                data, notes, _flags, source = self._socket.recvmsg(65535, _CONTROL_BYTES)
            except OSError:
                self._empty_at = now()
                break
            seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
            packets.append((data, source, seconds + offset + nanoseconds * 1e-9))
        latest = now()
        return [(data, source, min(max(at, earliest), latest)) for data, source, at in packets]

    def send(self, data: bytes, to: Address) -> None:
        try:  # noqa: SIM105  # `suppress` is slow
            self._socket.sendto(data, to)
        except OSError:
            pass

    def fan_out(self, to: Sequence[Address]) -> Sender:
        raise NotImplementedError("the impairer sends each packet to one address")

    def close(self) -> None:
        self._socket.close()
