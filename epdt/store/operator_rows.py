"""The tables of operators and of their logins."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, select

from epdt.store.operators import Operator, Role
from epdt.store.schema import logins, operators
from epdt.wire.numbers import Number

MAX_LOGINS = 20  # of one operator; a further one ends the oldest


class Login(NamedTuple):
    operator: Operator
    expires: float


def load_operators(connection: Connection) -> dict[str, Operator]:
    rows = connection.execute(select(operators).order_by(operators.c.name))
    return {row.name: _operator(row) for row in rows}


def find_operator(connection: Connection, name: str) -> Operator | None:
    row = connection.execute(select(operators).where(operators.c.name == name)).first()
    return _operator(row) if row else None


def write_operator(connection: Connection, old: Operator | None, new: Operator | None) -> None:
    """Its logins last only while its password and its role do."""
    if old:
        connection.execute(operators.delete().where(operators.c.name == old.name))
    if new:
        cells = {"password_hash": new.password_hash, "dispatcher": new.dispatcher}
        connection.execute(operators.insert().values(name=new.name, role=new.role.value, **cells))
    if old and (new is None or (old.role, old.password_hash) != (new.role, new.password_hash)):
        connection.execute(logins.delete().where(logins.c.operator == old.name))


def find_logins(connection: Connection, token_hashes: Collection[str] | None) -> dict[str, Login]:
    """None finds them all."""
    query = select(logins, operators).join(operators, logins.c.operator == operators.c.name)
    if token_hashes is not None:
        query = query.where(logins.c.token_hash.in_(token_hashes))
    return {row.token_hash: Login(_operator(row), row.expires) for row in connection.execute(query)}


def add_login(connection: Connection, token_hash: str, login: Login, now: float) -> None:
    name = login.operator.name
    own = logins.c.operator == name
    newest = select(logins.c.token_hash).where(own).order_by(logins.c.expires.desc())
    surplus = own & logins.c.token_hash.not_in(newest.limit(MAX_LOGINS - 1))
    connection.execute(logins.delete().where(surplus | (logins.c.expires <= now)))
    row = {"token_hash": token_hash, "operator": name, "expires": login.expires}
    connection.execute(logins.insert().values(row))


def delete_login(connection: Connection, token_hash: str) -> None:
    connection.execute(logins.delete().where(logins.c.token_hash == token_hash))


def _operator(row: Row[Any]) -> Operator:
    desk = Number(row.dispatcher) if row.dispatcher else None
    return Operator(row.name, Role(row.role), row.password_hash, desk)
