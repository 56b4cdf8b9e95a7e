"""What the protocol code asks of a network. `udp` is the real one; tests have one in memory."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from epdt.wire.errors import Malformed, SetupError, integer, shown

Address = tuple[str, int]  # an IPv4 address, never a name
Receiver = Callable[[bytes, Address], None]
Sender = Callable[[bytes], None]
Dropped = Callable[[str], None]  # counts a datagram that was thrown away, by reason

ANY = "0.0.0.0"


class Port(Protocol):
    """A bound UDP socket. Sending never raises: what cannot be sent is lost, as UDP may be."""

    @property
    def address(self) -> Address: ...

    def send(self, data: bytes, to: Address) -> None: ...

    def fan_out(self, to: Sequence[Address]) -> Sender:
        """Prepare to send each of many datagrams to the same list."""

    def close(self) -> None: ...


class Network(Protocol):
    def open(self, address: Address, receiver: Receiver, purpose: str) -> Port:
        """Raises SetupError, naming the purpose, if the address cannot be had."""

    def source_for(self, host: str) -> str:
        """Our own address on the route to a host. Nothing is sent."""


class Connection(Protocol):
    """An accepted stream. Sending never raises or blocks."""

    @property
    def remote(self) -> Address: ...

    @property
    def unsent(self) -> int:
        """Bytes that wait for the peer to read. The sender must keep them in bounds."""

    def send(self, data: bytes) -> None: ...

    def close(self) -> None:
        """Its reader hears nothing more, and what is unsent is lost."""


class Reader(Protocol):
    def received(self, data: bytes) -> None: ...

    def ended(self) -> None:
        """The peer has closed the connection, or it has broken."""


Acceptor = Callable[[Connection], Reader | None]  # None turns the connection away


class Listener(Protocol):
    @property
    def capacity(self) -> int:
        """How many connections this process can afford."""

    def close(self) -> None: ...


@runtime_checkable
class StreamNetwork(Network, Protocol):
    def listen(self, address: Address, accept: Acceptor, purpose: str) -> Listener:
        """Raises SetupError, naming the purpose, if the address cannot be had."""


class Interface(NamedTuple):
    """Where ports are bound, and the address that peers are told, which in a container differs."""

    network: Network
    bind: str
    advertise: str | None = None

    def open(self, port: int, receiver: Receiver, purpose: str) -> Port:
        return self.network.open((self.bind, port), receiver, purpose)

    def listen(self, port: int, accept: Acceptor, purpose: str) -> Listener:
        if not isinstance(self.network, StreamNetwork):
            raise SetupError(f"{purpose}: this network carries only datagrams")
        return self.network.listen((self.bind, port), accept, purpose)

    def seen_by(self, host: str) -> str:
        if self.advertise:
            return self.advertise
        return self.network.source_for(host) if self.bind == ANY else self.bind


def written(address: Address) -> str:
    return f"{address[0]}:{address[1]}"


def host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not host:
        raise Malformed(f"{shown(text)} is not HOST:PORT")
    return host, integer(port, "port", 65535)
