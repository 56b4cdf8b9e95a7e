"""A Center's or a site's alarms, kept until the switch has them."""

from functools import partial
from itertools import chain

from epdt.net.timer import Timer
from epdt.node.alarms.alarms import URGENT, Alarm
from epdt.node.alarms.report import ALARMS_TYPE, written
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.wire.sip import Response

MAX_UNSENT = 1000  # of those about people, and as many of the others

_BODY_BYTES = 1000
_RETRY_SECONDS = 1.0


class Outbox:
    def __init__(self, kit: Kit, switch: Link) -> None:
        self._kit = kit
        self._switch = switch
        self._urgent: dict[str, Alarm] = {}  # by id, each as it is now
        self._others: dict[str, Alarm] = {}
        self._under_way = False
        self._soon = Timer(self._send)

    def add(self, alarm: Alarm) -> None:
        queue = self._queue_of(alarm)
        queue[alarm.id] = alarm
        if len(queue) > MAX_UNSENT:
            del queue[next(iter(queue))]
            self._kit.metrics.dropped("unsent_alarm")
        self._send_after(0)

    def link_changed(self, link: Link) -> None:
        """The switch has cleared what stood here when the link went down."""
        for alarm in self._kit.alarms.standing.values():
            self.add(alarm)
        self._send_after(0)

    def close(self) -> None:
        self._soon.close()

    def _queue_of(self, alarm: Alarm) -> dict[str, Alarm]:
        return self._urgent if alarm.kind in URGENT else self._others

    def _send_after(self, seconds: float) -> None:
        busy = self._under_way or self._soon.running
        if (self._urgent or self._others) and self._switch.up and not busy:
            self._soon.start(seconds)

    def _send(self) -> None:
        body, sent, link = b"", [], self._switch
        for alarm in chain(self._urgent.values(), self._others.values()):
            line = written(alarm)
            if body and len(body) + len(line) > _BODY_BYTES:
                break
            body += line
            sent.append(alarm)
        if link.up:
            self._under_way = True
            notify = link.request("NOTIFY", None, ("Content-Type", ALARMS_TYPE), body=body)
            link.ask(notify, partial(self._answered, sent))

    def _answered(self, sent: list[Alarm], reply: Response | None) -> None:
        self._under_way = False
        if reply is None or reply.status == 503:
            self._send_after(_RETRY_SECONDS)
            return
        if not reply.ok:
            self._kit.log.warning("alarms refused", why=str(self._switch.refusal_in(reply)))
        for alarm in sent:
            if (queue := self._queue_of(alarm)).get(alarm.id) is alarm:
                del queue[alarm.id]
        self._send_after(0)
