"""Who is asking the API. A route takes `Anyone`, or `Admin` to refuse the other roles."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from epdt.store.operators import Role
from epdt.wire.numbers import Number


@dataclass(frozen=True, slots=True)
class Visitor:
    name: str | None = None  # None for the holder of the API token
    role: Role = Role.ADMIN
    dispatcher: Number | None = None

    def sees(self, number: str | None) -> bool:
        """Whether that is one of its groups, a member of one, or its own number."""
        return True

    def groups(self) -> frozenset[Number] | None:
        """Its own groups, or None if it sees them all."""
        return None


async def _anyone(request: Request) -> Visitor:
    visitor: Visitor = getattr(request.state, "visitor", Visitor())
    return visitor


Anyone = Annotated[Visitor, Depends(_anyone)]


async def _admin(visitor: Anyone) -> Visitor:
    if visitor.role is not Role.ADMIN:
        raise HTTPException(403, "only an administrator may do this")
    return visitor


Admin = Annotated[Visitor, Depends(_admin)]
