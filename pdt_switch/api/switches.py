"""The other switches: links, routes and visitors, and a subordinate's own API (GA/T 1056 8.5)."""

from collections import Counter
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Request, Response
from pydantic import BaseModel, Field, ValidationError

from epdt.net.ports import written
from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin, Anyone
from epdt.node.listing import Limit, Offset, page
from epdt.node.trunk.link import Link
from epdt.wire import json_text
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from pdt_switch.network.network import Network
from pdt_switch.network.oversight import refusal_of
from pdt_switch.network.queries import Answer, Query

Area = Annotated[int, Path(ge=0, le=999, description="One of the subordinate's area codes")]

_JSON = {"application/json": {"schema": {"type": ["object", "array"]}}}
_AS_IT_ANSWERS: dict[int | str, dict[str, Any]] = {200: {"content": _JSON}}


class SwitchView(BaseModel):
    name: str
    address: str
    up: bool
    round_trip: float | None = Field(description="In seconds, smoothed")
    superior: bool = Field(description="Whether it may read and provision this switch")
    areas: list[int] = Field(description="Those that are reached through it")
    visitors: int = Field(description="Users here whose homes lie that way")
    away: int = Field(description="Our users who are that way")


class RouteView(BaseModel):
    area: int
    via: str
    path: list[int] = Field(description="The switches on the way, each by its lowest area")


class NetworkView(BaseModel):
    areas: list[int] = Field(description="This switch's own")
    switches: list[SwitchView]
    routes: list[RouteView]
    visitors: int
    max_visitors: int
    away: int


class VisitView(BaseModel):
    number: str
    name: str
    home: int | None
    visiting: int = Field(description="The area of the switch that it is at")
    via: str = Field(description="The peer behind which it is")
    home_in_reach: bool


def switch_routes(desk: Desk, network: Network) -> APIRouter:
    router = APIRouter(prefix="/switches", tags=["network"])
    directory, routes, visits = desk.directory, network.routes, network.trail.visits

    @router.get("")
    async def get_network(visitor: Anyone) -> NetworkView:
        ways = sorted(routes.by_area.items())
        guests = Counter(visits[n].homeward for n in network.hosting.visitors if n in visits)
        away = Counter(visit.link for visit in visits.values() if visit.homeward is None)

        def view(link: Link) -> SwitchView:
            return SwitchView(
                name=link.name,
                address=written(link.remote),
                up=link.up,
                round_trip=round(link.round_trip.smoothed, 6) if link.up else None,
                superior=link in network.superiors,
                areas=[area for area, way in ways if way.link is link],
                visitors=guests[link],
                away=away[link],
            )

        return NetworkView(
            areas=sorted(directory.numbering.areas),
            switches=list(map(view, network.links)),
            routes=[RouteView(area=a, via=it.link.name, path=list(it.path)) for a, it in ways],
            visitors=len(network.hosting.visitors),
            max_visitors=network.settings.max_visitors,
            away=away.total(),
        )

    @router.get("/visits", response_model=list[VisitView])
    async def list_visits(visitor: Anyone, offset: Offset = 0, limit: Limit = None) -> Response:
        """Visitors here and our users elsewhere, in order of number."""
        users = directory.subscribers
        shown = {n: (users[n], it) for n, it in visits.items() if n in users and visitor.sees(n)}

        def view(number: Number) -> VisitView:
            user, visit = shown[number]
            return VisitView(
                number=number,
                name=user.name,
                home=number.area,
                visiting=visit.area,
                via=visit.link.name,
                home_in_reach=visit.homeward is None or routes.home_of(number) is not None,
            )

        return await page(sorted(shown), offset, limit, view)

    @router.get("/{area}/{path:path}", responses=_AS_IT_ANSWERS)
    async def read_subordinate(_: Admin, area: Area, path: str, request: Request) -> Response:
        """As that switch answers `/api/PATH`, for its state, directory, records and alarms."""
        return _passed_back(await network.queries.ask(area, await _query(request, path)))

    @router.put("/{area}/{path:path}", status_code=204)
    @router.post("/{area}/{path:path}", status_code=204)
    @router.delete("/{area}/{path:path}", status_code=204)
    async def edit_subordinate(_: Admin, area: Area, path: str, request: Request) -> Response:
        """Edit its users and groups, though never a password or a key. 201 if one is new."""
        query = await _query(request, path)
        asked = f"{query.method} {query.path}"
        with desk.action("edit-subordinate", None, None, None, area=area, asked=asked) as detail:
            answer = await network.queries.ask(area, query)
            detail["answer"] = answer.status
            return _passed_back(answer)

    return router


async def _query(request: Request, path: str) -> Query:
    try:
        body, asked = (await request.body()).decode(), request.scope["query_string"].decode()
        query = Query(method=request.method, path=path, query=asked, body=body)
    except (ValidationError, UnicodeError):
        raise Malformed("that is no request of a switch's API") from None
    if why := refusal_of(query):
        raise HTTPException(403, why)
    return query


def _passed_back(answer: Answer) -> Response:
    try:
        json_text.read(answer.body.encode() or b"null", "that switch's answer")
    except Malformed as error:
        raise Refusal(503, Cause.SEMANTIC_ERROR, str(error)) from None
    total = {} if answer.total is None else {"X-Total-Count": str(answer.total)}
    return Response(answer.body, answer.status, total, "application/json")
