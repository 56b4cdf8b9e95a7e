"""The LIS's API. docs/gateway-lis.md lists it."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.calls.permission import check_permitted
from epdt.node.listing import Limit, Offset, page
from epdt.store.directory import Permission, Subscriber
from epdt.wire.causes import Cause, Refusal
from gateways.lis.call_activity import Activity
from gateways.lis.calling import Choice, Plan, Planner
from gateways.lis.services import LineServices
from gateways.lis.short_data import Text
from gateways.lis.trains import TrainView, trains_of
from gateways.lis.views import (
    GroupSsi,
    LineCallView,
    LineRadioView,
    LineView,
    MonitorView,
    NewText,
    Ssi,
    line_view,
    monitor_view,
)
from gateways.lis.wire.codes import word
from gateways.lis.wire.messages import RadioState

Named = Annotated[
    str | None,
    Query(description="In whose name. Left out: the operator's desk, or the first dispatcher."),
]
DeskSsi = Annotated[int, Path(ge=0, le=0xFFFFFFFF)]
Newest = Annotated[int, Query(ge=1, le=1000)]
Lines = Mapping[int, LineServices]


def state_routes(lines: Lines) -> APIRouter:
    router = APIRouter(tags=["lines"])

    @router.get("/lines")
    async def list_lines(visitor: Anyone) -> list[LineView]:
        return [line_view(each.line) for each in _seen(lines, visitor)]

    @router.get("/trains")
    async def list_trains(visitor: Anyone, line: int | None = None) -> list[TrainView]:
        """7.2.3."""
        chosen = _seen(lines, visitor) if line is None else [_line(lines, visitor, line)]
        return [train for each in chosen for train in trains_of(each)]

    @router.get("/lines/{line}/radios", response_model=list[LineRadioView])
    async def list_radios(
        line: int, visitor: Anyone, offset: Offset = 0, limit: Limit = None
    ) -> Response:
        """In order of SSI. `X-Total-Count` says how many there are."""
        services = _line(lines, visitor, line)

        def view(state: RadioState) -> LineRadioView:
            return LineRadioView(
                ssi=state.radio,
                number=services.identities.listed(state.radio),
                power=word(state.power),
                base_station=state.base_station,
                group=state.group,
            )

        radios = services.states.radios
        return await page([radios[ssi] for ssi in sorted(radios)], offset, limit, view)

    @router.get("/lines/{line}/calls")
    async def list_line_calls(line: int, visitor: Anyone) -> list[LineCallView]:
        calls = _line(lines, visitor, line).calls.running.values()
        return [LineCallView(first=call.first, talker_ssi=call.talker) for call in calls]

    @router.get("/lines/{line}/activity")
    async def list_activity(line: int, visitor: Anyone, limit: Newest = 100) -> list[Activity]:
        """The newest first."""
        return list(reversed(_line(lines, visitor, line).calls.recent))[:limit]

    @router.get("/lines/{line}/messages")
    async def list_texts(line: int, visitor: Anyone, limit: Newest = 100) -> list[Text]:
        """The newest first."""
        return list(reversed(_line(lines, visitor, line).short_data.recent))[:limit]

    @router.get("/lines/{line}/monitors")
    async def list_monitors(line: int, visitor: Anyone) -> list[MonitorView]:
        monitors = _line(lines, visitor, line).monitoring.monitors
        return [monitor_view(*each) for each in monitors.items()]

    return router


def action_routes(lines: Lines, desk: Desk, planner: Planner) -> APIRouter:
    router = APIRouter(tags=["lines"])
    membership = "/lines/{line}/radios/{ssi}/groups/{group}"

    def acting(visitor: Visitor, named: str | None) -> Subscriber:
        return desk.dispatcher(visitor.acting_as(named or None))

    @router.post("/trains/calls")
    async def plan_call(choice: Choice, visitor: Anyone, dispatcher: Named = None) -> Plan:
        """What to dial for these trains (7.3.3, 7.3.5). It sets up no call itself."""
        user, detail = acting(visitor, dispatcher), choice.model_dump(exclude_defaults=True)
        permission = Permission.BROADCAST if choice.broadcast else None
        with desk.action("train-call", None, user.number, permission, **detail) as audit:
            named = [_line(lines, visitor, line) for line in sorted(set(choice.lines))]
            chosen = named or _seen(lines, visitor)
            if choice.train_number or choice.direction:
                _check_up(chosen)
            trains = [train for each in chosen for train in trains_of(each)]
            plan = planner.plan(choice, trains, visitor, user)
            if choice.direction:
                plan.lines_down = [each.line.id for each in chosen if not each.line.up]
            if plan.gather:
                check_permitted(user, Permission.REGROUP)
            audit["dial"] = plan.dial
            return plan

    @router.post("/lines/{line}/messages")
    async def send_text(line: int, new: NewText, visitor: Anyone, dispatcher: Named = None) -> Text:
        """It waits for the line's first report."""
        number, detail = acting(visitor, dispatcher).number, {"line": line, "ssi": new.ssi}
        with desk.action("line-message", None, number, Permission.MESSAGE, **detail):
            return await _line(lines, visitor, line).short_data.send(number, new.ssi, new.text)

    @router.put(membership, status_code=204)
    async def regroup(
        line: int, ssi: Ssi, group: GroupSsi, visitor: Anyone, dispatcher: Named = None
    ) -> None:
        number, detail = acting(visitor, dispatcher).number, {"ssi": ssi, "group": group}
        with desk.action("line-regroup", None, number, Permission.REGROUP, line=line, **detail):
            await _line(lines, visitor, line).regrouping.add(ssi, group)

    @router.delete(membership, status_code=204)
    async def cancel_regroup(
        line: int, ssi: Ssi, group: GroupSsi, visitor: Anyone, dispatcher: Named = None
    ) -> None:
        number, detail = acting(visitor, dispatcher).number, {"ssi": ssi, "group": group}
        with desk.action("line-ungroup", None, number, Permission.REGROUP, line=line, **detail):
            await _line(lines, visitor, line).regrouping.cancel(ssi, group)

    @router.put("/lines/{line}/monitors/{ssi}")
    async def monitor(
        line: int, ssi: DeskSsi, visitor: Anyone, dispatcher: Named = None
    ) -> MonitorView:
        """Follow the groups of the line's desk that has this SSI."""
        number = acting(visitor, dispatcher).number
        with desk.action("line-monitor", None, number, Permission.GROUP_CALL, line=line, ssi=ssi):
            services = _line(lines, visitor, line)
            listener = services.identities.ssi_of(number)
            return monitor_view(listener, await services.monitoring.start(listener, ssi))

    @router.delete("/lines/{line}/monitors/{ssi}", status_code=204)
    async def stop_monitoring(
        line: int, ssi: DeskSsi, visitor: Anyone, dispatcher: Named = None
    ) -> None:
        number = acting(visitor, dispatcher).number
        with desk.action("line-unmonitor", None, number, None, line=line, ssi=ssi):
            services = _line(lines, visitor, line)
            await services.monitoring.stop(services.identities.ssi_of(number), ssi)

    return router


def _seen(lines: Lines, visitor: Visitor) -> list[LineServices]:
    return [each for each in lines.values() if each.is_seen_by(visitor)]


def _line(lines: Lines, visitor: Visitor, line: int) -> LineServices:
    if line not in lines or not lines[line].is_seen_by(visitor):
        raise HTTPException(404, f"there is no line {line}")
    return lines[line]


def _check_up(chosen: list[LineServices]) -> None:
    if chosen and not any(each.line.up for each in chosen):
        why = "train numbers and directions come from the line, which is down; use the set number"
        raise Refusal(503, Cause.NETWORK_FAILURE, why)
