"""Where a group's floor is: at its home, or here for as long as that is out of reach."""

from collections.abc import Mapping

from epdt.node.calls.members import Members
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import HomeLeg
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.store.directory import Directory, Home
from epdt.wire.causes import Cause
from epdt.wire.numbering import ALL_SITE
from epdt.wire.numbers import Number

MAX_MERGES = 3  # tries while the link stays up; each one restarts the floor's timers


class Homes:
    def __init__(
        self,
        directory: Directory,
        calls: Mapping[Number, RunningCall],
        trunk: Trunk,
        members: Members,
        home_of: Home | None,
        switch: Link | None,
    ) -> None:
        self._directory = directory
        self._calls = calls
        self._voice = trunk.voice
        self._members = members
        self._home_of = home_of
        self._switch = switch
        trunk.watch(self._link_changed)

    def link_to(self, number: Number) -> Link | None:
        """The link to the group's home, if that is elsewhere and in reach."""
        if self._switch is None:
            return self._members.home_of(number)
        group = self._directory.group_at(number)
        here = group is None or self._directory.floor_of(group) is self._home_of
        elsewhere = not here and number != ALL_SITE
        return self._switch if elsewhere and self._switch.up else None

    def merge(self, call: RunningCall) -> None:
        if call.home is None and not call.is_over and (link := self.link_to(call.terms.called)):
            call.log.info("giving the floor back to the home")
            call.merges_tried += 1
            HomeLeg(call, link, self._voice).dial((call.codec,))

    def merge_again(self, call: RunningCall) -> None:
        if call.merges_tried < MAX_MERGES:
            self.merge(call)

    def rerouted(self) -> None:
        """The way to some homes has changed."""
        for call in list(self._calls.values()):
            if call.home and call.home.link is not self.link_to(call.terms.called):
                call.log.warning("running the floor here", why="the route has changed")
                call.take_floor()
            call.merges_tried = 0
            self.merge(call)

    def _link_changed(self, link: Link) -> None:
        for call in list(self._calls.values()):
            if link.up:
                call.merges_tried = 0
                self.merge(call)
            elif leg := call.legs.get(link):
                call.remove(leg, Cause.NETWORK_FAILURE)
            elif call.home and call.home.link is link:
                call.log.warning("running the floor here", why="the trunk is down")
                call.take_floor()
