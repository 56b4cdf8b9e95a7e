"""Secrets that every node of a deployment shares, and the proof that it has the right key."""

from pathlib import Path
from secrets import token_urlsafe

from sqlalchemy import Connection, delete, insert, select

from epdt.store.database import Database
from epdt.store.schema import secrets
from epdt.store.vault import Vault, make_key, read_key
from epdt.wire.errors import Malformed, SetupError

_KEY_CHECK = "key-check"


def open_vault(database: Database, key_file: Path) -> Vault:
    """The first start seals a secret, which the key of every later start must open."""
    with database.reading() as connection:
        check = _find(connection, _KEY_CHECK)
    if check is None:
        with database.writing() as connection:
            check = _find(connection, _KEY_CHECK)
            if check is None:
                if not key_file.exists():
                    make_key(key_file)
                check = _make(connection, Vault(read_key(key_file)), _KEY_CHECK)
    advice = "restore it from a backup, or copy it from another node"
    if not key_file.exists():
        raise SetupError(f"{key_file} is missing, and database {database.name} needs it; {advice}")
    vault = Vault(read_key(key_file))
    try:
        vault.unseal(check, _place(_KEY_CHECK))
    except Malformed:
        raise SetupError(f"{key_file} is not the key of {database.name}; {advice}") from None
    return vault


def named_secret(database: Database, vault: Vault, name: str) -> str:
    return database.recall(_place(name), lambda: _found_or_made(database, vault, name))


def every_secret(database: Database, vault: Vault) -> dict[str, str]:
    """By the names under which `named_secret` recalls them."""
    with database.reading() as connection:
        rows = connection.execute(select(secrets.c.name, secrets.c.sealed_value)).all()
        return {_place(name): vault.unseal(value, _place(name)).decode() for name, value in rows}


def kept_secret(database: Database, vault: Vault, name: str) -> str | None:
    with database.reading() as connection:
        sealed = _find(connection, name)
    return vault.unseal(sealed, _place(name)).decode() if sealed else None


def keep_secret(database: Database, vault: Vault, name: str, value: str) -> None:
    sealed = vault.seal(value.encode(), _place(name))
    with database.writing() as connection:
        connection.execute(delete(secrets).where(secrets.c.name == name))
        connection.execute(insert(secrets).values(name=name, sealed_value=sealed))


def _found_or_made(database: Database, vault: Vault, name: str) -> str:
    if kept := kept_secret(database, vault, name):
        return kept
    with database.writing() as connection:
        # Another process may have made it while this one waited for its turn.
        sealed = _find(connection, name) or _make(connection, vault, name)
        return vault.unseal(sealed, _place(name)).decode()


def _find(connection: Connection, name: str) -> bytes | None:
    query = select(secrets.c.sealed_value).where(secrets.c.name == name)
    sealed: bytes | None = connection.scalar(query)
    return sealed


def _make(connection: Connection, vault: Vault, name: str) -> bytes:
    # A leading hyphen would read as an option on a command line.
    value = token_urlsafe(32).lstrip("-")
    sealed = vault.seal(value.encode(), _place(name))
    connection.execute(insert(secrets).values(name=name, sealed_value=sealed))
    return sealed


def _place(name: str) -> str:
    return f"secrets/{name}"
