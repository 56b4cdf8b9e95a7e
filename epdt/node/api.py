"""The API's view of subscribers and calls, as the node that is asked knows them."""

import asyncio
from collections.abc import Mapping
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel

from epdt.calls.events import Taken
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.group_call import GroupCall
from epdt.node.trunk.presence import Registered
from epdt.store.directory import Directory, Kind, State, Subscriber
from epdt.wire.errors import shown
from epdt.wire.numbers import Number

_ROWS_PER_TURN = 200  # voice is relayed between turns


class SubscriberView(BaseModel):
    number: str
    name: str
    kind: Kind
    groups: list[str]
    priority: str
    state: State
    registered: bool
    authenticated: bool
    position: None = None


class CallView(BaseModel):
    id: int
    group: str
    caller: str
    priority: str
    codec: str
    floor_here: bool
    talker: str | None
    legs: list[str]


def subscriber_or_404(directory: Directory, number: str) -> Subscriber:
    if number not in directory.subscribers:
        raise HTTPException(404, f"there is no subscriber {shown(number)}")
    return directory.subscribers[number]


def shared_routes(
    directory: Directory, registered: Mapping[Number, Registered], exchange: Exchange
) -> APIRouter:
    router = APIRouter()

    def view(user: Subscriber) -> SubscriberView:
        entry = registered.get(user.number)
        return SubscriberView(
            number=user.number,
            name=user.name,
            kind=user.kind,
            groups=list(user.groups),
            priority=user.priority.name.lower(),
            state=user.state,
            registered=entry is not None,
            authenticated=entry is not None and entry.authenticated,
        )

    @router.get("/subscribers", response_model=list[SubscriberView])
    async def list_subscribers(
        offset: Annotated[int, Query(ge=0)] = 0, limit: Annotated[int | None, Query(ge=1)] = None
    ) -> Response:
        """In order of number."""
        numbers = iter(sorted(directory.subscribers)[offset:][:limit])
        rows: list[str] = []
        while turn := list(islice(numbers, _ROWS_PER_TURN)):
            users = filter(None, map(directory.subscribers.get, turn))
            rows += [view(user).model_dump_json() for user in users]
            await asyncio.sleep(0)
        return Response(f"[{','.join(rows)}]", media_type="application/json")

    @router.get("/subscribers/{number}")
    async def get_subscriber(number: str) -> SubscriberView:
        return view(subscriber_or_404(directory, number))

    @router.get("/calls")
    async def list_calls() -> list[CallView]:
        return [_call_view(call) for call in exchange.calls.values()]

    return router


def _call_view(call: GroupCall) -> CallView:
    state = call.machine.state
    return CallView(
        id=call.terms.id,
        group=call.terms.group,
        caller=call.terms.caller,
        priority=call.terms.priority.name.lower(),
        codec=call.codec.name,
        floor_here=call.machine.home,
        talker=state.by.number if isinstance(state, Taken) else None,
        legs=[str(party) for party in call.legs],
    )
