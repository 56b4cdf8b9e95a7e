"""Where users are (eToC 7.5, 9.2.6): the latest position, the track, and the push of annex A."""

from collections import defaultdict
from collections.abc import Callable
from hmac import compare_digest
from time import gmtime, time

from pydantic import BaseModel, Field

from epdt.net.ports import Interface
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.backlog import Backlog
from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.store.directory import Subscriber
from epdt.store.history import Fix
from epdt.wire import location
from epdt.wire.errors import Malformed
from epdt.wire.location import CHINA, Moment, Position
from epdt.wire.numbers import Number

PER_USER = (20, 5)  # reports at once, and per second
_MISSED_PER_SECOND = 2000


class PositionView(BaseModel):
    longitude: float
    latitude: float
    speed: int = Field(description="m/s")
    direction: int = Field(description="Degrees, clockwise from north")
    altitude: int = Field(description="m")
    accuracy: int = Field(description="m; 0 if the terminal gave none")
    time: str = Field(description="By the terminal's clock")
    received: str

    @classmethod
    def of(cls, fix: Fix) -> "PositionView":
        times = {"time": iso(fix.taken), "received": iso(fix.received)}
        return cls.model_validate(fix._asdict() | times)


class Positions:
    def __init__(self, kit: Kit, settings: NodeSettings, switch: Link | None = None) -> None:
        self.latest: dict[Number, Fix] = {}
        self.watchers: list[Callable[[Position], None]] = []
        self.on_pushed: Callable[[Link, Position], bool] | None = None  # whether to take it
        self._kit = kit
        self._settings = settings.positions
        self._switch = switch
        self._allowances: dict[Number, Allowance] = defaultdict(lambda: Allowance(*PER_USER))
        self._missed: dict[Number, Position] = {}  # the last of each user, while the trunk is down
        self._catching_up = Backlog(self._push_missed, _MISSED_PER_SECOND)
        self._to_gis = None
        if self._settings.gis:
            interface = Interface(kit.network, settings.bind)
            self._to_gis = interface.open(0, lambda data, source: None, "positions.gis")

    def of(self, user: Subscriber) -> Fix | None:
        """The last received, from either half of a dual-mode terminal."""
        fixes = (self.latest.get(half.number) for half in self._kit.directory.halves(user))
        return max(filter(None, fixes), key=lambda fix: fix.received, default=None)

    def reported(self, position: Position) -> None:
        """By a user who is served here. This node keeps the track, so a cut trunk loses none."""
        if not self._allowances[position.number].take(now()):
            self._kit.metrics.dropped("too_many_positions")
            return
        if not position.has_fix:
            self._kit.metrics.dropped("position_without_fix")
        else:
            fix = self._take(position, self._settings.utc_offset)
            self._kit.journal.keep(fix)
            position = position._replace(time=moment(fix.taken, CHINA))
            self._missed.pop(position.number, None)
        self._push(position)

    def link_changed(self, link: Link) -> None:
        if link.up:
            self._catching_up.add(self._missed)

    def pushed(self, link: Link, data: bytes) -> None:
        try:
            position, signature = location.read_push(data)
        except Malformed:
            self._kit.metrics.dropped("malformed_position")
            return
        if not compare_digest(signature, link.signature(location.write_push(position))):
            self._kit.metrics.dropped("forged_position")
            return
        if self.on_pushed and not self.on_pushed(link, position):
            return
        if position.has_fix:
            self._take(position, CHINA)
        for watcher in list(self.watchers):
            watcher(position)

    def keep(self, pushed: Position) -> None:
        """For a user who is served in another system, whose database is not ours."""
        self._kit.journal.keep(_fix(pushed, CHINA))

    def close(self) -> None:
        self._catching_up.close()
        if self._to_gis:
            self._to_gis.close()

    def _push(self, position: Position) -> None:
        if self._switch and self._switch.up:
            signature = self._switch.signature(location.write_push(position))
            self._switch.push(location.write_push(position, spare=signature))
        elif position.has_fix:
            self._missed[position.number] = position

    def _push_missed(self, number: Number) -> None:
        if position := self._missed.pop(number, None):
            self._push(position)

    def _take(self, position: Position, utc_offset: float) -> Fix:
        number = position.number
        self.latest[number] = fix = _fix(position, utc_offset)
        journal, settings = self._kit.journal, self._settings
        if journal.listeners:
            view = PositionView.of(fix).model_dump()
            journal.announce("position", own=self._switch is None, number=number, position=view)
        if self._to_gis and settings.gis:
            local = position._replace(time=moment(fix.taken, settings.utc_offset))
            self._to_gis.send(location.write_push(local, settings.byte_order), settings.gis)
        return fix


def _fix(position: Position, utc_offset: float) -> Fix:
    number, longitude, latitude, clock, *motion = position
    return Fix(number, time(), clock.in_seconds(utc_offset), longitude, latitude, *motion)


def moment(seconds: float, utc_offset: float) -> Moment:
    return Moment(*gmtime(seconds + utc_offset * 3600)[:6])
