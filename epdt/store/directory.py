"""Who exists and who belongs to which group, held in memory so that no call waits for storage."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority


class Kind(StrEnum):
    TERMINAL = "terminal"
    RADIO = "radio"
    DISPATCHER = "dispatcher"


class State(StrEnum):
    ACTIVE = "active"
    STUNNED = "stunned"
    KILLED = "killed"


class Home(StrEnum):
    """The node at which a group's floor lives (11.1d)."""

    ETOC = "etoc"
    PDT = "pdt"


@dataclass(frozen=True, slots=True)
class Subscriber:
    number: Number
    kind: Kind
    name: str = ""
    password: str | None = field(default=None, repr=False)  # authenticates by digest
    key: bytes | None = field(default=None, repr=False)  # 16 bytes; authenticates both ways
    imsi: str | None = None
    groups: tuple[Number, ...] = ()  # the working group first
    not_standby: frozenset[Number] = frozenset()  # those of `groups` that never invite this user
    priority: FloorPriority = FloorPriority.NORMAL
    state: State = State.ACTIVE

    @property
    def standby_groups(self) -> list[Number]:
        return [group for group in self.groups if group not in self.not_standby]


@dataclass(frozen=True, slots=True)
class Group:
    number: Number
    home: Home
    name: str = ""


Entry = Subscriber | Group
Watcher = Callable[[Entry | None, Entry | None], None]


def default_home(group: Number) -> Home:
    """Table 27 gives teams 30 to 39, 70 and 80 to eToC-only groups."""
    return Home.ETOC if group.team in (*range(30, 40), 70, 80) else Home.PDT


class Directory:
    """Lookups take any text, so that a peer's unchecked number simply finds nothing."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._subscribers: dict[str, Subscriber] = {}
        self._groups: dict[str, Group] = {}
        self._standby: dict[Number, dict[Number, Subscriber]] = {}
        self._watchers: list[Watcher] = []
        for entry in entries:
            self._add(entry)

    @property
    def subscribers(self) -> Mapping[str, Subscriber]:
        return self._subscribers

    @property
    def groups(self) -> Mapping[str, Group]:
        return self._groups

    def standby_members(self, group: Number) -> Collection[Subscriber]:
        """Those whom a call to the group invites."""
        return self._standby.get(group, {}).values()

    def watch(self, watcher: Watcher) -> None:
        """Call `watcher(old, new)` for each entry that changes from now on."""
        self._watchers.append(watcher)

    def apply(self, changes: Mapping[Number, Entry | None]) -> None:
        """Replace entries, or remove those mapped to None. Watchers see the finished result."""
        changed = []
        for number, new in changes.items():
            old = self._subscribers.get(number) or self._groups.get(number)
            if old == new:
                continue
            if old:
                self._remove(old)
            if new:
                self._add(new)
            changed.append((old, new))
        for old, new in changed:
            for watcher in self._watchers:
                watcher(old, new)

    def _add(self, entry: Entry) -> None:
        if isinstance(entry, Group):
            self._groups[entry.number] = entry
            return
        self._subscribers[entry.number] = entry
        for group in entry.standby_groups:
            self._standby.setdefault(group, {})[entry.number] = entry

    def _remove(self, entry: Entry) -> None:
        if isinstance(entry, Group):
            del self._groups[entry.number]
            return
        del self._subscribers[entry.number]
        for group in entry.standby_groups:
            del self._standby[group][entry.number]
