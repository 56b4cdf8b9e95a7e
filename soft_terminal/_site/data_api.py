"""Lets a user send packet data from a simulated radio, and see what it has received."""

from collections.abc import Mapping

from fastapi import APIRouter, HTTPException

from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.datagram_body import DatagramView, NewDatagram, text_in
from epdt.wire.errors import shown
from soft_terminal._site.packet_data import PacketData
from soft_terminal._site.radio import Radio


def data_routes(radios: Mapping[str, Radio], data: PacketData) -> APIRouter:
    router = APIRouter(prefix="/radios/{number}/data", tags=["radios"])

    def radio_or_404(number: str, visitor: Visitor) -> Radio:
        visitor.check_sees(number)
        if number not in radios:
            raise HTTPException(404, f"this site has no radio {shown(number)}")
        return radios[number]

    @router.get("")
    async def received_data(number: str, visitor: Anyone) -> list[DatagramView]:
        """Its last 256 datagrams, the oldest first."""
        return [
            DatagramView(port=each.port, hex=each.data.hex(), text=text_in(each.data))
            for each in data.received(radio_or_404(number, visitor))
        ]

    @router.post("", status_code=204)
    async def send_data(number: str, datagram: NewDatagram, visitor: Anyone) -> None:
        """204 means that the switch holds it for the application on that port."""
        await data.send(radio_or_404(number, visitor), datagram.port, datagram.data)

    return router
