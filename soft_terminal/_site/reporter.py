"""Keeps the switch told of a site's channels and queue."""

from epdt.net.timer import Timer
from epdt.node.trunk.link import Link
from epdt.node.trunk.site_report import SITE_TYPE
from epdt.wire.sip import Response
from soft_terminal._site.airtime import Airtime

_RETRY_SECONDS = 1.0


class Reporter:
    """One report is under way at a time, so that none overtakes another."""

    def __init__(self, airtime: Airtime, switch: Link) -> None:
        self._airtime = airtime
        self._switch = switch
        self._told: bytes | None = None
        self._under_way = False
        self._soon = Timer(self._send)

    def changed(self) -> None:
        self._send_after(0)

    def link_changed(self, link: Link) -> None:
        self._told = None
        self._send_after(0)

    def close(self) -> None:
        self._soon.close()

    def _send_after(self, seconds: float) -> None:
        if self._switch.up and not (self._under_way or self._soon.running):
            self._soon.start(seconds)

    def _send(self) -> None:
        link, body = self._switch, bytes(self._airtime.report())
        if link.up and body != self._told:
            self._told, self._under_way = body, True
            notify = link.request("NOTIFY", None, ("Content-Type", SITE_TYPE), body=body)
            link.ask(notify, self._answered, link.patience)

    def _answered(self, reply: Response | None) -> None:
        self._under_way = False
        if reply is None:
            self._told = None
        self._send_after(0 if reply else _RETRY_SECONDS)
