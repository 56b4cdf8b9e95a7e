"""The demo roster. Its passwords and keys are made at first start, and differ in every lab."""

import hmac
from dataclasses import replace

from rich.console import Console
from rich.table import Table

from epdt.store.directory import Entry, Group, Kind, Permission, State, Subscriber, default_home
from epdt.store.store import Store
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

FUSED_GROUP = Number("36179900")
ETOC_GROUP = Number("36170900")
TERMINAL = Number("36170200")
TWO_WAY_TERMINAL = Number("36170210")
RADIO = Number("36120200")
ECHO_RADIO = Number("36120201")
DISPATCHER = Number("361100")
DUAL_RADIO = Number("36150200")
DUAL_TERMINAL = Number("36151200")

_BOTH = (FUSED_GROUP, ETOC_GROUP)
_USERS = (
    (TERMINAL, "一中队", Kind.TERMINAL, _BOTH, FloorPriority.NORMAL),
    (Number("36170201"), "二中队", Kind.TERMINAL, _BOTH, FloorPriority.NORMAL),
    (Number("36170202"), "指挥长", Kind.TERMINAL, _BOTH, FloorPriority.PREEMPTIVE),
    (TWO_WAY_TERMINAL, "加密终端", Kind.TERMINAL, _BOTH, FloorPriority.NORMAL),
    (DISPATCHER, "调度台", Kind.DISPATCHER, _BOTH, FloorPriority.PREEMPTIVE),
    (RADIO, "手台", Kind.RADIO, (FUSED_GROUP,), FloorPriority.NORMAL),
    (ECHO_RADIO, "回声台", Kind.RADIO, (FUSED_GROUP,), FloorPriority.NORMAL),
    (DUAL_RADIO, "双模终端", Kind.RADIO, (FUSED_GROUP,), FloorPriority.NORMAL),
    (DUAL_TERMINAL, "双模终端", Kind.TERMINAL, _BOTH, FloorPriority.NORMAL),
)
_TWINS = {DUAL_RADIO: DUAL_TERMINAL, DUAL_TERMINAL: DUAL_RADIO}


def entries(store: Store) -> list[Entry]:
    seed = store.secret("demo-accounts").encode()
    found: list[Entry] = [
        Group(FUSED_GROUP, default_home(FUSED_GROUP), "全省应急"),
        Group(ETOC_GROUP, default_home(ETOC_GROUP), "公网一组"),
    ]
    for number, name, kind, groups, priority in _USERS:
        secret = hmac.digest(seed, number.encode(), "sha256")[:16]
        two_way = kind is Kind.RADIO or number == TWO_WAY_TERMINAL
        password, key = (None, secret) if two_way else (secret[:6].hex(), None)
        user = Subscriber(number, kind, name, password, key, None, groups, priority=priority)
        granted = frozenset([Permission.AMBIENT] if number == DISPATCHER else [])
        found.append(replace(user, twin=_TWINS.get(number), granted=granted))
    return found


def is_loaded(store: Store) -> bool:
    return _provisioned(store) in (set(entries(store)), _first_edition(store))


def _first_edition(store: Store) -> set[Entry]:
    """The roster before it had a dual-mode terminal and permissions. Older folders hold it."""
    return {
        entry if isinstance(entry, Group) else replace(entry, granted=frozenset())
        for entry in entries(store)
        if entry.number not in _TWINS
    }


def _provisioned(store: Store) -> set[Entry]:
    return set(filter(None, map(_as_provisioned, store.entries())))


def _as_provisioned(entry: Entry) -> Entry | None:
    """Without what has been set while running."""
    if isinstance(entry, Group):
        return None if entry.dynamic else entry
    return replace(entry, state=State.ACTIVE, confirmed=True, dynamic_groups=(), working_group=None)


def load_if_wanted(store: Store) -> None:
    """A directory that the user has filled is never replaced by the demo."""
    if _provisioned(store) in (set(), _first_edition(store)):
        store.replace_directory(entries(store))


def show(store: Store) -> None:
    table = Table("Number", "Name", "Kind", "Sign in with", box=None, header_style="bold")
    stored = {entry.number for entry in store.entries()}
    for entry in (entry for entry in entries(store) if entry.number in stored):
        if isinstance(entry, Group):
            table.add_row(entry.number, entry.name, _GROUP_KINDS[entry.number], "")
        else:
            table.add_row(entry.number, entry.name, _kind(entry), _sign_in(entry))
    Console(width=100, highlight=False).print(table)


_GROUP_KINDS = {FUSED_GROUP: "fused group", ETOC_GROUP: "eToC-only group"}


def _kind(user: Subscriber) -> str:
    return f"{user.kind}, twin of {user.twin}" if user.twin else user.kind


def _sign_in(user: Subscriber) -> str:
    if user.kind is Kind.RADIO:
        return "(simulated)"
    return f"key {user.key.hex()}" if user.key else f"password {user.password}"
