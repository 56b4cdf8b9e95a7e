"""Operators' logins, which every node of a deployment accepts."""

import hashlib
import re
import time
from dataclasses import replace
from secrets import token_urlsafe
from typing import NamedTuple

from fastapi import HTTPException

from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.access.pacing import Pacing
from epdt.node.access.visitor import Visitor
from epdt.node.kit import Kit
from epdt.store import operator_rows, passwords
from epdt.store.history import RecordKind
from epdt.store.operator_rows import Login
from epdt.store.operators import Operator, is_name
from epdt.store.store import Store
from epdt.wire.causes import Cause

LIFETIME_SECONDS = 24 * 3600
_PREFIX = "op."  # which the API token never has
_TOKEN = re.compile(r"op\.[\w-]{43}", re.A)
_MAX_LOOKUPS = 64  # of unknown tokens, waiting for the database
_REFUSALS = (100, 1)  # records of one operator's refused requests: at once, and per second


class NewLogin(NamedTuple):
    token: str
    expires: float
    visitor: Visitor


class Logins:
    """Keeps those that this node has met, and reads them again in each round of the store."""

    def __init__(self, kit: Kit, store: Store) -> None:
        self.directory = kit.directory
        self._kit = kit
        self._store = store
        self._known = store.database.recall("logins", dict[str, Login])  # a standby has them all
        self._lookups = 0
        self._pacing = Pacing()
        self._refusals: dict[str | None, Allowance] = {}
        store.steps.append(self._read_again)

    @staticmethod
    def is_token(text: str) -> bool:
        return _TOKEN.fullmatch(text) is not None

    async def visitor_for(self, token: str) -> Visitor | None:
        if not self.is_token(token):
            return None
        if (key := _hash(token)) not in self._known:
            if self._lookups >= _MAX_LOOKUPS:
                raise HTTPException(503, "too many logins are waiting to be checked")
            self._lookups += 1
            try:
                self._known |= await self._find([key])
            finally:
                self._lookups -= 1
        return self.visitor(key)

    def visitor(self, key: str) -> Visitor | None:
        login = self._known.get(key)
        if login is None or login.expires <= time.time():
            return None
        name, role, desk = login.operator.name, login.operator.role, login.operator.dispatcher
        return Visitor(name, role, desk, self.directory, key)

    async def log_in(self, name: str, password: str, source: str) -> NewLogin:
        wrong = HTTPException(401, "the name or the password is wrong")
        async with self._pacing.turn(source, name):
            operator = await self._proven("login", name, password, source, wrong)
        token = _PREFIX + token_urlsafe(32)
        key, login = _hash(token), Login(operator, time.time() + LIFETIME_SECONDS)

        def write() -> None:
            with self._store.database.writing() as connection:
                if operator_rows.find_operator(connection, name) != operator:
                    raise wrong  # it has changed since its password was checked
                operator_rows.add_login(connection, key, login, time.time())

        await self._store.in_worker(write)
        self._known[key] = login
        visitor = Visitor(name, operator.role, operator.dispatcher, self.directory, key)
        self._audit("login", visitor, 200, address=source)
        return NewLogin(token, login.expires, visitor)

    async def log_out(self, visitor: Visitor) -> None:
        key = _login_of(visitor)

        def write() -> None:
            with self._store.database.writing() as connection:
                operator_rows.delete_login(connection, key)

        await self._store.in_worker(write)
        self._known.pop(key, None)
        self._audit("logout", visitor, 200)

    async def change_password(self, visitor: Visitor, old: str, new: str, source: str) -> None:
        """It ends all the operator's logins, this one too."""
        _login_of(visitor)
        name, wrong = visitor.name or "", HTTPException(403, "the old password is wrong")
        async with self._pacing.turn(source, name):
            operator = await self._proven("password", name, old, source, wrong)
            stored = await self._store.aside(lambda: passwords.hashed(new))

        def write() -> None:
            with self._store.database.writing() as connection:
                if operator_rows.find_operator(connection, name) != operator:
                    raise wrong
                changed = replace(operator, password_hash=stored)
                operator_rows.write_operator(connection, operator, changed)

        await self._store.in_worker(write)
        self._known = {k: each for k, each in self._known.items() if each.operator.name != name}
        self._audit("password", visitor, 200, address=source)

    def refused(self, visitor: Visitor, request: str, status: int, why: str) -> None:
        if self._refusals.setdefault(visitor.name, Allowance(*_REFUSALS)).take(now()):
            self._audit("refused", visitor, status, request=request, why=why)
        else:
            self._kit.metrics.dropped("refusal_record")

    async def _proven(
        self, action: str, name: str, password: str, source: str, wrong: HTTPException
    ) -> Operator:
        def check() -> tuple[Operator | None, bool]:
            with self._store.database.reading() as connection:
                found = operator_rows.find_operator(connection, name) if is_name(name) else None
            stored = found.password_hash if found else None
            return found, passwords.matches(password, stored, self._store.secret(passwords.SEED))

        operator, right = await self._store.aside(check)
        if operator and right:
            return operator
        # A name that is nobody's is not recorded: it may be a password in the wrong box.
        who = Visitor(name, operator.role, operator.dispatcher) if operator else Visitor()
        why = "wrong password" if operator else "no such operator"
        self._audit(action, who, wrong.status_code, address=source, why=why)
        raise wrong

    def _audit(self, action: str, who: Visitor, status: int, **detail: object) -> None:
        cause = Cause.NORMAL if status == 200 else Cause.CALLER_NOT_PERMITTED
        detail |= {"action": action, "operator": who.name, "result": status, "cause": int(cause)}
        self._kit.log.info("action", **detail)
        self._kit.journal.record(RecordKind.ACTION, who.dispatcher, None, **detail)

    async def _read_again(self) -> None:
        """If the database is away this raises, and the logins that are known stay good."""
        if keys := list(self._known):
            found = await self._find(keys)
            for key in self._known.keys() & keys:
                if key in found:
                    self._known[key] = found[key]
                else:
                    del self._known[key]

    async def _find(self, keys: list[str]) -> dict[str, Login]:
        def read() -> dict[str, Login]:
            with self._store.database.reading() as connection:
                found = operator_rows.find_logins(connection, keys)
            return {key: login for key, login in found.items() if login.expires > time.time()}

        return await self._store.in_worker(read)


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _login_of(visitor: Visitor) -> str:
    if visitor.login is None:
        raise HTTPException(409, "the API token is not an operator's login")
    return visitor.login
