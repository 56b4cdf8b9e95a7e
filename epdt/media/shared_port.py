"""One UDP port that many legs share, each known by its remote address.

Behind NAT that address has to be learnt. The first packet from the leg's host latches it, on
trial, and a few RTP or RTCP packets prove it. From then on only the same stream can move it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from epdt.net.ports import Address, Dropped, Interface
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.wire import rtp

PACKETS_TO_BELIEVE = 3
_HANDOVER_SECONDS = 2.0  # for which a peer may still send from the socket that it is leaving
_DEPARTED_SECONDS = 32.0  # as long as a BYE may take to get through
_MAX_DEPARTED = 1024
_CROWD = 16  # legs of one host, above which searching them for a stray's owner is rationed
_SEARCHES = (100, 100)  # at once, and per second


@dataclass(slots=True)
class _Rival:
    """Another address that seems to be a path's own."""

    source: Address
    newest: bytes
    path_last: bytes | None  # if this changes, the path's present address is still alive
    packets: int = 1


@dataclass(eq=False, slots=True)
class Path:
    """One leg's use of a shared port."""

    receive: Callable[[bytes], None]
    latches_on: Callable[[bytes], bool]
    latched: Callable[[], None]
    remote: Address | None = None
    last: bytes | None = None  # the leg keeps its newest good RTP or RTCP packet here
    host: str = ""
    claim: Address | None = None  # what its SDP says
    doubt: int = 0  # how many more packets would prove the address
    rival: _Rival | None = None
    leaving: tuple[Address | None, float] = (None, 0.0)  # its former address, and until when

    def close(self) -> None:
        """Let go of the leg, so that it is freed without the collector."""
        del self.receive, self.latches_on, self.latched


class _Departed(NamedTuple):
    claim: Address | None
    ssrc: bytes | None
    until: float


class SharedPort:
    def __init__(
        self, interface: Interface, number: int, dropped: Dropped, taken: Callable[[Address], None]
    ) -> None:
        """`taken` is told of each address that a path latches on."""
        self.port = interface.open(number, self._receive, "media.first_port")
        self._dropped = dropped
        self._taken = taken
        self._known: dict[Address, Path] = {}
        self._on_trial: dict[Address, Path] = {}
        self._unlatched: dict[str, Path] = {}  # behind NAT: only the IP address is known
        self._hosts: dict[str, set[Path]] = {}
        self._departed: dict[Address, _Departed] = {}
        self._searches = Allowance(*_SEARCHES)

    def __len__(self) -> int:
        return sum(map(len, self._hosts.values()))

    def legs_from(self, host: str) -> int:
        return len(self._hosts.get(host, ()))

    def holder(self, remote: Address) -> Path | None:
        return self._known.get(remote) or self._on_trial.get(remote)

    def has_room_for(self, remote: Address | None, host: str, path: Path) -> bool:
        """`remote` is None for a leg that has yet to latch."""
        return (self.holder(remote) if remote else self._unlatched.get(host)) in (None, path)

    def is_latched(self, path: Path, claim: Address) -> bool:
        """Whether it has an address, and not one that another leg has just left."""
        remote = path.remote
        if remote is None or self.holder(remote) is not path:
            return False
        return not self._has_departed(remote, path.last or b"", claim)

    def attach(self, path: Path, remote: Address, *, on_trial: bool) -> None:
        self.expect(path, remote[0])
        self._point(path, remote, PACKETS_TO_BELIEVE if on_trial else 0)
        self.stop_guessing(remote)

    def expect(self, path: Path, host: str) -> None:
        """The path gets an address once a packet can be nobody else's."""
        path.host, path.doubt = host, PACKETS_TO_BELIEVE
        self._hosts.setdefault(host, set()).add(path)

    def await_latch(self, path: Path, host: str, guess: Address | None) -> None:
        """The path gets the host's next new address. Until then, send to the guess."""
        self.expect(path, host)
        path.remote = guess
        self._unlatched[host] = path

    def stop_guessing(self, remote: Address) -> None:
        """The address has turned out to be another leg's."""
        path = self._unlatched.get(remote[0])
        if path and path.remote == remote:
            path.remote = None
            path.latched()

    def detach(self, path: Path, *, for_good: bool) -> None:
        if path not in self._hosts.get(path.host, ()):
            return
        remote = path.remote
        if remote and self.holder(remote) is path:
            path.leaving = (remote, now() + _HANDOVER_SECONDS)
            if for_good:
                self._remember(remote, path)
        self._release(path)
        path.last = None
        self._hosts[path.host].remove(path)
        if not self._hosts[path.host]:
            del self._hosts[path.host]

    def _receive(self, data: bytes, source: Address) -> None:
        path = self._known.get(source) or self._identify(data, source)
        if path is None:
            self._dropped("unknown_media_source")
        else:
            path.receive(data)

    def _identify(self, data: bytes, source: Address) -> Path | None:
        paths = self._hosts.get(source[0])
        if not paths:
            return None
        holder, waiting = self._on_trial.get(source), self._unlatched.get(source[0])
        if holder and (holder.claim == source or _is_same_stream(holder, data)):
            return self._try(holder, data, source)
        if not (holder or waiting) and len(paths) > _CROWD and not self._searches.take(now()):
            return None
        owners = [path for path in paths if path.last and rtp.continues(path.last, data)]
        if holder and not owners:
            return self._try(holder, data, source)
        owners = owners or [path for path in paths if path.claim == source]
        if len(owners) == 1:
            return self._challenge(owners[0], data, source)
        heir = None if owners else waiting or _only_one_in_doubt(paths, data)
        if heir is None or self._has_departed(source, data, heir.claim):
            return None
        return self._challenge(heir, data, source)

    def _try(self, path: Path, data: bytes, source: Address) -> Path:
        """Count a packet from the address that a path has on trial."""
        if path.latches_on(data):
            path.rival = None
            self._credit(path, data, source)
        return path

    def _credit(self, path: Path, data: bytes, source: Address) -> None:
        former, until = path.leaving
        if source == path.claim:
            self._point(path, source, 0)
        elif rtp.source_of(data) and not (source == former and now() < until):
            self._point(path, source, max(0, path.doubt - 1))

    def _challenge(self, path: Path, data: bytes, source: Address) -> Path | None:
        """Move the path, if it has no address yet or the packet is the last of enough in a row."""
        if not path.latches_on(data):
            return None
        if holder := self._on_trial.get(source):  # it had latched on this path's keep-alive
            self._release(holder)
            holder.doubt = PACKETS_TO_BELIEVE
            self._unlatched.setdefault(holder.host, holder)
            holder.latched()
        doubt = PACKETS_TO_BELIEVE
        if path.remote and self.holder(path.remote) is path:
            rival = path.rival
            if rival and rival.source == source and _runs_on(rival, path, data):
                rival.newest, rival.packets = data, rival.packets + 1
            else:
                rival = path.rival = _Rival(source, data, path.last)
            if rival.packets < PACKETS_TO_BELIEVE:
                return None
            doubt = 1
        self._point(path, source, doubt)
        self._credit(path, data, source)
        self._taken(source)
        path.latched()
        return path

    def _point(self, path: Path, remote: Address, doubt: int) -> None:
        self._release(path)
        path.remote, path.doubt = remote, doubt
        (self._on_trial if doubt else self._known)[remote] = path

    def _release(self, path: Path) -> None:
        if self._unlatched.get(path.host) is path:
            del self._unlatched[path.host]
        for table in (self._known, self._on_trial):
            if path.remote and table.get(path.remote) is path:
                del table[path.remote]
        path.remote = path.rival = None

    def _remember(self, remote: Address, path: Path) -> None:
        """A peer goes on sending until it learns that its call is over."""
        self._departed.pop(remote, None)
        if len(self._departed) == _MAX_DEPARTED:
            del self._departed[next(iter(self._departed))]
        ssrc = rtp.source_of(path.last or b"")
        self._departed[remote] = _Departed(path.claim, ssrc, now() + _DEPARTED_SECONDS)

    def _has_departed(self, source: Address, data: bytes, claim: Address | None) -> bool:
        """Whether this is what is left of another peer's call. The same peer may call again."""
        gone = self._departed.get(source)
        if gone is None or now() > gone.until or claim in (None, gone.claim):
            return False
        return rtp.source_of(data) in (None, gone.ssrc)


def _is_same_stream(path: Path, data: bytes) -> bool:
    return rtp.source_of(data) in (None, rtp.source_of(path.last or b""))


def _only_one_in_doubt(paths: set[Path], data: bytes) -> Path | None:
    """A packet with no SSRC could be any leg's, and one with a new SSRC any silent leg's."""
    anonymous = rtp.source_of(data) is None
    possible = [path for path in paths if anonymous or path.doubt or not path.last]
    return possible[0] if len(possible) == 1 and possible[0].doubt else None


def _runs_on(rival: _Rival, path: Path, data: bytes) -> bool:
    if path.last is not rival.path_last:
        return False
    if rtp.source_of(rival.newest) is None:
        return True
    if path.doubt:  # a keep-alive in RTP need not advance the sequence
        return rtp.source_of(data) in (None, rtp.source_of(rival.newest))
    return rtp.continues(rival.newest, data)
