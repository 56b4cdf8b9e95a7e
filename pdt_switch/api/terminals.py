"""Orders to one terminal: kick-off, stun, kill, revive and authentication."""

from collections.abc import Mapping

from fastapi import APIRouter
from pydantic import BaseModel, Field

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.api import subscriber_or_404
from epdt.store.directory import Permission, State
from epdt.wire import ptt
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from pdt_switch.api import Dispatcher
from pdt_switch.registration import Whereabouts, link_to
from pdt_switch.stun import RemoteControl


class StateView(BaseModel):
    state: State = Field(description="Stored and enforced, whatever the terminal says")
    confirmed: bool = Field(description="If false, it is ordered again when it next registers")
    answer: int | None = Field(description="The terminal's SIP status, if it gave one in 5 s")


class Authenticated(BaseModel):
    authenticated: bool = Field(description="Whether the terminal proved itself in 5 s")


def terminal_routes(
    desk: Desk, registered: Mapping[Number, Whereabouts], control: RemoteControl
) -> APIRouter:
    router = APIRouter(prefix="/subscribers/{number}", tags=["terminals"])

    async def order(name: str, state: State, number: str, dispatcher: str | None) -> StateView:
        with desk.action(name, number, dispatcher, Permission.STUN) as detail:
            answer = await control.order(subscriber_or_404(desk.directory, number), state)
            detail["answer"] = answer
            user = subscriber_or_404(desk.directory, number)
            return StateView(state=user.state, confirmed=user.confirmed, answer=answer)

    @router.post("/stun")
    async def stun(number: str, dispatcher: Dispatcher = None) -> StateView:
        """Bar every service but registration and position reports (eToC 7.13)."""
        return await order("stun", State.STUNNED, number, dispatcher)

    @router.post("/kill")
    async def kill(number: str, dispatcher: Dispatcher = None) -> StateView:
        """Bar everything (7.12). Only `reprovision` undoes it."""
        return await order("kill", State.KILLED, number, dispatcher)

    @router.post("/revive")
    async def revive(number: str, dispatcher: Dispatcher = None) -> StateView:
        """Undo a stun (7.14)."""
        return await order("revive", State.ACTIVE, number, dispatcher)

    @router.post("/reprovision", status_code=204)
    async def reprovision(number: str, _: Admin) -> None:
        """Let a killed terminal back in, once it has been programmed afresh."""
        with desk.action("reprovision", number, None, None):
            await control.reprovision(subscriber_or_404(desk.directory, number))

    @router.post("/authenticate")
    async def authenticate(number: str, dispatcher: Dispatcher = None) -> Authenticated:
        """Have a terminal prove itself now (12.2). One that does not is deregistered."""
        with desk.action("authenticate", number, dispatcher, Permission.STUN) as detail:
            proved = await control.authenticate(subscriber_or_404(desk.directory, number))
            detail["authenticated"] = proved
            return Authenticated(authenticated=proved)

    @router.post("/kick", status_code=204)
    async def kick_off(number: str, dispatcher: Dispatcher = None) -> None:
        """Have the Center deregister a terminal (9.1.3.2.3). It may register again."""
        with desk.action("kick", number, dispatcher, Permission.STUN):
            user = subscriber_or_404(desk.directory, number)
            link = link_to(registered, user.number)
            kick = ptt.header(Service.KICK_OFF, Cause=Cause.DEREGISTERED)
            await link.order(link.request("PUBLISH", user.number, kick))

    return router
