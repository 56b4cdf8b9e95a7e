"""Floor events over a trunk leg, delivered whole and in order.

The first of them ride in the INVITE and its 200, and the rest in numbered INFO requests. The
transactions make them reliable. None waits for the one before, so only a loss ever delays one.
"""

from epdt.node.trunk.call_format import FloorEvent, floor_header, read_floor
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.ptt import Extension
from epdt.wire.sip import Header, Message

MAX_AHEAD = 1024
_EVENTS_PER_INFO = 4  # keeps a datagram small, even with long names


class FloorChannel:
    def __init__(self) -> None:
        self._outgoing: list[FloorEvent] = []
        self._sent = 0
        self._early: dict[int, list[FloorEvent]] = {}
        self._expected = 0

    def put(self, event: FloorEvent) -> None:
        self._outgoing.append(event)

    def first_headers(self) -> list[Header]:
        return self._take(_EVENTS_PER_INFO)

    def infos(self) -> list[list[Header]]:
        """The headers of each INFO that is due."""
        infos = []
        while self._outgoing:
            self._sent += 1
            infos.append([ptt.header("pttFloor", Seq=self._sent), *self._take(_EVENTS_PER_INFO)])
        return infos

    def receive(self, message: Message) -> list[FloorEvent]:
        """Take in the INVITE, its 200 or an INFO. Returns the events that are now next."""
        sequence = Extension.of(message).integer("Seq") if message.cseq.method == "INFO" else 0
        if sequence > self._expected + MAX_AHEAD:
            raise Refusal(500, Cause.WRONG_STATE, "too many floor messages are missing")
        if sequence >= self._expected:
            self._early[sequence] = read_floor(message)
        events = []
        while self._expected in self._early:
            events += self._early.pop(self._expected)
            self._expected += 1
        return events

    def _take(self, count: int) -> list[Header]:
        events, self._outgoing = self._outgoing[:count], self._outgoing[count:]
        return [floor_header(event) for event in events]
