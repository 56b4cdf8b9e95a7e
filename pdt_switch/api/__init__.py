"""The management API's actions and queries. docs/api.md lists them."""

from typing import Annotated

from fastapi import Depends, Query
from fastapi.exceptions import RequestValidationError

from epdt.node.access.visitor import Anyone

_WHO = "In whose name, and with whose permissions. Left out: the operator's desk number, or else"


async def _or_the_administrator(
    visitor: Anyone,
    dispatcher: Annotated[str | None, Query(description=f"{_WHO} the administrator.")] = None,
) -> str | None:
    return visitor.acting_as(dispatcher)


async def _or_the_first(
    visitor: Anyone,
    dispatcher: Annotated[str | None, Query(description=f"{_WHO} the first dispatcher.")] = None,
) -> str | None:
    return visitor.acting_as(dispatcher)


async def _listener(
    visitor: Anyone,
    dispatcher: Annotated[
        str | None,
        Query(description="Who listens, at a registered terminal. An operator may leave it out."),
    ] = None,
) -> str:
    if (number := visitor.acting_as(dispatcher)) is None:
        fault = {"type": "missing", "loc": ("query", "dispatcher"), "msg": "Field required"}
        raise RequestValidationError([fault])
    return number


Dispatcher = Annotated[str | None, Depends(_or_the_administrator)]
NamedDispatcher = Annotated[str | None, Depends(_or_the_first)]
Listener = Annotated[str, Depends(_listener)]
