"""Supplementary services: forwarding, do-not-disturb, the alarm's destination, and monitoring."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin, Anyone
from epdt.node.api import group_or_404, subscriber_or_404
from epdt.node.supplementary import details
from epdt.store.operators import Role
from epdt.wire.numbers import MAX_DIGITS, Number, names_a_group
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.wishes import Condition, Traffic
from pdt_switch.api import Dispatcher, Listener
from pdt_switch.user_services import UserServices


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class NewForward(_Body):
    to: str = Field(max_length=MAX_DIGITS, description="A user anywhere, or a telephone")
    condition: Condition = Condition.ALWAYS
    traffic: Traffic = Traffic.ALL


class AlarmDestination(_Body):
    to: str | None = Field(max_length=MAX_DIGITS, description="A user, or one of its own groups")


class MonitorView(BaseModel):
    listener: str
    target: str


def service_routes(desk: Desk, services: UserServices) -> APIRouter:
    router, directory = APIRouter(tags=["supplementary services"]), desk.directory

    async def order(
        action: Action,
        number: str,
        dispatcher: str | None,
        traffic: Traffic = Traffic.ALL,
        condition: Condition | None = None,
        to: str | None = None,
    ) -> None:
        with desk.action(action.value, number, dispatcher, None) as detail:
            whose = subscriber_or_404(directory, number).number
            by = None if dispatcher is None else desk.dispatcher(dispatcher).number
            target = None if to is None else Number.routed(to)
            given = ServiceOrder(action, whose, by, traffic, condition, target)
            detail |= details(given)
            await services.apply(given)

    async def monitor(action: Action, number: str, listener: str, visitor: Anyone) -> None:
        with desk.action(action.value, listener, listener, None, to=number[:MAX_DIGITS]):
            if action is Action.MONITOR:  # a monitor can be ended whatever became of its target
                find = group_or_404 if names_a_group(number) else subscriber_or_404
                find(directory, number, visitor)
            by = desk.dispatcher(listener).number
            await services.apply(ServiceOrder(action, by, by, to=Number(number)))

    @router.post("/subscribers/{number}/forwards", status_code=204)
    async def forward(number: str, body: NewForward, dispatcher: Dispatcher = None) -> None:
        """In place of any with the same traffic and condition (GA/T 1056 5.2.1.35)."""
        await order(Action.FORWARD, number, dispatcher, body.traffic, body.condition, body.to)

    @router.delete("/subscribers/{number}/forwards", status_code=204)
    async def cancel_forwards(
        number: str,
        traffic: Traffic = Traffic.ALL,
        condition: Condition | None = None,
        dispatcher: Dispatcher = None,
    ) -> None:
        """With no condition, whatever it is."""
        await order(Action.CANCEL_FORWARD, number, dispatcher, traffic, condition)

    @router.put("/subscribers/{number}/do-not-disturb", status_code=204)
    async def do_not_disturb(
        number: str, traffic: Traffic = Traffic.ALL, dispatcher: Dispatcher = None
    ) -> None:
        """Only dispatchers, emergencies and groups then get through."""
        await order(Action.DO_NOT_DISTURB, number, dispatcher, traffic)

    @router.delete("/subscribers/{number}/do-not-disturb", status_code=204)
    async def cancel_do_not_disturb(
        number: str, traffic: Traffic = Traffic.ALL, dispatcher: Dispatcher = None
    ) -> None:
        await order(Action.CANCEL_DO_NOT_DISTURB, number, dispatcher, traffic)

    @router.put("/subscribers/{number}/alarm-destination", status_code=204)
    async def set_alarm_destination(visitor: Admin, number: str, body: AlarmDestination) -> None:
        """Where its alarm button sends (5.2.1.12). With null, to its working group."""
        await order(Action.ALARM_DESTINATION, number, None, to=body.to)

    @router.get("/monitors")
    async def list_monitors(visitor: Anyone) -> list[MonitorView]:
        """An administrator is shown all, and anyone else its own."""
        users = directory.subscribers.values() if visitor.role is Role.ADMIN else [visitor.desk]
        pairs = ((user.number, it) for user in users if user for it in user.services.monitors)
        return [MonitorView(listener=listener, target=it) for listener, it in sorted(pairs)]

    @router.put("/monitors/{number}", status_code=204)
    async def start_monitoring(visitor: Anyone, number: str, dispatcher: Listener) -> None:
        """The listener hears that user's or group's calls until this is undone (5.2.1.14)."""
        await monitor(Action.MONITOR, number, dispatcher, visitor)

    @router.delete("/monitors/{number}", status_code=204)
    async def stop_monitoring(visitor: Anyone, number: str, dispatcher: Listener) -> None:
        await monitor(Action.CANCEL_MONITOR, number, dispatcher, visitor)

    return router
