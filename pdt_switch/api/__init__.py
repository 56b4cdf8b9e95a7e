"""The management API's actions and queries. docs/api.md lists them."""

from typing import Annotated

from fastapi import Query

Dispatcher = Annotated[
    str | None,
    Query(description="In whose name, and with whose permissions. Left out: the administrator's."),
]
NamedDispatcher = Annotated[
    str | None,
    Query(
        description="In whose name, and with whose permissions. Left out: the first dispatcher's."
    ),
]
