"""Who is asking the API. A route takes `Anyone`, or `Admin` to refuse the other roles."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from epdt.store.directory import Directory, Subscriber
from epdt.store.operators import Role
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number, names_a_group


class Forbidden(HTTPException):
    """The visitor's role does not allow it. The attempt is audited."""

    def __init__(self, why: str) -> None:
        super().__init__(403, why)


class Unseen(Refusal):
    """Reads the same whether the number exists or not. An attempt to act on it is audited."""

    def __init__(self, number: str) -> None:
        if names_a_group(number):
            super().__init__(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(number)}")
        else:
            super().__init__(404, Cause.NO_SUCH_CALLEE, f"there is no subscriber {shown(number)}")


@dataclass(frozen=True, slots=True)
class Visitor:
    """As things stood when its request came."""

    name: str | None = None  # None for the holder of the API token
    role: Role = Role.ADMIN
    dispatcher: Number | None = None
    directory: Directory = field(default_factory=Directory, repr=False)
    login: str | None = field(default=None, repr=False)  # its token's hash
    _groups: frozenset[Number] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_groups", frozenset(self.desk.all_groups if self.desk else ()))

    @property
    def desk(self) -> Subscriber | None:
        return self.directory.subscribers.get(self.dispatcher or "")

    def sees(self, number: str | None) -> bool:
        """Whether that is one of its groups, a member of one, or its own number."""
        if self.role is Role.ADMIN:
            return True
        if number is None:
            return False
        if number == self.dispatcher or number in self._groups:
            return True
        user = self.directory.subscribers.get(number)
        return user is not None and self.directory.is_in_any(user, self._groups)

    def acting_as(self, named: str | None) -> str | None:
        """The dispatcher that it has named, if it may, or else its own desk's number."""
        if self.role is not Role.ADMIN and named not in (None, self.dispatcher):
            raise Forbidden("only an administrator may act under another's number")
        return self.dispatcher if named is None else named

    def check_sees(self, *numbers: str) -> None:
        for number in numbers:
            if not self.sees(number):
                raise Unseen(number)

    def groups(self) -> frozenset[Number] | None:
        """Its own groups, or None if it sees them all."""
        return None if self.role is Role.ADMIN else self._groups

    def numbers(self) -> set[str] | None:
        """Every number that it sees, or None if it sees them all."""
        if self.role is Role.ADMIN:
            return None
        members = [user for group in self._groups for user in self.directory.members(group)]
        seen: set[str] = {user.number for user in members}
        seen.update(self._groups, (user.twin for user in members if user.twin))
        return seen | {self.dispatcher} if self.dispatcher else seen


# Whose request this task serves, so that no action can be audited without its operator's name.
serving: ContextVar[Visitor] = ContextVar("serving")
THE_TOKEN = Visitor()

# For a reply that lasts: the visitor as it is by now, or None once its login has ended.
Lasting = Callable[[], Visitor | None]


async def _anyone(request: Request) -> Visitor:
    visitor: Visitor = request.state.visitor
    return visitor


Anyone = Annotated[Visitor, Depends(_anyone)]


async def _admin(visitor: Anyone) -> Visitor:
    if visitor.role is not Role.ADMIN:
        raise Forbidden("only an administrator may do this")
    return visitor


Admin = Annotated[Visitor, Depends(_admin)]


async def _staying(request: Request) -> Lasting:
    lasting: Lasting = request.state.lasting
    return lasting


Staying = Annotated[Lasting, Depends(_staying)]
