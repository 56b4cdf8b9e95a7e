"""An alarm for each of the switch's trunks that is down. The far end raises none."""

from functools import partial

from epdt.net.ports import written
from epdt.net.timer import Timer
from epdt.node.alarms.alarms import AlarmKind, Alarms
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk

_START_SECONDS = 30  # for peers that were started along with the switch
_HOLD_SECONDS = 2  # a whole system that is stopped takes less, and leaves no alarm behind


class TrunkWatch:
    def __init__(self, alarms: Alarms, trunk: Trunk) -> None:
        self._alarms = alarms
        self._timers = {link: Timer(partial(self._raise, link)) for link in trunk.links.values()}
        for link, timer in self._timers.items():
            if link.awaited:
                timer.start(_START_SECONDS)
        trunk.watch(self._link_changed)

    def close(self) -> None:
        while self._timers:
            self._timers.popitem()[1].close()

    def _link_changed(self, link: Link) -> None:
        if link not in self._timers:
            return
        if link.up:
            self._timers[link].stop()
            self._alarms.clear(AlarmKind.TRUNK, link.name)
        else:
            self._timers[link].start(_HOLD_SECONDS)

    def _raise(self, link: Link) -> None:
        self._alarms.set(AlarmKind.TRUNK, link.name, address=written(link.remote))
