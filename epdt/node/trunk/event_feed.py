"""A node's live events, sent to the switch for as long as someone listens there."""

import json

from epdt.net.timer import Timer
from epdt.node.journal import Event
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.wire.errors import integer
from epdt.wire.sip import Response

EVENTS_TYPE = "application/x-ndjson"
MAX_UNDER_WAY = 256  # requests

_BODY_BYTES = 1000


class EventFeed:
    def __init__(self, kit: Kit, switch: Link) -> None:
        self._kit = kit
        self._switch = switch
        self._body = b""
        self._under_way = 0
        self._soon = Timer(self._send)
        self._expiry = Timer(self._stop)

    def subscribed(self, link: Link, transaction: ServerTransaction) -> None:
        seconds = integer(transaction.request.require("Expires"), "Expires", 3600)
        transaction.respond(200)
        self._stop()
        if seconds:
            self._kit.journal.listeners.append(self._take)
            self._expiry.start(seconds)

    def link_changed(self, link: Link) -> None:
        self._stop()
        self._under_way = 0

    def _stop(self) -> None:
        self._send()
        self._expiry.stop()
        if self._take in self._kit.journal.listeners:
            self._kit.journal.listeners.remove(self._take)

    def _take(self, event: Event) -> None:
        if event.own:
            line = json.dumps(event.fields, ensure_ascii=False).encode(errors="replace") + b"\n"
            if len(self._body) + len(line) > _BODY_BYTES:
                self._send()
            self._body += line
            if not self._soon.running:
                self._soon.start(0)

    def _send(self) -> None:
        body, self._body, link = self._body, b"", self._switch
        self._soon.stop()
        if not (body and link.up):
            return
        if self._under_way >= MAX_UNDER_WAY:
            self._kit.metrics.dropped("too_many_events")
            return
        self._under_way += 1
        notify = link.request("NOTIFY", None, ("Content-Type", EVENTS_TYPE), body=body)
        link.endpoint.send(notify, link, self._answered)

    def _answered(self, response: Response) -> None:
        self._under_way -= 1
