"""Who exists and who belongs to which group, held in memory so that no call waits for storage."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from epdt.store.operators import Role
from epdt.store.user_services import NO_SERVICES, Bar, Services
from epdt.wire.centers import Centers
from epdt.wire.errors import Malformed
from epdt.wire.numbering import Numbering
from epdt.wire.numbers import Number, NumberKind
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


class Permission(StrEnum):
    """Named as the roster and userConfiguration.xml name them."""

    GROUP_CALL = "groupcall"
    PRIVATE_CALL = "privatecall"
    BROADCAST = "broadcast"
    EMERGENCY = "emergency"
    MESSAGE = "message"
    BREAK_IN = "breakin"
    RELEASE = "release"
    REGROUP = "regroup"
    LOCATE = "locate"
    STUN = "stun"
    AMBIENT = "ambient"
    MONITOR = "monitor"  # a user's calls
    ALL_CALL = "allcall"
    FORWARD = "forward"  # the calls of others
    PABX = "pabx"
    PSTN = "pstn"


class PhoneOption(StrEnum):
    """How a plain softphone is served."""

    INVITE = "invite"
    DTMF = "dtmf"
    SRTP = "srtp"


SERVICES = frozenset(list(Permission)[:5])  # everyone's; the rest are powers over others
_ONLY_IF_GRANTED = {Permission.AMBIENT, Permission.MONITOR, Permission.PABX, Permission.PSTN}
_DISPATCHERS = frozenset(Permission) - _ONLY_IF_GRANTED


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
    twin: Number | None = None  # the other number of a dual-mode terminal (11.1 e)
    granted: frozenset[Permission] = frozenset()  # beyond those of its kind
    denied: frozenset[Permission] = frozenset()
    phone: frozenset[PhoneOption] = frozenset()
    sites: frozenset[str] = frozenset()  # if any, the only ones that serve it
    barred: frozenset[Bar] = frozenset()
    # The rest is set while running, and outlasts a new roster.
    state: State = State.ACTIVE
    confirmed: bool = True  # the terminal knows of its state
    dynamic_groups: tuple[Number, ...] = ()  # given by regrouping
    working_group: Number | None = None  # chosen at the terminal, in place of the roster's
    role: Role | None = None  # of the operator whose desk number this is; not stored in its row
    services: Services = NO_SERVICES  # forwarding, monitoring and the like

    @property
    def all_groups(self) -> tuple[Number, ...]:
        """The working group first."""
        if not (self.dynamic_groups or self.working_group):
            return self.groups
        groups = dict.fromkeys((*self.groups, *self.dynamic_groups))
        return tuple(sorted(groups, key=lambda group: group != self.working_group))

    @property
    def standby_groups(self) -> list[Number]:
        return [group for group in self.all_groups if self.stands_by(group)]

    @property
    def identity(self) -> Number:
        """The number that others see. A dual-mode terminal always shows its PDT one."""
        return self.twin if self.twin and self.kind is not Kind.RADIO else self.number

    def stands_by(self, group: Number) -> bool:
        member = group in self.groups or group in self.dynamic_groups
        return member and (group not in self.not_standby or group == self.working_group)

    def answers_to(self, number: Number) -> bool:
        return number in (self.number, self.twin)

    @property
    def only_listens(self) -> bool:
        return self.role is Role.MONITOR

    @property
    def is_confined(self) -> bool:
        """To its own groups and their members, as every operator but an administrator is."""
        return self.role is not None and self.role is not Role.ADMIN

    def may(self, permission: Permission) -> bool:
        return self.holds(permission) and self.role is not Role.MONITOR

    def holds(self, permission: Permission) -> bool:
        """As its row says, whoever sits at the desk."""
        usual = _DISPATCHERS if self.kind is Kind.DISPATCHER else SERVICES
        return permission in self.granted or (permission in usual and permission not in self.denied)


@dataclass(frozen=True, slots=True)
class Group:
    number: Number
    home: Home
    name: str = ""
    dynamic: bool = False  # made by regrouping, and gone when its last member is
    sites: frozenset[str] = frozenset()  # if any, the only ones that take part in its calls


Entry = Subscriber | Group
Watcher = Callable[[Entry | None, Entry | None], None]


def default_home(group: Number) -> Home:
    """Table 27 gives teams 30 to 39, 70 and 80 to eToC-only groups."""
    return Home.ETOC if group.team in (*range(30, 40), 70, 80) else Home.PDT


def _routed(text: str) -> Number | None:
    try:
        return text if isinstance(text, Number) else Number.routed(text)
    except Malformed:
        return None


class Directory:
    """Lookups take any text, so that a peer's unchecked number simply finds nothing."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.numbering = Numbering()  # the node sets it
        self.centers: Centers | None = None  # where several share the switch
        self.center: str | None = None  # which of them this node is, if any
        self._subscribers: dict[str, Subscriber] = {}
        self._groups: dict[str, Group] = {}
        self._standby: dict[Number, dict[Number, Subscriber]] = {}
        self._others: dict[Number, dict[Number, Subscriber]] = {}  # members who do not stand by
        self._watchers: list[Watcher] = []
        for entry in entries:
            self._add(entry)

    @property
    def subscribers(self) -> Mapping[str, Subscriber]:
        return self._subscribers

    @property
    def groups(self) -> Mapping[str, Group]:
        return self._groups

    def user_at(self, text: str) -> Subscriber | None:
        """One of ours, or else whoever may be at another switch, a gateway or a telephone.

        Only its own system knows anything of such a stranger, so it is served as a radio is.
        """
        if user := self._subscribers.get(text):
            return user
        number = _routed(text)
        outside = number and not number.is_group and self.numbering.is_outside(number)
        return Subscriber(number, Kind.RADIO) if number and outside else None

    def group_at(self, text: str) -> Group | None:
        """One of ours, or else an all-call, or what may be another switch's."""
        if group := self._groups.get(text):
            return group
        number = _routed(text)
        if not (number and number.is_group):
            return None
        implied = self.is_all_call(number) or self.numbering.is_elsewhere(number)
        return Group(number, Home.PDT) if implied else None

    def floor_of(self, group: Group) -> Home:
        """A group may span several Centers, so then every floor is at the switch."""
        return Home.PDT if self.centers else group.home

    def is_at_another_center(self, number: Number) -> bool:
        """At one of several Centers: its range is not ours. A visitor is served where it comes."""
        if not (self.centers and self.center) or self.numbering.is_outside(number):
            return False
        share = self.centers.share_of(number)
        return share is None or share.name != self.center

    def is_all_call(self, group: Number) -> bool:
        """Call 999 is for its whole team (GA/T 1366 B.2.4.10), unless the roster has it."""
        if len(group) == 9:
            return group.kind is NumberKind.ALL_CALL
        return group.endswith("999") and group.team is not None and group not in self._groups

    def all_calls_of(self, user: Number) -> tuple[str, ...]:
        """Those that the user answers."""
        wider, team = self.numbering.all_calls(user.area), f"{user[:5]}999"
        return wider if user.team is None or team in self._groups else (*wider, team)

    def standby_members(self, group: Number) -> Collection[Subscriber]:
        """Those whom a call to the group invites."""
        return self._standby.get(group, {}).values()

    def members(self, group: Number) -> list[Subscriber]:
        return [*self.standby_members(group), *self._others.get(group, {}).values()]

    def halves(self, user: Subscriber) -> list[Subscriber]:
        """The user alone, or both halves of a dual-mode terminal, the PDT one first (6 c)."""
        twin = self._subscribers.get(user.twin or "")
        if twin is None:
            return [user]
        return [user, twin] if user.kind is Kind.RADIO else [twin, user]

    def is_in_any(self, user: Subscriber, groups: frozenset[Number]) -> bool:
        """Either half of a dual-mode terminal will do."""
        if not groups.isdisjoint(user.all_groups):
            return True
        twin = self._subscribers.get(user.twin or "")
        return twin is not None and not groups.isdisjoint(twin.all_groups)

    def first_dispatcher(self) -> Subscriber | None:
        """The lowest number that is no operator's or, failing that, no monitor's."""
        users = self._subscribers.values()
        able = (user for user in users if user.kind is Kind.DISPATCHER and not user.only_listens)
        return min(able, key=lambda user: (user.role is not None, user.number), default=None)

    def shown_as(self, number: Number, name: str = "") -> tuple[Number, str]:
        """The number and name by which others know a user."""
        user = self._subscribers.get(number)
        if user is None or user.twin is None:
            return number, name
        first = self.halves(user)[0]
        return first.number, first.name or name

    def watch(self, watcher: Watcher) -> None:
        """Call `watcher(old, new)` for each entry that changes from now on."""
        self._watchers.append(watcher)

    def forget_watchers(self) -> None:
        """For a directory that outlives its node, as when that steps down to standby."""
        self._watchers.clear()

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
        for group in entry.all_groups:
            index = self._standby if entry.stands_by(group) else self._others
            index.setdefault(group, {})[entry.number] = entry

    def _remove(self, entry: Entry) -> None:
        if isinstance(entry, Group):
            del self._groups[entry.number]
            return
        del self._subscribers[entry.number]
        for group in entry.all_groups:
            del (self._standby if entry.stands_by(group) else self._others)[group][entry.number]
