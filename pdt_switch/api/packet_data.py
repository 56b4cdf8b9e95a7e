"""How a network application sends datagrams to radios, and receives theirs."""

from typing import Annotated

from fastapi import APIRouter, Path, Query
from pydantic import Field

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.api import subscriber_or_404
from epdt.node.datagram_body import DatagramView, NewDatagram, text_in
from epdt.node.journal import iso
from epdt.store.directory import Permission
from epdt.wire.packet_data import MAX_PORT
from pdt_switch.api import Dispatcher
from pdt_switch.mailboxes import MAX_PER_PORT
from pdt_switch.packet_data import PacketData

_MAX_WAIT_SECONDS = 30

Port = Annotated[int, Path(ge=1, le=MAX_PORT)]


class LetterView(DatagramView):
    id: int = Field(description="Greater for each later one")
    time: str
    number: str = Field(description="The radio that sent it")


def data_routes(desk: Desk, data: PacketData) -> APIRouter:
    router = APIRouter(tags=["packet data"])

    @router.post("/subscribers/{number}/data", status_code=204)
    async def send_data(number: str, datagram: NewDatagram, dispatcher: Dispatcher = None) -> None:
        """204 means that the radio has it."""
        port, payload = datagram.port, datagram.data
        about = {"port": port, "size": len(payload)}
        with desk.action("send_data", number, dispatcher, Permission.MESSAGE, **about):
            await data.send(subscriber_or_404(desk.directory, number), port, payload)

    @router.get("/data/{port}")
    async def receive_data(
        port: Port,
        _: Admin,
        wait: Annotated[
            float, Query(ge=0, le=_MAX_WAIT_SECONDS, description="Seconds, if there is none")
        ] = 0,
        limit: Annotated[int, Query(ge=1, le=MAX_PER_PORT)] = 100,
    ) -> list[LetterView]:
        """What radios have sent to the port, the oldest first. It stays until it is deleted."""
        return [
            LetterView(
                id=letter.id,
                time=iso(letter.time),
                number=letter.datagram.radio,
                port=port,
                hex=letter.datagram.data.hex(),
                text=text_in(letter.datagram.data),
            )
            for letter in await data.mailboxes.read(port, limit, wait)
        ]

    @router.delete("/data/{port}", status_code=204)
    async def acknowledge_data(
        port: Port, _: Admin, through: Annotated[int, Query(description="The last `id` handled")]
    ) -> None:
        data.mailboxes.remove(port, through)

    return router
