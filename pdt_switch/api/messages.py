"""A dispatcher's short and status messages."""

import asyncio

from fastapi import APIRouter

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Anyone
from epdt.node.message_body import NewMessage
from epdt.node.messages import Post
from epdt.wire.causes import Refusal
from pdt_switch.api import NamedDispatcher


def message_routes(desk: Desk, post: Post) -> APIRouter:
    router = APIRouter(tags=["messages"])

    @router.post("/messages", status_code=204)
    async def send_message(
        message: NewMessage, visitor: Anyone, dispatcher: NamedDispatcher = None
    ) -> None:
        """To a user, 204 means that it has the message. To a group, that it is on its way."""
        visitor.check_sees(message.number)
        results: asyncio.Queue[Refusal | None] = asyncio.Queue()
        post.send(desk.dispatcher(dispatcher), message.number, message.content, results.put_nowait)
        if refusal := await results.get():
            raise refusal

    return router
