"""The API's view of subscribers, groups and calls, as the node that is asked knows them."""

import asyncio
from collections.abc import Mapping
from dataclasses import asdict
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from epdt.calls.events import Taken
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.running_call import RunningCall
from epdt.node.positions import Positions, PositionView
from epdt.node.trunk.presence import Registered
from epdt.store.directory import Directory, Group, Home, Kind, Permission, State, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number

_ROWS_PER_TURN = 200  # voice is relayed between turns


class SubscriberView(BaseModel):
    number: str
    name: str
    kind: Kind
    groups: list[str] = Field(description="The working group first")
    dynamic_groups: list[str] = Field(description="Those of `groups` that regrouping gave")
    priority: str
    permissions: list[Permission]
    twin: str | None = Field(description="The other number of a dual-mode terminal")
    state: State
    confirmed: bool = Field(description="Whether the terminal has confirmed its state")
    registered: bool
    authenticated: bool
    position: PositionView | None


class GroupView(BaseModel):
    number: str
    name: str
    home: Home
    dynamic: bool
    members: list[str]


class CallView(BaseModel):
    id: int
    type: CallKind
    group: str | None
    called: str
    caller: str
    broadcast: bool
    priority: str
    codec: str
    floor_here: bool
    talker: str | None
    legs: list[str]


def subscriber_or_404(directory: Directory, number: str) -> Subscriber:
    if number not in directory.subscribers:
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no subscriber {shown(number)}")
    return directory.subscribers[number]


def group_or_404(directory: Directory, number: str) -> Group:
    if number not in directory.groups:
        raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(number)}")
    return directory.groups[number]


def shared_routes(
    directory: Directory,
    registered: Mapping[Number, Registered],
    exchange: Exchange,
    positions: Positions,
) -> APIRouter:
    router = APIRouter(tags=["state"])

    def view(user: Subscriber) -> SubscriberView:
        entry, fix = registered.get(user.number), positions.of(user)
        return SubscriberView(
            number=user.number,
            name=user.name,
            kind=user.kind,
            groups=list(user.all_groups),
            dynamic_groups=list(user.dynamic_groups),
            priority=user.priority.name.lower(),
            permissions=list(filter(user.may, Permission)),
            twin=user.twin,
            state=user.state,
            confirmed=user.confirmed,
            registered=entry is not None,
            authenticated=entry is not None and entry.authenticated,
            position=PositionView.of(fix) if fix else None,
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

    @router.get("/groups/{number}")
    async def get_group(number: str) -> GroupView:
        group = group_or_404(directory, number)
        members = sorted(member.number for member in directory.members(group.number))
        return GroupView(**asdict(group), members=list(members))

    @router.get("/calls")
    async def list_calls() -> list[CallView]:
        return [_call_view(call) for call in exchange.running]

    return router


def _call_view(call: RunningCall) -> CallView:
    state = call.machine.state
    return CallView(
        id=call.terms.id,
        type=call.terms.kind,
        group=call.terms.called if call.terms.called.is_group else None,
        called=call.terms.called,
        broadcast=call.terms.broadcast,
        caller=call.terms.caller,
        priority=call.terms.priority.name.lower(),
        codec=call.codec.name,
        floor_here=call.machine.home,
        talker=state.by.number if isinstance(state, Taken) else None,
        legs=[str(party) for party in call.legs],
    )
