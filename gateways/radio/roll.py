"""Who is behind the donor: each radio's number and ID, and its registration at the switch.

The air tells nothing of who is switched on. So all are registered, as not authenticated, for as
long as the donor is up.
"""

from collections.abc import Callable
from typing import NamedTuple

from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import Presence
from epdt.store.directory import Directory, Entry, Home, Kind, State, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from gateways.radio.settings import RadioSettings


class OnRoll(NamedTuple):
    authenticated: bool = False


def radios_behind(directory: Directory, settings: RadioSettings) -> dict[Number, int]:
    """Their IDs on the air. The donor is not among them."""
    users = (user for user in directory.subscribers.values() if _is_behind(user, settings))
    return {user.number: _air_id(user.number, settings) for user in users}


def follow_radios(
    directory: Directory, settings: RadioSettings, put: Callable[[int, bool], None]
) -> None:
    """For a simulator: `put` gets each ID, and whether it is the lowest number's, which echoes."""

    def review() -> None:
        for place, (_, air_id) in enumerate(sorted(radios_behind(directory, settings).items())):
            put(air_id, place == 0)

    def changed(old: Entry | None, new: Entry | None) -> None:
        if isinstance(new, Subscriber) and _is_behind(new, settings):
            review()

    directory.watch(changed)
    review()


def _is_behind(user: Subscriber, settings: RadioSettings) -> bool:
    bridge = settings.bridge
    if user.kind is not Kind.RADIO or user.number == bridge.number:
        return False
    return user.number in bridge.radios if bridge.radios else settings.switch.name in user.sites


def _air_id(number: Number, settings: RadioSettings) -> int:
    return settings.bridge.ids.get(number) or number.air_id


class Roll:
    def __init__(
        self,
        directory: Directory,
        settings: RadioSettings,
        switch: Link,
        changed: Callable[[Number], None],
    ) -> None:
        """`changed` is told of each arrival and each leaving."""
        self.group = Number(settings.bridge.group)
        self.donor = Number(settings.bridge.number)
        self.ids = radios_behind(directory, settings)
        self.registered: dict[Number, OnRoll] = {}
        self.presence = Presence(switch, self.registered)
        self._directory = directory
        self._settings = settings
        self._changed = changed
        self._up = False

    def __contains__(self, number: object) -> bool:
        return number == self.donor or number in self.ids

    @property
    def fault(self) -> str | None:
        """What the directory lacks for the bridge to work."""
        group, donor = self._directory.groups.get(self.group), self._user(self.donor)
        if group is None or group.home is not Home.PDT:
            return f"setting bridge.group: the directory has no fused group {self.group}"
        if donor is None or donor.kind is not Kind.RADIO:
            return f"setting bridge.number: the directory has no radio {self.donor}"
        if not donor.stands_by(self.group):
            return f"setting bridge.number: {self.donor} does not stand by in {self.group}"
        if donor.state is not State.ACTIVE:
            return f"the donor {self.donor} is {donor.state}, so nothing is transmitted"
        if missing := sorted(set(self._settings.bridge.radios) - self.ids.keys()):
            return f"setting bridge.radios: the directory has no radio {missing[0]}"
        return None

    def number_of(self, air_id: int | None) -> Number:
        """A radio with no number of its own goes by the donor's. An ID that was set wins."""
        found = [number for number, its_id in self.ids.items() if its_id == air_id]
        return max(found, key=self._settings.bridge.ids.__contains__, default=self.donor)

    def user(self, number: Number) -> Subscriber:
        if user := self._user(number):
            return user
        raise Refusal(403, Cause.ILLEGAL_USER, f"the directory has no radio {number}")

    def set_up(self, up: bool) -> None:
        self._up = up
        for number in (self.donor, *self.ids):
            self._review(number)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if not isinstance(entry := new or old, Subscriber):
            return
        if isinstance(new, Subscriber) and _is_behind(new, self._settings):
            self.ids[new.number] = _air_id(new.number, self._settings)
        else:
            self.ids.pop(entry.number, None)
        self._review(entry.number)

    def _user(self, number: Number) -> Subscriber | None:
        return self._directory.subscribers.get(number)

    def _review(self, number: Number) -> None:
        user = self._user(number) if self._up and number in self else None
        there = user is not None and not (user.state is State.KILLED and user.confirmed)
        if there == (number in self.registered):
            return
        if there:
            self.registered[number] = OnRoll()
        else:
            del self.registered[number]
        self.presence.report(number)
        self._changed(number)
