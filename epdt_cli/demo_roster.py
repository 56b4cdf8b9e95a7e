"""The demo roster. Its passwords and keys are made at first start, and differ in every lab."""

import hmac
from collections.abc import Iterable
from dataclasses import replace

from rich.console import Console
from rich.table import Table

from epdt.store import passwords
from epdt.store.directory import Entry, Group, Kind, Permission, State, Subscriber, default_home
from epdt.store.entry_rows import load_entries
from epdt.store.operators import Role
from epdt.store.roster import Roster
from epdt.store.staff import Staff, Wanted
from epdt.store.store import Store
from epdt.store.user_services import NO_SERVICES
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

FUSED_GROUP = Number("36179900")
ETOC_GROUP = Number("36170900")
FIRE_GROUP = Number("36179901")
TERMINAL = Number("36170200")
TWO_WAY_TERMINAL = Number("36170210")
RADIO = Number("36120200")
ECHO_RADIO = Number("36120201")
DISPATCHER = Number("361100")
DUAL_RADIO = Number("36150200")
DUAL_TERMINAL = Number("36151200")
FIRE_RADIOS = {
    Number("36120210"): "消防一班",
    Number("36120211"): "消防二班",
    Number("36120212"): "消防车载台",
}
# Behind each radio gateway: its group, and its donor before two radios.
GATEWAYS = {
    "dmr": (Number("36179902"), tuple(map(Number, ("36120280", "36120281", "36120282")))),
    "pei": (Number("36179903"), tuple(map(Number, ("36120290", "36120291", "36120292")))),
}
ADMIN_DESK, DUTY_DESK, MONITOR_DESK = map(Number, ("361101", "361102", "361103"))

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
    *(
        (n, name, Kind.RADIO, (FIRE_GROUP,), FloorPriority.NORMAL)
        for n, name in FIRE_RADIOS.items()
    ),
    (ADMIN_DESK, "管理席", Kind.DISPATCHER, (*_BOTH, FIRE_GROUP), FloorPriority.PREEMPTIVE),
    (DUTY_DESK, "值班席", Kind.DISPATCHER, (FUSED_GROUP, FIRE_GROUP), FloorPriority.PREEMPTIVE),
    (MONITOR_DESK, "监听席", Kind.DISPATCHER, (FUSED_GROUP,), FloorPriority.NORMAL),
)
_OPERATORS = {
    "admin": (Role.ADMIN, ADMIN_DESK),
    "duty": (Role.DISPATCHER, DUTY_DESK),
    "monitor": (Role.MONITOR, MONITOR_DESK),
}
_DESKS = {desk for _, desk in _OPERATORS.values()}
_MAY_LISTEN_IN = (DISPATCHER, ADMIN_DESK, DUTY_DESK)
_SEED = "demo-accounts"  # its name among the store's secrets
_HEAR_THE_GATEWAYS = (Number("36170201"), Number("36170202"), DISPATCHER)
_TWINS = {DUAL_RADIO: DUAL_TERMINAL, DUAL_TERMINAL: DUAL_RADIO}


def entries(store: Store) -> list[Entry]:
    seed = store.secret(_SEED).encode()
    groups = tuple(group for group, _ in GATEWAYS.values())
    found = [
        replace(it, groups=it.groups + groups)
        if isinstance(it, Subscriber) and it.number in _HEAR_THE_GATEWAYS
        else it
        for it in _without_gateways(seed)
    ]
    for name, (group, radios) in GATEWAYS.items():
        found.append(Group(group, default_home(group), f"{name.upper()}互通"))
        for number, what in zip(radios, ("网关", "回声台", "手台"), strict=True):
            radio = Subscriber(number, Kind.RADIO, name.upper() + what, key=_secret(seed, number))
            found.append(replace(radio, groups=(group,), sites=frozenset([name])))
    return found


def _secret(seed: bytes, number: Number) -> bytes:
    return hmac.digest(seed, number.encode(), "sha256")[:16]


def _without_gateways(seed: bytes) -> list[Entry]:
    found: list[Entry] = [
        Group(FUSED_GROUP, default_home(FUSED_GROUP), "全省应急"),
        Group(ETOC_GROUP, default_home(ETOC_GROUP), "公网一组"),
        Group(FIRE_GROUP, default_home(FIRE_GROUP), "消防救援"),
    ]
    for number, name, kind, groups, priority in _USERS:
        secret = _secret(seed, number)
        two_way = kind is Kind.RADIO or number == TWO_WAY_TERMINAL
        password, key = (None, secret) if two_way else (secret[:6].hex(), None)
        user = Subscriber(number, kind, name, password, key, None, groups, priority=priority)
        granted = frozenset([Permission.AMBIENT] if number in _MAY_LISTEN_IN else [])
        found.append(replace(user, twin=_TWINS.get(number), granted=granted))
    return found


def is_loaded(store: Store) -> bool:
    """Operators may have come and gone, and their groups may have changed."""
    stored = store.entries()
    desks = _DESKS | {user.number for user in stored if isinstance(user, Subscriber) and user.role}

    def shared(found: Iterable[Entry]) -> set[Entry]:
        return {entry for entry in found if entry.number not in desks}

    return shared(_provisioned(stored)) in map(shared, (entries(store), *_older_editions(store)))


def _older_editions(store: Store) -> tuple[set[Entry], ...]:
    """Older folders hold these. The first had no dual-mode terminal and no permissions."""
    third = set(_without_gateways(store.secret(_SEED).encode()))
    second = {it for it in third if it.number not in {FIRE_GROUP, *FIRE_RADIOS, *_DESKS}}
    first: set[Entry] = {
        entry if isinstance(entry, Group) else replace(entry, granted=frozenset())
        for entry in second
        if entry.number not in _TWINS
    }
    return first, second, third


def _provisioned(stored: Iterable[Entry]) -> set[Entry]:
    return set(filter(None, map(_as_provisioned, stored)))


def _as_provisioned(entry: Entry) -> Entry | None:
    """Without what has been set while running."""
    if isinstance(entry, Group):
        return None if entry.dynamic else entry
    entry = replace(entry, state=State.ACTIVE, confirmed=True, role=None)
    return replace(entry, dynamic_groups=(), working_group=None, services=NO_SERVICES)


def load_if_wanted(store: Store) -> None:
    """A directory that the user has filled is never replaced by the demo."""
    if _provisioned(store.entries()) in (set(), *_older_editions(store)):
        store.replace_directory(entries(store))


def ensure_operators(store: Store, demo: bool) -> None:
    """The first start makes `admin` or, where the demo's desks are in the directory, all three."""
    staff = Staff(store)
    if staff.all():
        return
    first = _OPERATORS if demo and _has_the_desks(store) else {"admin": (Role.ADMIN, None)}
    staff.begin_with(
        {name: Wanted(role, passwords.new_first(), desk) for name, (role, desk) in first.items()}
    )


def make_way(store: Store, roster: Roster) -> None:
    """Before a roster replaces the demo. Its desks would stay, or confine the roster's dispatchers.

    An operator with a typed password, or at another desk, is no longer the demo's.
    """
    staff = Staff(store)
    seated = {
        name: operator
        for name, operator in staff.all().items()
        if _OPERATORS.get(name) == (operator.role, operator.dispatcher)
        and passwords.is_first(operator.password_hash)
    }
    if roster.is_export or not seated:
        return
    demo = {user.number: user.password for user in entries(store) if isinstance(user, Subscriber)}
    with store.database.reading() as connection:
        stored = load_entries(connection, store.vault, only=_DESKS)
    for name, operator in seated.items():
        desk = stored.get(_OPERATORS[name][1])
        if not (isinstance(desk, Subscriber) and desk.password == demo[desk.number]):
            continue
        if operator.role is Role.ADMIN:
            staff.put(name, Wanted(without_desk=True))
        else:
            staff.remove(name, with_desk=False)


def first_passwords(store: Store) -> dict[str, str]:
    """By operator, those that have not been changed."""
    return Staff(store).first_passwords()


def _has_the_desks(store: Store) -> bool:
    with store.database.reading() as connection:
        stored = load_entries(connection, store.vault, only=_DESKS)
    return len(stored) == len(_DESKS) and _provisioned(stored.values()) <= set(entries(store))


def show_operators(store: Store) -> None:
    table = Table("Operator", "Role", "Log in with", "Desk", box=None, header_style="bold")
    first = first_passwords(store)
    for name, operator in Staff(store).all().items():
        how = f"password {first[name]}" if name in first else "(a password of its own)"
        table.add_row(name, operator.role, how, operator.dispatcher or "")
    if table.rows:
        Console(width=100, highlight=False).print("", table)


def show(store: Store) -> None:
    table = Table("Number", "Name", "Kind", "Sign in with", box=None, header_style="bold")
    stored = {entry.number for entry in store.entries()}
    for entry in (entry for entry in entries(store) if entry.number in stored - _DESKS):
        if isinstance(entry, Group):
            table.add_row(entry.number, entry.name, _GROUP_KINDS[entry.number], "")
        else:
            table.add_row(entry.number, entry.name, _kind(entry), _sign_in(entry))
    Console(width=100, highlight=False).print(table)


_GROUP_KINDS = {
    FUSED_GROUP: "fused group",
    FIRE_GROUP: "fused group",
    ETOC_GROUP: "eToC-only group",
    **{group: "fused group" for group, _ in GATEWAYS.values()},
}


def _kind(user: Subscriber) -> str:
    return f"{user.kind}, twin of {user.twin}" if user.twin else user.kind


def _sign_in(user: Subscriber) -> str:
    if user.kind is Kind.RADIO:
        return f"(with --gateway {min(user.sites)})" if user.sites else "(simulated)"
    return f"key {user.key.hex()}" if user.key else f"password {user.password}"
