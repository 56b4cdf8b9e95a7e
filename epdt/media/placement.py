"""Which pair of shared ports a leg is on, and where its two paths lead."""

from typing import NamedTuple

from epdt.media.pool import Pair, PortPool
from epdt.media.shared_port import Path, SharedPort
from epdt.net.ports import Address
from epdt.wire.causes import Cause, Refusal


class Place(NamedTuple):
    """Where a path should lead. Behind NAT, the address only tells one peer from another."""

    address: Address | None = None
    behind_nat: bool = False


NOWHERE = Place()


class Placement:
    def __init__(
        self, pool: PortPool, host: str, preferred: int, voice: Path, control: Path, *, phone: bool
    ) -> None:
        """`host` is where the leg's signalling comes from.

        A phone differs from a terminal in three ways. Its SDP may have been through STUN or a
        router's helper, so the port in it is on trial. Many use the same port, so none is
        guessed. And it may never use its control port, which therefore keeps no other leg waiting.
        """
        self.pair = next(pool.pairs_from(preferred))
        self._pool = pool
        self._host = host
        self._preferred = preferred
        self._paths = (voice, control)
        self._phone = phone
        self._places: tuple[Place, Place] | None = None

    @property
    def local(self) -> Address:
        return self._pool.interface.seen_by(self._host), self.pair.voice.port.address[1]

    def place(self, host: str, port: int) -> Place:
        return Place((host, port), behind_nat=not self._pool.may_send_to(host, self._host))

    def reserve(self, *, behind_nat: bool) -> None:
        """Choose ports for a first offer of ours, before the peer has said where it is."""
        if self._places is None:
            self.settle(Place(None, behind_nat), Place(None, behind_nat))

    def settle(self, voice: Place, control: Place) -> None:
        """`local` changes if the present ports cannot tell this leg from another."""
        places = (voice, control)
        if places == self._places:
            return
        staying = [self._stays(index, place) for index, place in enumerate(places)]
        pair = self._choose(places, staying)
        for index, (path, place) in enumerate(zip(self._paths, places, strict=True)):
            path.claim = place.address
            if pair is not self.pair or not staying[index]:
                self.pair[index].detach(path, for_good=False)
                self._put(pair[index], path, place)
        self.pair, self._places = pair, places

    def close(self) -> None:
        for port, path in zip(self.pair, self._paths, strict=True):
            port.detach(path, for_good=True)
            path.close()

    def _stays(self, index: int, place: Place) -> bool:
        """Whether what a path has learnt still holds."""
        before = self._places[index] if self._places else NOWHERE
        if not (before.behind_nat and place.behind_nat and place.address):
            return place == before
        if before.address:
            return before.address[1] == place.address[1]
        # The peer's first packet may overtake its answer.
        return self.pair[index].is_latched(self._paths[index], place.address)

    def _choose(self, places: tuple[Place, Place], staying: list[bool]) -> Pair:
        if self._places and self._fits(self.pair, places, staying):
            return self.pair
        pairs = list(self._pool.pairs_from(self._preferred))
        if self._phone or places[0].behind_nat:  # alone on a port, it cannot be mistaken
            pairs.sort(key=lambda pair: pair.voice.legs_from(self._host))
        for pair in pairs:
            if self._fits(pair, places, [False, False]):
                return pair
        why = f"every media port has a leg from {self._host} that is just like this one"
        raise Refusal(503, Cause.NO_RESOURCES, f"{why}: raise media.pairs")

    def _fits(self, pair: Pair, places: tuple[Place, Place], staying: list[bool]) -> bool:
        for port, path, place, stays in zip(pair, self._paths, places, staying, strict=True):
            needs_room = self._waits(path) if place.behind_nat else place.address is not None
            remote = None if place.behind_nat else place.address
            if needs_room and not stays and not port.has_room_for(remote, self._host, path):
                return False
        return True

    def _waits(self, path: Path) -> bool:
        return not self._phone or path is self._paths[0]

    def _put(self, port: SharedPort, path: Path, place: Place) -> None:
        if not place.behind_nat:
            if place.address:
                port.attach(path, place.address, on_trial=self._phone)
        elif self._waits(path):
            port.await_latch(path, self._host, self._guess(place))
        else:
            port.expect(path, self._host)

    def _guess(self, place: Place) -> Address | None:
        """A NAT often keeps the port, unless another peer behind it has that port already."""
        if self._phone or not place.address:
            return None
        guess = (self._host, place.address[1])
        return None if self._pool.is_held(guess) else guess
