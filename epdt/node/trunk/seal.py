"""Proof that a datagram comes from the peer, is meant for us as we are now, and is not a replay.

Each end has an epoch: a random name that it changes whenever it forgets the link. A seal names
both epochs, so either end sees at once that the other has restarted or given up.
"""

import hmac
import re
from collections import deque
from enum import Enum, auto

from epdt.sip.flow import token

_SEAL = re.compile(
    rb"\r\n(?:a:|Link-Seal: )([\w-]{8}\.[\w-]{8}\.[0-9]{1,15})\.([0-9a-f]{16})(?=\r)"
)
_NOBODY = "--------"
_WINDOW = 4096  # how far a datagram may be overtaken
_WINDOW_MASK = (1 << _WINDOW) - 1


class Origin(Enum):
    FORGED = auto()  # or sealed with another secret
    REPLAYED = auto()
    STRANGER = auto()  # the peer, but it does not know our epoch
    NEWCOMER = auto()  # the peer, in an epoch that we have not seen
    PEER = auto()


class Seal:
    def __init__(self, secret: str) -> None:
        self._keyed = hmac.new(secret.encode(), digestmod="sha256")
        self._sent = 0
        self._retired: deque[str] = deque(maxlen=64)
        self.start_afresh()

    def start_afresh(self) -> None:
        self._own = token()
        self._retired.clear()
        self._meet(_NOBODY)

    def close(self, data: bytes, *, compressed: bool, to: str | None = None) -> bytes:
        """Put the seal in as the first header."""
        self._sent += 1
        claim = f"{self._own}.{to or self._peer}.{self._sent}".encode()
        start_line, _, rest = data.partition(b"\r\n")
        seal = (b"a:" if compressed else b"Link-Seal: ") + claim + b"." + self._mac(claim, data)
        return b"\r\n".join((start_line, seal, rest))

    def open(self, data: bytes) -> tuple[Origin, str, bytes]:
        """Who sent it, the sender's epoch, and the datagram without its seal."""
        found = _SEAL.match(data, data.find(b"\r\n"))
        if not found:
            return Origin.FORGED, _NOBODY, b""
        plain = data[: found.start()] + data[found.end() :]
        if not hmac.compare_digest(found[2], self._mac(found[1], plain)):
            return Origin.FORGED, _NOBODY, b""
        sender, receiver, count = found[1].decode().split(".")
        return self._origin(sender, receiver, int(count)), sender, plain

    def _origin(self, sender: str, receiver: str, count: int) -> Origin:
        if sender == self._own or sender in self._retired:
            return Origin.REPLAYED
        if receiver != self._own:
            return Origin.STRANGER
        if sender == self._peer:
            return Origin.PEER if self._first_sight(count) else Origin.REPLAYED
        self._retired.append(self._peer)
        self._meet(sender)
        self._first_sight(count)
        return Origin.NEWCOMER

    def _meet(self, epoch: str) -> None:
        self._peer = epoch
        self._highest = 0
        self._seen = 0  # bit n: the count n below the highest has arrived

    def _first_sight(self, count: int) -> bool:
        if count > self._highest:
            self._seen = (self._seen << min(count - self._highest, _WINDOW)) & _WINDOW_MASK
            self._highest = count
        behind = self._highest - count
        if behind >= _WINDOW or self._seen >> behind & 1:
            return False
        self._seen |= 1 << behind
        return True

    def _mac(self, claim: bytes, data: bytes) -> bytes:
        mac = self._keyed.copy()
        mac.update(claim + b"\n" + data)
        return mac.digest()[:8].hex().encode()
