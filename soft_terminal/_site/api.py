"""Lets a user work the keys of a simulated radio."""

from collections.abc import Awaitable
from typing import TYPE_CHECKING, Literal, TypeVar

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.sight import sees_traffic
from epdt.node.access.visitor import Anyone
from epdt.node.message_body import NewMessage
from epdt.ue.errors import TerminalError
from epdt.wire.errors import shown
from soft_terminal._call import Call
from soft_terminal._site.radio import Radio
from soft_terminal._station import Urgency

if TYPE_CHECKING:
    from soft_terminal._site.site import Site

T = TypeVar("T")


class Spoken(BaseModel):
    call: int
    frames: int


class Dialled(BaseModel):
    call: int | None
    number: str | None


class Received(BaseModel):
    sender: str
    group: str | None
    text: str | None
    status: int | None


class RadioView(BaseModel):
    site: str
    registered: bool
    state: str
    groups: dict[str, str]
    call: int | None
    messages: list[Received]


class Moved(BaseModel):
    site: str
    call: Literal["none", "kept", "lost"] = Field(description="What became of its call")
    why: str | None = Field(description="If that was lost")


class SiteView(BaseModel):
    name: str
    linked: bool = Field(description="Whether it can reach the switch")
    radios: list[str] = Field(description="Those that are there, switched on or not")


class NewPosition(BaseModel):
    model_config = ConfigDict(extra="forbid")

    longitude: float
    latitude: float
    speed: int = 0
    direction: int = 0
    altitude: int = 0
    accuracy: int = 0


def site_routes(site: "Site") -> APIRouter:
    router = APIRouter(tags=["radios"])

    @router.get("/sites")
    async def list_sites(visitor: Anyone) -> list[SiteView]:
        """Those that this process simulates. The switch's own list has their channels."""
        there: dict[str, list[str]] = {name: [] for name in site.bases}
        for number in filter(visitor.sees, sorted(site.radios)):
            there[site.base_of(site.radios[number]).name].append(number)
        return [
            SiteView(name=name, linked=base.switch.up, radios=there[name])
            for name, base in site.bases.items()
        ]

    return router


def radio_routes(site: "Site") -> APIRouter:
    radios = site.radios
    router = APIRouter(prefix="/radios/{number}", tags=["radios"], dependencies=[Depends(_seen)])

    def radio_or_404(number: str) -> Radio:
        if number not in radios:
            raise HTTPException(404, f"this site has no radio {shown(number)}")
        return radios[number]

    @router.get("")
    async def look_at(number: str, visitor: Anyone) -> RadioView:
        """What the radio itself has stored, with its last 256 messages."""
        radio = radio_or_404(number)
        return RadioView(
            site=site.base_of(radio).name,
            registered=radio.registered,
            state=radio.state,
            groups={group: name for group, name in radio.groups.items() if visitor.sees(group)},
            call=radio.current_call.id if radio.current_call else None,
            messages=[
                Received.model_validate(each, from_attributes=True)
                for each in radio._unread
                if sees_traffic(visitor, each.sender, each.group or number)
            ],
        )

    @router.post("/talk")
    async def talk(
        number: str,
        visitor: Anyone,
        group: str | None = None,
        priority: Urgency = "normal",
        broadcast: bool = False,
        duplex: bool = False,
    ) -> Spoken:
        """Say the speech clip to a group, by default its working group, or to a user."""
        radio = radio_or_404(number)
        group = group or next(iter(radio.user.all_groups), "")
        (named, *_) = _in_sight(visitor, radio, group)
        call = radio.current_call
        if (
            call is None
            or call.group != named
            or not group.isdigit()
            or priority not in ("normal", call.priority)
        ):
            dialled = radio.call(
                group, floor=False, priority=priority, broadcast=broadcast, duplex=duplex
            )
            call = await _or_409(dialled)
        return await _or_409(_say(call))

    @router.post("/dial")
    async def dial(number: str, keys: str, visitor: Anyone) -> Dialled:
        """Key in a dial string: a call, in which the radio then waits, or an order or a status."""
        _in_sight(visitor, radio := radio_or_404(number), keys)
        call = await _or_409(radio.dial(keys))
        return Dialled(call=call.id if call else None, number=call.group if call else None)

    @router.post("/leave", status_code=204)
    async def leave(number: str) -> None:
        """Leave its call, which ends a private one."""
        if call := radio_or_404(number).current_call:
            await _or_409(call.leave())

    @router.post("/messages", status_code=204)
    async def send_message(number: str, message: NewMessage, visitor: Anyone) -> None:
        _in_sight(visitor, radio := radio_or_404(number), message.to)
        await _or_409(radio._send_message(message.to, message.content))

    @router.put("/position", status_code=204)
    async def move(number: str, position: NewPosition) -> None:
        """Move the radio, which reports at once."""
        (radio := radio_or_404(number)).move_to(**position.model_dump())
        radio.report_position()

    @router.post("/power", status_code=204)
    async def switch_on_or_off(number: str, on: bool) -> None:
        site.power(radio_or_404(number), on)

    @router.post("/move")
    async def roam(number: str, to: str) -> Moved:
        """Take the radio to another of this process's sites, and hand its call over."""
        radio = radio_or_404(number)
        if to not in site.bases:
            raise HTTPException(404, f"this process has no site {shown(to)}")
        call = radio.current_call
        lost = await _or_409(site.move(radio, to))
        if call and lost:
            return Moved(site=to, call="lost", why=str(lost))
        return Moved(site=to, call="kept" if call else "none", why=None)

    return router


async def _seen(number: str, visitor: Anyone) -> None:
    visitor.check_sees(number)


def _in_sight(visitor: Anyone, radio: Radio, keys: str) -> list[str]:
    for number in (numbers := radio.named_by(keys)):
        visitor.check_sees(number)
    return numbers


async def _say(call: Call) -> Spoken:
    if call._talking:
        raise TerminalError("the radio is talking already")
    return Spoken(call=call.id, frames=len(await call.say()))


async def _or_409(work: Awaitable[T]) -> T:
    try:
        return await work
    except TerminalError as error:
        raise HTTPException(409, str(error)) from None
