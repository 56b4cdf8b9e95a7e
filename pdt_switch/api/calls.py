"""Dispatcher control of calls."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Anyone
from epdt.node.api import group_or_404, subscriber_or_404
from epdt.store.directory import Directory, Group, Permission
from epdt.store.history import History
from epdt.wire.codecs import codec_named
from epdt.wire.numbers import MAX_DIGITS, Number, names_a_group
from pdt_switch.api import Dispatcher, Listener, NamedDispatcher
from pdt_switch.call_control import CallControl


class Listening(BaseModel):
    call: int


def _called_group(directory: Directory, number: str) -> Group:
    """An all-call is in no roster."""
    group = directory.group_at(number)
    return (
        group if group and directory.is_all_call(group.number) else group_or_404(directory, number)
    )


def call_routes(desk: Desk, control: CallControl, history: History) -> APIRouter:
    router, directory = APIRouter(tags=["calls"]), desk.directory

    @router.post("/calls/{number}/release", status_code=204)
    async def force_release(number: str, dispatcher: Dispatcher = None) -> None:
        """End a group's call, or the private or ambient call that a user is in (eToC 9.1.13)."""
        with desk.action("release", number, dispatcher, Permission.RELEASE):
            find = _called_group if names_a_group(number) else subscriber_or_404
            await control.release(find(directory, number))

    @router.post("/calls/{group}/break-in", status_code=204)
    async def break_in(group: str, dispatcher: NamedDispatcher = None) -> None:
        """Give the dispatcher the floor, whoever has it (9.1.12)."""
        dispatcher = dispatcher or desk.dispatcher(None).number
        with desk.action("break-in", group, dispatcher, Permission.BREAK_IN):
            await control.break_in(_called_group(directory, group), desk.dispatcher(dispatcher))

    @router.delete("/calls/{group}/members/{number}", status_code=204)
    async def remove_member(
        group: str, number: str, visitor: Anyone, dispatcher: Dispatcher = None
    ) -> None:
        """Put one member out of a group's call (9.1.6.3.2)."""
        visitor.check_sees(group)
        with desk.action("remove", number, dispatcher, Permission.RELEASE, group=group[:8]):
            member = subscriber_or_404(directory, number)
            await control.put_out(_called_group(directory, group), member)

    @router.post("/calls/{call}/members/{number}", status_code=204)
    async def include(call: str, number: str, dispatcher: NamedDispatcher = None) -> None:
        """Pull a user into a group's call, or into the dispatcher's own with another user."""
        dispatcher = dispatcher or desk.dispatcher(None).number
        with desk.action(
            "include", call, dispatcher, Permission.PRIVATE_CALL, to=number[:MAX_DIGITS]
        ):
            named, user = Number.routed(call), Number.routed(number)
            await control.include(named, user, desk.dispatcher(dispatcher))

    @router.post("/subscribers/{number}/listen")
    async def listen(
        number: str,
        dispatcher: Listener,
        codec: Annotated[str, Query(description="One that both terminals have.")] = "CODEC2",
        e2ee: bool = False,
    ) -> Listening:
        """Ambient listening (9.1.9). It starts only once its audit record is in the database."""
        spoken = codec_named(codec)
        with desk.action("listen", number, dispatcher, Permission.AMBIENT):
            user = subscriber_or_404(directory, number)
            control.check_listen(user, desk.dispatcher(dispatcher))
        await history.flush()
        return Listening(call=await control.listen(user, desk.dispatcher(dispatcher), spoken, e2ee))

    return router
