"""What the relay knows of a leg's voice."""

from collections.abc import Callable
from typing import Protocol

from epdt.net.ports import Address, Port

Deliver = Callable[[bytes, float], None]  # a plain RTP packet, and its age in seconds


class Stream(Protocol):
    """Voice to and from one leg."""

    on_voice: Deliver

    @property
    def batch(self) -> tuple[Port, int, Address] | None:
        """The port, payload type and address, if it can be served along with others."""

    def send(self, packet: bytes, age: float) -> None: ...

    def close(self) -> None: ...


def discard(packet: bytes, age: float) -> None:
    pass
