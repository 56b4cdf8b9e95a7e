"""The API's view of subscribers, groups and calls, as the node that is asked knows them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from typing import Annotated, Any, Protocol, TypeVar

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from epdt.calls.events import Taken
from epdt.node.access.sight import sees_traffic
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.calls.running_call import RunningCall
from epdt.node.listing import Limit, Numbers, Offset, Sought, matcher, page, sifted
from epdt.node.positions import Positions, PositionView
from epdt.node.trunk.presence import Registered
from epdt.store.directory import (
    Directory,
    Entry,
    Group,
    Home,
    Kind,
    Permission,
    PhoneOption,
    State,
    Subscriber,
)
from epdt.store.roster import authentication
from epdt.store.user_services import Bar
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number
from epdt.wire.wishes import Condition, Traffic

E = TypeVar("E", bound=Entry)


class HasCalls(Protocol):
    @property
    def running(self) -> list[RunningCall]: ...


class ForwardView(BaseModel):
    traffic: Traffic
    condition: Condition
    to: str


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
    auth: str = Field(description="`digest`, `two-way` or `none`")
    imsi: str | None
    own_groups: list[str] = Field(description="As provisioned, whatever was chosen or given since")
    own_permissions: list[Permission] = Field(description="As provisioned, even for a monitor")
    not_standby: list[str] = Field(description="Those of `groups` whose calls do not invite it")
    phone: list[PhoneOption]
    sites: list[str] = Field(description="If any, the only ones that serve it")
    barred: list[Bar]
    forwards: list[ForwardView]
    do_not_disturb: list[Traffic]
    call_back: bool = Field(description="Whether its callers leave word instead of ringing")
    alarm_to: str | None = Field(description="With none, its working group or a dispatcher")


class GroupRow(BaseModel):
    number: str
    name: str
    home: Home
    dynamic: bool
    sites: list[str]
    size: int
    online: int = Field(description="How many members are registered")


class GroupView(BaseModel):
    number: str
    name: str
    home: Home
    dynamic: bool
    sites: list[str] = Field(description="If any, the only ones that take part in its calls")
    members: list[str]
    online: int = Field(description="How many members are registered")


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
    waiting: list[str] = Field(description="For the floor, in the order of their turns")
    legs: list[str]
    purpose: str | None = Field(description="`include` or `monitor`, if it carries another call")


def subscriber_or_404(
    directory: Directory, number: str, visitor: Visitor | None = None
) -> Subscriber:
    if number not in directory.subscribers or (visitor and not visitor.sees(number)):
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no subscriber {shown(number)}")
    return directory.subscribers[number]


def group_or_404(directory: Directory, number: str, visitor: Visitor | None = None) -> Group:
    if number not in directory.groups or (visitor and not visitor.sees(number)):
        raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(number)}")
    return directory.groups[number]


def shared_routes(
    directory: Directory,
    registrations: Mapping[Number, Registered],
    exchange: HasCalls,
    positions: Positions,
) -> APIRouter:
    router = APIRouter(tags=["state"])

    def view(user: Subscriber) -> SubscriberView:
        entry, fix = registrations.get(user.number), positions.of(user)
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
            auth=authentication(user),
            imsi=user.imsi,
            own_groups=list(user.groups),
            own_permissions=list(filter(user.holds, Permission)),
            not_standby=sorted(user.not_standby),
            phone=sorted(user.phone),
            sites=sorted(user.sites),
            barred=sorted(user.barred),
            forwards=[ForwardView(**each._asdict()) for each in user.services.forwards],
            do_not_disturb=sorted(user.services.quiet),
            call_back=user.services.call_back,
            alarm_to=user.services.alarm_to,
        )

    def row(group: Group) -> GroupRow:
        members = directory.members(group.number)
        online = sum(member.number in registrations for member in members)
        return GroupRow(**_described(group), size=len(members), online=online)

    @router.get("/subscribers", response_model=list[SubscriberView])
    async def list_subscribers(
        visitor: Anyone,
        offset: Offset = 0,
        limit: Limit = None,
        q: Sought = "",
        number: Numbers = None,
        kind: Kind | None = None,
        group: str | None = None,
        registered: bool | None = None,
        state: State | None = None,
        located: Annotated[bool | None, Query(description="Whether it has a position")] = None,
    ) -> Response:
        """In order of number. `X-Total-Count` says how many match."""
        if group is not None and not visitor.sees(group):
            return await page([], offset, limit, view)
        filters: list[tuple[object, Callable[[Subscriber], bool]]] = [
            (group, lambda user: group in user.groups or group in user.dynamic_groups),
            (kind, lambda user: user.kind is kind),
            (state, lambda user: user.state is state),
            (registered, lambda user: (user.number in registrations) is registered),
            (located, lambda user: has_position(user) is located),
        ]
        tests = [test for wanted, test in filters if wanted is not None]
        users = await _found(directory.subscribers, number, q, visitor, tests)
        return await page(users, offset, limit, view)

    def has_position(user: Subscriber) -> bool:
        return user.number in positions.latest or user.twin in positions.latest

    @router.get("/subscribers/{number}")
    async def get_subscriber(visitor: Anyone, number: str) -> SubscriberView:
        return view(subscriber_or_404(directory, number, visitor))

    @router.get("/groups", response_model=list[GroupRow])
    async def list_groups(
        visitor: Anyone,
        offset: Offset = 0,
        limit: Limit = None,
        q: Sought = "",
        number: Numbers = None,
    ) -> Response:
        """In order of number. `X-Total-Count` says how many match."""
        return await page(await _found(directory.groups, number, q, visitor), offset, limit, row)

    @router.get("/groups/{number}")
    async def get_group(visitor: Anyone, number: str) -> GroupView:
        group = group_or_404(directory, number, visitor)
        members = sorted(member.number for member in directory.members(group.number))
        return GroupView(**_described(group), members=list(members), online=row(group).online)

    @router.get("/calls")
    async def list_calls(visitor: Anyone) -> list[CallView]:
        return [_call_view(call) for call in exchange.running if _in_sight(call, visitor)]

    return router


async def _found(
    entries: Mapping[str, E],
    numbers: Iterable[str] | None,
    sought: str,
    visitor: Visitor,
    tests: Iterable[Callable[[E], bool]] = (),
) -> list[E]:
    named = entries if numbers is None else filter(entries.__contains__, set(numbers))
    every = list(tests)
    if visitor.groups() is not None:
        every.append(lambda entry: visitor.sees(entry.number))
    if sought:
        every.append(matcher(sought))
    return await sifted(list(map(entries.__getitem__, sorted(named))), every)


def _described(group: Group) -> dict[str, Any]:
    return asdict(group) | {"sites": sorted(group.sites)}


def _in_sight(call: RunningCall, visitor: Visitor) -> bool:
    terms = call.terms
    return sees_traffic(visitor, terms.caller, terms.called, ambient=terms.kind is CallKind.AMBIENT)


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
        waiting=list(call.machine.queue),
        legs=[str(party) for party in call.legs],
        purpose=call.terms.purpose.name.lower() if call.terms.purpose else None,
    )
