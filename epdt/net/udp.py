"""Real UDP sockets on the running loop."""

import asyncio
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from time import monotonic

from epdt.net import sendmmsg
from epdt.net.pace import Pace
from epdt.net.ports import Acceptor, Address, Receiver, Sender, written
from epdt.net.tcp import TcpListener
from epdt.wire.errors import Malformed, SetupError, shown

# One busy port must not starve the others. Voice is quick to handle, so it gets more reads.
_READS_PER_TURN = 1024
_SECONDS_PER_TURN = 0.015
_BUFFER_BYTES = 4 << 20  # a wish; the kernel caps it


class _Scratch(threading.local):
    """`recvfrom` would take 64 KB for each packet and give most back, which fragments the heap."""

    def __init__(self) -> None:
        self.buffer = memoryview(bytearray(65535))


_scratch = _Scratch()


class UdpPort:
    def __init__(self, sock: socket.socket, receiver: Receiver, pace: Pace | None = None) -> None:
        self._socket = sock
        self._receiver = receiver
        self._pace = pace
        self.address: Address = sock.getsockname()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(sock.fileno(), self._read)

    def _read(self) -> None:
        # An error in the receiver goes to the loop's exception handler, and costs one datagram.
        if self._pace:
            self._pace.reading()
        until = monotonic() + _SECONDS_PER_TURN
        receive, buffer = self._socket.recvfrom_into, _scratch.buffer
        for count in range(1, _READS_PER_TURN + 1):
            try:
                size, source = receive(buffer)
            except OSError:
                return
            self._receiver(buffer[:size].tobytes(), source)
            if count % 16 == 0 and monotonic() > until:
                break
        if self._pace:
            self._pace.more_is_waiting()

    def send(self, data: bytes, to: Address) -> None:
        try:  # noqa: SIM105  # `suppress` would cost as much again on the per-packet path
            self._socket.sendto(data, to)
        except (OSError, OverflowError, TypeError):
            pass

    def fan_out(self, to: Sequence[Address]) -> Sender:
        if sendmmsg.AVAILABLE and len(to) > 1:
            return sendmmsg.Vector(self._socket, to).send

        def send_each(data: bytes) -> None:
            for address in to:
                self.send(data, address)

        return send_each

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()
            self._receiver = lambda data, source: None


class UdpNetwork:
    def __init__(self, *, paced: bool = False) -> None:
        """Only a process that owns its loop may be `paced`."""
        self._pace = Pace() if paced else None

    def open(self, address: Address, receiver: Receiver, purpose: str) -> UdpPort:
        return UdpPort(roomy(address, purpose), receiver, self._pace)

    def listen(self, address: Address, accept: Acceptor, purpose: str) -> TcpListener:
        return TcpListener(bound(socket.SOCK_STREAM, address, purpose), accept)

    def source_for(self, host: str) -> str:
        return _source_for(host)


def roomy(address: Address, purpose: str) -> socket.socket:
    """A bound UDP socket with large buffers."""
    sock = bound(socket.SOCK_DGRAM, address, purpose)
    for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
    return sock


def bound(kind: socket.SocketKind, address: Address, purpose: str) -> socket.socket:
    sock = None
    try:
        sock = socket.socket(socket.AF_INET, kind)
        if kind == socket.SOCK_STREAM:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind(address)
        if kind == socket.SOCK_STREAM:
            sock.listen()
    except OSError as error:
        if sock:
            sock.close()
        protocol = "TCP" if kind == socket.SOCK_STREAM else "UDP"
        where = f"{protocol} {written(address)}"
        raise SetupError(f"{purpose}: cannot listen on {where}: {error.strerror}") from None
    sock.setblocking(False)
    return sock


def resolve(host: str) -> str:
    """Turn a name into an address, once and before any call: the lookup blocks."""
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError, TypeError):
        raise Malformed(f"{shown(host)} is not an IPv4 address or a name that has one") from None


@lru_cache(maxsize=4096)
def _source_for(host: str) -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))
        except OSError:
            return "127.0.0.1"
        return str(probe.getsockname()[0])
