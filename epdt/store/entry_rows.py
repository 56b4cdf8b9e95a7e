"""Directory entries to database rows and back."""

from collections.abc import Collection, Iterable
from functools import lru_cache

from sqlalchemy import Connection, RowMapping, SelectBase, Table, bindparam, select

from epdt.store.directory import (
    Entry,
    Group,
    Home,
    Kind,
    Permission,
    PhoneOption,
    State,
    Subscriber,
)
from epdt.store.operators import Role
from epdt.store.schema import groups, operators, subscribers
from epdt.store.user_services import as_cell, bars_in, from_cell
from epdt.store.vault import Vault
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority


def load_entries(
    connection: Connection, vault: Vault, only: SelectBase | Collection[Number] | None = None
) -> dict[Number, Entry]:
    """Groups, then subscribers, each by number: all of them, or those that `only` selects."""

    def rows(table: Table) -> Iterable[RowMapping]:
        query = select(table).order_by(table.c.number)
        if only is not None:
            query = query.where(table.c.number.in_(only))
        return connection.execute(query).mappings().all()

    desks = connection.execute(select(operators.c.dispatcher, operators.c.role))
    roles = {number: Role(role) for number, role in desks}
    entries: list[Entry] = [_group(row) for row in rows(groups)]
    entries += [_subscriber(row, vault, roles.get(row["number"])) for row in rows(subscribers)]
    return {entry.number: entry for entry in entries}


def write_entries(
    connection: Connection,
    vault: Vault,
    *,
    added: Collection[Entry],
    changed: Collection[Entry],
    removed: Collection[Entry],
) -> None:
    for table, kind in ((groups, Group), (subscribers, Subscriber)):
        target = table.c.number == bindparam("target")
        if rows := [{"target": e.number} for e in removed if isinstance(e, kind)]:
            connection.execute(table.delete().where(target), rows)
        if new := [{"number": e.number, **_row(e, vault)} for e in added if isinstance(e, kind)]:
            connection.execute(table.insert(), new)
        if new := [{"target": e.number, **_row(e, vault)} for e in changed if isinstance(e, kind)]:
            connection.execute(table.update().where(target), new)


def _row(entry: Entry, vault: Vault) -> dict[str, object]:
    shared = {"name": entry.name, "sites": " ".join(sorted(entry.sites))}
    if isinstance(entry, Group):
        return {**shared, "home": entry.home.value, "dynamic": entry.dynamic}

    def sealed(value: bytes | None, what: str) -> bytes | None:
        return None if value is None else vault.seal(value, _place(entry.number, what))

    password = None if entry.password is None else entry.password.encode()
    return {
        **shared,
        "kind": entry.kind.value,
        "sealed_password": sealed(password, "password"),
        "sealed_key": sealed(entry.key, "key"),
        "imsi": entry.imsi,
        "talk_groups": " ".join(entry.groups),
        "not_standby": " ".join(sorted(entry.not_standby)),
        "priority": entry.priority.value,
        "twin": entry.twin,
        "granted": " ".join(sorted(entry.granted)),
        "denied": " ".join(sorted(entry.denied)),
        "phone": " ".join(sorted(entry.phone)),
        "barred": " ".join(sorted(entry.barred)),
        "services": as_cell(entry.services),
        "state": entry.state.value,
        "confirmed": entry.confirmed,
        "dynamic_groups": " ".join(entry.dynamic_groups),
        "working_group": entry.working_group,
    }


def _group(row: RowMapping) -> Group:
    number, sites = Number(row["number"]), _names(row["sites"])
    return Group(number, Home(row["home"]), row["name"], row["dynamic"], sites)


def _subscriber(row: RowMapping, vault: Vault, role: Role | None) -> Subscriber:
    number = Number(row["number"])

    def unsealed(sealed: bytes | None, what: str) -> bytes | None:
        return None if sealed is None else vault.unseal(sealed, _place(number, what))

    password = unsealed(row["sealed_password"], "password")
    return Subscriber(
        number=number,
        kind=Kind(row["kind"]),
        name=row["name"],
        password=None if password is None else password.decode(),
        key=unsealed(row["sealed_key"], "key"),
        imsi=row["imsi"],
        groups=_numbers(row["talk_groups"]),
        not_standby=_number_set(row["not_standby"]),
        priority=FloorPriority(row["priority"]),
        twin=row["twin"] and Number(row["twin"]),
        granted=_permissions(row["granted"]),
        denied=_permissions(row["denied"]),
        phone=_phone_options(row["phone"]),
        sites=_names(row["sites"]),
        barred=bars_in(row["barred"]),
        services=from_cell(row["services"]),
        state=State(row["state"]),
        confirmed=row["confirmed"],
        dynamic_groups=_numbers(row["dynamic_groups"]),
        working_group=row["working_group"] and Number(row["working_group"]),
        role=role,
    )


@lru_cache(maxsize=1024)  # the members of a team have the same list
def _numbers(text: str) -> tuple[Number, ...]:
    return tuple(map(Number, text.split()))


@lru_cache(maxsize=1024)
def _number_set(text: str) -> frozenset[Number]:
    return frozenset(_numbers(text))


@lru_cache(maxsize=1024)
def _permissions(text: str) -> frozenset[Permission]:
    return frozenset(map(Permission, text.split()))


@lru_cache(maxsize=1024)
def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


@lru_cache
def _phone_options(text: str) -> frozenset[PhoneOption]:
    return frozenset(map(PhoneOption, text.split()))


def _place(number: Number, what: str) -> str:
    return f"subscribers/{number}/{what}"
