"""An emergency is also shown at the caller's home, and at the home of whom it called."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from epdt.node.alarms.alarms import URGENT, Alarm
from epdt.node.alarms.report import alarms_in, written
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.visitors.homeward import Homeward
from epdt.node.visitors.profile import is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.wire import psip
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from pdt_switch.network.relay import pass_on
from pdt_switch.routes import Routes

DISTRESS_TYPE = "application/x-epdt-distress"


class Distress:
    def __init__(self, kit: Kit, routes: Routes, show: Callable[[str, Alarm], None]) -> None:
        """`show` takes an alarm with the name of its node, and ignores one that it has had."""
        self._directory = kit.directory
        self._routes = routes
        self._show = show
        full = partial(kit.metrics.dropped, "too_many_alarm_copies")
        self._homeward = Homeward(DISTRESS_TYPE, routes.home_of, full)

    def reported(self, alarm: Alarm) -> None:
        """By a node of ours. The copy is cleared already, as a cut trunk could never clear it."""
        numbering = self._directory.numbering
        if alarm.kind not in URGENT:
            return
        named = filter(self._is_foreign, _numbers(alarm.subject, alarm.detail.get("caller")))
        for area, number in {numbering.home_area(it): it for it in named}.items():
            if self._routes.has_heard_of(area):
                detail = {**alarm.detail, "area": min(numbering.areas)}
                copy = alarm._replace(cleared=alarm.raised, detail=detail)
                self._homeward.send(number, written(copy))

    def arrived(self, link: Link, transaction: ServerTransaction) -> None:
        number = psip.number_at(transaction.request.uri.user)
        if self._is_foreign(number):
            area = self._directory.numbering.home_area(number)
            pass_on(transaction, self._routes.way_to_area(area or 0))
            return
        match alarms_in(transaction.request.body):
            case [Alarm(detail={"area": int(area)}) as alarm] if _is_a_copy(alarm, area):
                transaction.respond(200)
                self._show(f"area {area}", alarm)
            case _:
                raise Malformed("the body is not the copy of one urgent alarm")

    def close(self) -> None:
        self._homeward.close()

    def _is_foreign(self, number: Number) -> bool:
        if number.is_group:
            return self._directory.numbering.is_elsewhere(number)
        return is_visitor(self._directory, number)


def _is_a_copy(alarm: Alarm, area: int) -> bool:
    return alarm.kind in URGENT and alarm.cleared is not None and 0 <= area <= 999


def _numbers(*texts: object) -> Iterator[Number]:
    for text in texts:
        with suppress(Malformed):
            yield Number.routed(str(text))
