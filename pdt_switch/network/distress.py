"""An emergency is also shown at the caller's home, and at the home of whom it called."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from epdt.node.alarms.alarms import URGENT, Alarm
from epdt.node.alarms.report import alarms_in, written
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.visitors.homeward import Homeward
from epdt.node.visitors.profile import is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.store.alarm_rows import KeptAlarm
from epdt.wire import psip
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.teams import AREAS
from pdt_switch.alarm_board import AlarmBoard
from pdt_switch.network.relay import pass_on
from pdt_switch.routes import Routes

DISTRESS_TYPE = "application/x-epdt-distress"


class Distress:
    def __init__(self, kit: Kit, routes: Routes, board: AlarmBoard) -> None:
        self._directory = kit.directory
        self._routes = routes
        self._board = board
        self._sources: set[int] = set()  # the areas that have sent copies
        full = partial(kit.metrics.dropped, "too_many_alarm_copies")
        self._homeward = Homeward(DISTRESS_TYPE, routes.home_of, full)
        board.watchers.append(self._changed)
        routes.watchers.append(self._routes_changed)

    def arrived(self, link: Link, transaction: ServerTransaction) -> None:
        number = psip.number_at(transaction.request.uri.user)
        if self._is_foreign(number):
            area = self._directory.numbering.home_area(number)
            pass_on(transaction, self._routes.way_to_area(area or 0))
            return
        match alarms_in(transaction.request.body):
            case [Alarm(detail={"area": int(area)}) as alarm] if (
                alarm.kind in URGENT and area in AREAS
            ):
                transaction.respond(200)
                self._sources.add(area)
                self._board.take(f"area {area}", alarm)
            case _:
                raise Malformed("the body is not the copy of one urgent alarm")

    def close(self) -> None:
        self._homeward.close()

    def _changed(self, alarm: KeptAlarm) -> None:
        if alarm.kind not in URGENT or "area" in alarm.detail:  # a copy is not copied again
            return
        numbering = self._directory.numbering
        named = filter(self._is_foreign, _numbers(alarm.subject, alarm.detail.get("caller")))
        for area, number in {numbering.home_area(it): it for it in named}.items():
            if self._routes.has_heard_of(area):
                detail = {**alarm.detail, "area": min(numbering.areas)}
                times = (alarm.last_raised, alarm.cleared)
                copy = Alarm(alarm.latest, alarm.kind, alarm.subject, *times, detail)
                self._homeward.send(number, written(copy))

    def _routes_changed(self) -> None:
        """A system that is out of reach could never clear its alarms."""
        for area in self._sources - self._routes.by_area.keys():
            self._sources.remove(area)
            self._board.lose(f"area {area}")

    def _is_foreign(self, number: Number) -> bool:
        if number.is_group:
            return self._directory.numbering.is_elsewhere(number)
        return is_visitor(self._directory, number)


def _numbers(*texts: object) -> Iterator[Number]:
    for text in texts:
        with suppress(Malformed):
            yield Number.routed(str(text))
