"""The one traffic channel that a site's radios share for packet data (GA/T 1056 5.2.1.37)."""

import asyncio
from math import ceil

from epdt.calls.channels import Rank
from epdt.node.trunk.site_report import DATA, Use
from epdt.wire.causes import Cause, Refusal
from epdt.wire.packet_data import WAIT_SECONDS, Datagram
from soft_terminal._site.airtime import Airtime

MAX_WAITING = 64  # datagrams, of both directions

# 2.4 kbit/s: a slot's burst comes round every 60 ms.
_BURST_BYTES = 18
_BURST_SECONDS = 0.06


class DataChannel:
    """The channel is given back after each datagram, so a call that waits for it goes first."""

    def __init__(self, airtime: Airtime) -> None:
        self._airtime = airtime
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def carry(self, datagram: Datagram) -> None:
        """Returns once it has crossed the air. Raises Refusal."""
        if not self._airtime.limited:
            return
        if self._waiting >= MAX_WAITING:
            why = f"{MAX_WAITING} datagrams are waiting at the site already"
            raise Refusal(503, Cause.CONGESTION, why, ("Retry-After", "5"))
        self._waiting += 1
        try:
            async with asyncio.timeout(WAIT_SECONDS) as patience, self._turn:
                await self._transmit(datagram, patience)
        except TimeoutError:
            why = f"the site had no channel for data within {WAIT_SECONDS:g} s"
            raise Refusal(503, Cause.CONGESTION, why) from None
        finally:
            self._waiting -= 1

    async def _transmit(self, datagram: Datagram, patience: asyncio.Timeout) -> None:
        ticket = self._airtime.ask(DATA, Use(DATA, datagram.radio, datagram.radio, Rank.DATA))
        try:
            await ticket.wait()
            patience.reschedule(None)
            await asyncio.sleep(ceil(len(datagram.data) / _BURST_BYTES) * _BURST_SECONDS)
            if ticket.refusal:
                raise ticket.refusal
        finally:
            ticket.release()
