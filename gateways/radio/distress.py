"""A radio's alarm, as our emergency alarm. The air never says that one is over."""

from functools import partial

from epdt.net.timer import Timer
from epdt.node.alarms.alarms import AlarmKind, Alarms
from epdt.node.calls.exchange import Exchange
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority

STANDS_SECONDS = 30.0  # after its last repeat. The radio's calls meanwhile are emergency calls.


class Distress:
    def __init__(self, alarms: Alarms, exchange: Exchange, group: Number) -> None:
        self._alarms = alarms
        self._exchange = exchange
        self._group = group
        self._standing: dict[Number, tuple[int, Timer]] = {}  # with the ID that raised it last

    def is_from(self, air_id: int | None) -> bool:
        return any(air_id == raiser for raiser, _ in self._standing.values())

    def raised(self, number: Number, air_id: int) -> None:
        self._alarms.set(AlarmKind.EMERGENCY, self._group, caller=number, radio_id=air_id)
        _, timer = self._standing.get(number) or (air_id, Timer(partial(self._lapsed, number)))
        self._standing[number] = air_id, timer
        timer.start(STANDS_SECONDS)

    def close(self) -> None:
        for _, timer in self._standing.values():
            timer.close()

    def _lapsed(self, number: Number) -> None:
        call = self._exchange.calls.get(self._group)
        if call and call.terms.priority is CallPriority.EMERGENCY:
            self._standing[number][1].start(STANDS_SECONDS)
        else:
            self._standing.pop(number)[1].close()
            self._alarms.clear(AlarmKind.EMERGENCY, self._group, number)
