"""One UDP port that many legs share, each known by its remote address."""

from collections.abc import Callable
from dataclasses import dataclass

from epdt.net.ports import Address, Dropped, Interface


@dataclass(eq=False, slots=True)
class Path:
    """One leg's use of a shared port."""

    receive: Callable[[bytes], None]
    latches_on: Callable[[bytes], bool]
    latched: Callable[[], None]
    remote: Address | None = None

    def close(self) -> None:
        """Let go of the leg, so that it is freed without the collector."""
        del self.receive, self.latches_on, self.latched


class SharedPort:
    def __init__(self, interface: Interface, number: int, dropped: Dropped) -> None:
        self.port = interface.open(number, self._receive, "media.first_port")
        self._dropped = dropped
        self._known: dict[Address, Path] = {}
        self._unlatched: dict[str, Path] = {}  # behind NAT: only the IP address is known

    def __len__(self) -> int:
        return len(self._known) + len(self._unlatched)

    def has_room_for(self, remote: Address | None, host: str, path: Path) -> bool:
        """`remote` is None for a leg that has yet to latch."""
        holder = self._known.get(remote) if remote else self._unlatched.get(host)
        return holder in (None, path)

    def attach(self, path: Path, remote: Address) -> None:
        path.remote = remote
        self._known[remote] = path

    def await_latch(self, path: Path, host: str, guess: Address | None) -> None:
        """Until it latches, send to the guess: a NAT often keeps the port."""
        path.remote = None if guess in self._known else guess
        self._unlatched[host] = path

    def detach(self, path: Path, host: str) -> None:
        if self._unlatched.get(host) is path:
            del self._unlatched[host]
        if path.remote and self._known.get(path.remote) is path:
            del self._known[path.remote]
        path.remote = None

    def _receive(self, data: bytes, source: Address) -> None:
        path = self._known.get(source)
        if path is None:
            path = self._unlatched.get(source[0])
            if path is None or not path.latches_on(data):
                self._dropped("unknown_media_source")
                return
            del self._unlatched[source[0]]
            self.attach(path, source)
            path.latched()
        path.receive(data)
