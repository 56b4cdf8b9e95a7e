"""A simulated line's trains and radios. It is told of each step and request, and has no I/O."""

from collections.abc import Sequence
from itertools import count

from gateways.lis.train_table import Cab
from gateways.lis.wire import messages as m
from gateways.lis.wire.codes import (
    CallEvent,
    CallType,
    Direction,
    GroupUse,
    MonitorFailure,
    Power,
    RegroupResult,
    SendResult,
)

DESK = 7001  # the line's own dispatcher
GROUPS = {Direction.UP: 8001, Direction.DOWN: 8002, Direction.DEPOT: 8003}

_SETS_WITHOUT_A_TABLE = range(101, 105)
_CALL = (CallEvent.SET_UP, CallEvent.PTT_PRESSED, CallEvent.PTT_RELEASED, CallEvent.ENDED)
_ANSWER = m.encoded("收到")


class Railway:
    """Trains take turns to move on a station. At a terminus one turns, and takes a new number."""

    def __init__(self, line: int, stations: Sequence[int], cabs: Sequence[Cab]) -> None:
        self._line = line
        self._route = [(Direction.UP, at) for at in stations]
        self._route += [(Direction.DOWN, at) for at in reversed(stations)]
        self._sets = sorted({cab.set_number for cab in cabs} or _SETS_WITHOUT_A_TABLE)[:255]
        self._set_of = {cab.ssi: cab.set_number for cab in cabs if cab.set_number in self._sets}
        self._regrouped: dict[int, int | None] = {}
        self._trips = count(1)
        self._steps = count()
        self._places: dict[int, int] = {}
        self._trains: dict[int, m.Train] = {}
        for index, set_number in enumerate(self._sets):
            self._put(set_number, index * len(self._route) // len(self._sets))

    def lists(self) -> list[m.Message]:
        """What begins a session."""
        radios, most = list(map(self._radio, self._set_of)), m.MAX_RADIOS_LISTED
        parts = (tuple(radios[at : at + most]) for at in range(0, len(radios) or 1, most))
        return [m.TrainList(tuple(self._trains.values())), *map(m.RadioList, parts)]

    def step(self, time: str) -> list[m.Message]:
        step = next(self._steps)
        set_number = self._sets[step % len(self._sets)]
        self._put(set_number, (self._places[set_number] + 1) % len(self._route))
        cabs = [ssi for ssi, its_set in self._set_of.items() if its_set == set_number]
        return [self._trains[set_number], *map(self._radio, cabs), *self._call(step, time)]

    def answer(self, request: m.Message) -> list[m.Message]:
        match request:
            case m.SendText(to, source, content) if to in self._set_of:
                report = m.SendTextReply(to, source, SendResult.RECEIVED_BY_DESTINATION, content)
                return [report, m.TextReceived(source, to, _ANSWER)]
            case m.SendText(to, source, content):
                results = dict.fromkeys(GROUPS.values(), SendResult.SENT_TO_GROUP)
                results[DESK] = SendResult.RECEIVED_BY_DESTINATION
                result = results.get(to, SendResult.UNKNOWN_DESTINATION)
                return [m.SendTextReply(to, source, result, content)]
            case m.Regroup(radio, group) if radio in self._set_of:
                self._regrouped[radio] = group
                return [m.RegroupReply(radio, group, RegroupResult.REGROUPED), self._radio(radio)]
            case m.Regroup(radio, group):
                return [m.RegroupReply(radio, group, RegroupResult.FAILED)]
            case m.CancelRegroup(radio, group) if group and self._regrouped.get(radio) == group:
                del self._regrouped[radio]
                done = m.CancelRegroupReply(radio, group, RegroupResult.CANCELLED)
                return [done, self._radio(radio)]
            case m.CancelRegroup(radio, group):
                return [m.CancelRegroupReply(radio, group, RegroupResult.NOT_CANCELLED_1)]
            case m.StartMonitoring(listener, desk) if desk == DESK:
                groups = tuple(GROUPS.values())
                started = m.StartMonitoringReply(listener, desk, True, MonitorFailure.NONE, groups)
                return [started, m.MonitoredGroup(listener, GroupUse.MAIN, groups[0])]
            case m.StartMonitoring(listener, desk):
                failure = MonitorFailure.DESK_SILENT
                return [m.StartMonitoringReply(listener, desk, False, failure, ())]
            case m.StopMonitoring(listener, desk):
                return [m.StopMonitoringReply(listener, desk)]
        return []

    def _put(self, set_number: int, place: int) -> None:
        direction, station = self._route[place]
        old = self._trains.get(set_number)
        number = old.train_number if old and old.direction is direction else None
        if number is None:  # up trains are even, and down trains odd
            number = f"{self._line}{next(self._trips) % 500 * 2 + (direction is Direction.DOWN):03}"
        self._places[set_number] = place
        self._trains[set_number] = m.Train(set_number, number, direction, station)

    def _radio(self, ssi: int) -> m.RadioState:
        train = self._trains[self._set_of[ssi]]
        group = self._regrouped.get(ssi) or GROUPS[train.direction]
        return m.RadioState(ssi, Power.ON, train.station, group)

    def _call(self, step: int, time: str) -> list[m.Message]:
        """Each driver in turn calls the line's desk, an event at each step, and then all rest."""
        call, stage = divmod(step, 3 * len(_CALL))
        if stage >= len(_CALL) or not self._set_of:
            return []
        driver = list(self._set_of)[call % len(self._set_of)]
        call_id = (self._line, 0, call)
        return [m.CallActivity(time, CallType.PRIVATE, driver, DESK, _CALL[stage], driver, call_id)]
