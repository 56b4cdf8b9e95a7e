"""The small pool of port pairs that carries every terminal's voice and floor control."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from epdt.media.shared_port import SharedPort
from epdt.net.ports import Address, Dropped, Interface

VOICE_PACKETS = (2000, 500)  # from one leg: at once, and per second


class Pair(NamedTuple):
    voice: SharedPort  # RTP, on the even port
    floor: SharedPort  # RTCP and TBCP, on the next


class PortPool:
    def __init__(
        self,
        interface: Interface,
        first_port: int,
        pairs: int,
        trusted: Sequence[IPv4Network],
        dropped: Dropped,
    ) -> None:
        self.interface = interface
        self.dropped = dropped
        self._trusted = trusted
        with ExitStack() as opened:
            ports = []
            for number in range(first_port, first_port + 2 * pairs):
                ports.append(SharedPort(interface, number, dropped, self._taken))
                opened.callback(ports[-1].port.close)
            self._opened = opened.pop_all()
        self._pairs = [Pair(*ports[at : at + 2]) for at in range(0, len(ports), 2)]

    @property
    def paths(self) -> int:
        return sum(len(port) for pair in self._pairs for port in pair)

    def pairs_from(self, preferred: int) -> Iterator[Pair]:
        """The legs of one call prefer one pair, so that one system call serves them all."""
        count = len(self._pairs)
        return (self._pairs[(preferred + step) % count] for step in range(count))

    def is_held(self, remote: Address) -> bool:
        return any(port.holder(remote) for pair in self._pairs for port in pair)

    def may_send_to(self, host: str, signalling_host: str) -> bool:
        """An SDP address is a stranger's word, unless it is the sender's own or is trusted."""
        if host == signalling_host:
            return True
        try:
            return any(IPv4Address(host) in network for network in self._trusted)
        except ValueError:
            return False

    def close(self) -> None:
        self._opened.close()

    def _taken(self, remote: Address) -> None:
        for pair in self._pairs:
            for port in pair:
                port.stop_guessing(remote)
