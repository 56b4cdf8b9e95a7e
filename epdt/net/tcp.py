"""Real TCP connections on the running loop. We only ever accept them."""

import asyncio
import resource
import socket
from contextlib import suppress

from epdt.net.ports import Acceptor, Address, Reader
from epdt.net.timer import Timer

_BACKLOG = 1024
_ACCEPTS_PER_TURN = 16  # each may cost a TLS handshake, and voice must not wait for many
_READ_BYTES = 16384
_REST_SECONDS = 1.0
_SPARE_DESCRIPTORS = 1024  # for media ports, HTTP and the database
_MOST_DESCRIPTORS = 1 << 20
# The kernel's probes hold a NAT open, and find a peer that has vanished within two minutes.
_TCP_OPTIONS = {
    "TCP_NODELAY": 1,
    "TCP_KEEPIDLE": 60,
    "TCP_KEEPINTVL": 15,
    "TCP_KEEPCNT": 4,
    "TCP_USER_TIMEOUT": 120_000,
}


class TcpListener:
    def __init__(self, sock: socket.socket, accept: Acceptor) -> None:
        sock.listen(_BACKLOG)
        self.address: Address = sock.getsockname()
        descriptors = _allow_descriptors()
        self.capacity = max(descriptors - _SPARE_DESCRIPTORS, descriptors // 4)
        self._socket = sock
        self._accept = accept
        self._loop = asyncio.get_running_loop()
        self._rest = Timer(self._watch)
        self._watch()

    def close(self) -> None:
        self._rest.close()
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()

    def _watch(self) -> None:
        self._loop.add_reader(self._socket.fileno(), self._take)

    def _take(self) -> None:
        for _ in range(_ACCEPTS_PER_TURN):
            try:
                sock, remote = self._socket.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError:  # out of descriptors: the socket stays readable, and would spin
                self._loop.remove_reader(self._socket.fileno())
                self._rest.start(_REST_SECONDS)
                return
            TcpConnection(sock, remote).offer_to(self._accept)


class TcpConnection:
    def __init__(self, sock: socket.socket, remote: Address) -> None:
        sock.setblocking(False)
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name, value in _TCP_OPTIONS.items():
                if hasattr(socket, name):
                    sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self.remote = remote
        self._socket = sock
        self._reader: Reader | None = None
        self._unsent = bytearray()
        self._loop = asyncio.get_running_loop()

    @property
    def unsent(self) -> int:
        return len(self._unsent)

    def offer_to(self, accept: Acceptor) -> None:
        self._reader = accept(self)
        if self._reader:
            self._loop.add_reader(self._socket.fileno(), self._read)
        else:
            self.close()

    def send(self, data: bytes) -> None:
        if self._socket.fileno() < 0:
            return
        waiting = bool(self._unsent)
        self._unsent += data
        if not waiting and not self._write():
            self._loop.add_writer(self._socket.fileno(), self._writable)

    def close(self) -> None:
        if self._socket.fileno() < 0:
            return
        self._loop.remove_reader(self._socket.fileno())
        self._loop.remove_writer(self._socket.fileno())
        with suppress(OSError):  # unread bytes would turn the close into a reset
            self._socket.recv(16 * _READ_BYTES)
        self._socket.close()
        self._unsent.clear()
        self._reader = None

    def _write(self) -> bool:
        """Returns whether nothing is left to send."""
        try:
            del self._unsent[: self._socket.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:  # the next read finds it broken
            self._unsent.clear()
        return not self._unsent

    def _writable(self) -> None:
        if self._write():
            self._loop.remove_writer(self._socket.fileno())

    def _read(self) -> None:
        try:
            data = self._socket.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if (reader := self._reader) and data:
            reader.received(data)
        elif reader:
            self.close()
            reader.ended()


def _allow_descriptors() -> int:
    """The usual soft limit of 1,024 is there for `select`, which we do not use."""
    soft, hard = (
        _MOST_DESCRIPTORS if limit == resource.RLIM_INFINITY else limit
        for limit in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    except (OSError, ValueError):
        return soft
    return hard
