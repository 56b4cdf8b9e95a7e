"""The mobile station's side of the interface: every command of clause 8."""

import time
from collections.abc import Callable
from dataclasses import fields, replace
from typing import cast

from epdt.net.timer import Timer
from epdt.wire.errors import Malformed
from epdt.wire.location import CHINA
from gateways.pei.simulator.air import Air
from gateways.pei.wire import commands, parameters, reports, user_data
from gateways.pei.wire.commands import BerTest, CallSetup, Command, Group, MessageSetup, Send
from gateways.pei.wire.parameters import L, Line, OutOfRange, Unknown
from gateways.pei.wire.reader import Commanded, Reader
from gateways.pei.wire.reports import Failure, Final, Incoming, Location, Report, StatusText
from gateways.pei.wire.user_data import Alphabet
from gateways.pei.wire.values import BerMode, Charge, Delivery, ErrorCode, IdType, Result, Service
from gateways.radio.donor import Body
from gateways.radio.port import Port

AIR_SECONDS = 0.15  # to set up a call, or to deliver a message
SUPERFRAME_SECONDS = 0.36
STATUS_TEXTS = {1: "出发", 2: "到达现场", 3: "任务完成", 110: "紧急求助"}

_OK = Final(Result.OK)
_NOT_NOW = Failure(ErrorCode.NOT_ALLOWED_NOW)
_AT_POWER_UP = (
    commands.Echo(on=False),
    commands.Quiet(on=False),
    commands.Detail(0),
    commands.Rate(57600),
    CallSetup(Service.VOICE, IdType.TSI),
    MessageSetup(Service.SHORT_DATA, IdType.TSI),
    BerTest(BerMode.OFF, 1),
)


class MobileStation:
    def __init__(
        self, port: Port, air: Air, alphabet: Alphabet, deliver: Callable[[str, Body], bool]
    ) -> None:
        self.in_service = True
        self.stunned = False
        self.battery = Charge.LEVEL_3
        self.place: tuple[float, float] | None = (116.391, 39.907)  # None without a fix
        self.overlaps = 0  # commands that came before the last was answered
        self._port = port
        self._air = air
        self._alphabet = alphabet
        self._deliver = deliver
        self._reader = Reader()
        self._settings: dict[str, Line] = {line.NAME: line for line in _AT_POWER_UP}
        self._dialled: str | None = None
        self._messages = 0
        self._doing: commands.Dial | Send | None = None
        self._on_the_air = Timer(self._done)
        self._ber = Timer(self._count_errors)
        air.report = self._say
        port.open(self)

    def restart(self) -> None:
        """It forgets its call and its settings, and tells nobody."""
        self._settings = {line.NAME: line for line in _AT_POWER_UP}
        self._reader, self._doing = Reader(), None
        self._on_the_air.stop()
        self._ber.stop()
        self._air.drop_out()

    def receive(self, sender: str, called: str, body: Body) -> None:
        if isinstance(body, int):
            service, content = Service.STATUS, user_data.write_status(body)
        else:
            service, content = Service.SHORT_DATA, self._alphabet.write(body)
        if called in (self._air.donor, self._air.selected):
            self._say(reports.Received(service, sender, IdType.TSI, called, IdType.TSI, *content))

    def close(self) -> None:
        self._on_the_air.close()
        self._ber.close()
        self._port.close()

    def port_opened(self) -> None:
        self._reader = Reader()

    def port_lost(self, why: str) -> None:
        """A station whose cable is pulled goes on as it was, even transmitting."""

    def data_received(self, data: bytes) -> None:
        if self._setting(commands.Echo).on:
            self._port.write(data)
        for item in self._reader.feed(data):
            if isinstance(item, Commanded):
                self._say(*self._obey(item.command))
            elif isinstance(item, Malformed) and not isinstance(item, Unknown):
                wide = isinstance(item, OutOfRange)
                self._say(Failure(ErrorCode.OUT_OF_RANGE if wide else ErrorCode.BAD_PARAMETER))
            else:
                self._say(Failure(ErrorCode.UNSUPPORTED_COMMAND))

    def _obey(self, command: Command) -> list[Report]:
        if isinstance(command, commands.HangUp) and isinstance(self._doing, commands.Dial):
            self._doing = None
            self._on_the_air.stop()
            self._say(Final(Result.NO_CARRIER))
        if self._doing:
            self.overlaps += 1
            return [_NOT_NOW]
        match command:
            case commands.Read(name):
                return self._read(name)
            case commands.Probe(name):
                ranges = parameters.ranges(commands.BY_NAME.get(name, commands.Attention))
                return [reports.Ranges(name, ranges), _OK] if ranges else [_OK]
            case commands.Dial() | commands.Demand() | Send() | Group() if self.stunned:
                return [_NOT_NOW]
            case commands.Dial(called) if not (called or self._dialled):
                return [Final(Result.ERROR)]
            case commands.Dial() | Send(cancelled=False):
                self._doing = command
                self._on_the_air.start(AIR_SECONDS)
                return []
            case commands.HangUp(only_leave):
                self._air.hang_up(only_leave=bool(only_leave))
            case commands.Demand(instance):
                able = self.battery > Charge.TOO_LOW_TO_TRANSMIT
                return [_OK if able and self._air.demand(instance) else _NOT_NOW]
            case commands.Cease(instance):
                return [_OK if self._air.cease(instance) else _NOT_NOW]
            case Group(group):
                self._air.selected = group
            case _ if command.NAME in self._settings:
                self._set(command)
        return [_OK]

    def _set(self, line: Line) -> None:
        """8.1.3: what is left out stays as it was. But ATE means ATE0, as in V.250."""
        given = {each.name: getattr(line, each.name) for each in fields(line)}
        if line.NAME.startswith("+"):
            given = {name: value for name, value in given.items() if value is not None}
        else:
            given = {name: value or 0 for name, value in given.items()}
        self._settings[line.NAME] = replace(self._settings[line.NAME], **given)
        if isinstance(line, BerTest):
            self._ber.start(SUPERFRAME_SECONDS * (self._setting(BerTest).superframes or 1))

    def _setting(self, kind: type[L]) -> L:
        return cast(L, self._settings[kind.NAME])

    def _read(self, name: str) -> list[Report]:
        if name == Location.NAME:
            return [location(*self.place), _OK] if self.place else [Failure(ErrorCode.NO_FIX)]
        if name == StatusText.NAME:
            first, *rest = (StatusText(None, *entry) for entry in STATUS_TEXTS.items())
            return [replace(first, service=Service.STATUS), *rest, _OK]
        facts = (
            reports.Manufacturer("epdt"),
            reports.Model("simulated PDT mobile station"),
            reports.Firmware("1.0"),
            reports.Battery(self.battery),
            reports.Signal(22, 0, 12) if self.in_service else reports.Signal(99, 99, 999),
            Group(self._air.selected or "0"),
            *self._settings.values(),
        )
        return [*(fact for fact in facts if name == fact.NAME), _OK]

    def _done(self) -> None:
        command, self._doing = self._doing, None
        if isinstance(command, Send):
            self._say(*self._send(command))
        elif command:
            self._dialled = called = command.called or self._dialled or ""
            if not self.in_service:
                self._say(Final(Result.NO_CARRIER))
            elif self.battery <= Charge.TOO_LOW_TO_TRANSMIT:
                self._say(_NOT_NOW)
            else:
                self._say(Final(self._air.dial(called, self._setting(CallSetup))))

    def _send(self, message: Send) -> list[Report]:
        is_status = self._setting(MessageSetup).service is Service.STATUS
        try:
            body = (user_data.read_status if is_status else self._alphabet.read)(message.data)
            if isinstance(body, str):
                self._alphabet.write(body)
        except Malformed:
            return [Failure(ErrorCode.OUT_OF_RANGE)]
        self._messages = (self._messages + 1) % 256
        sent = self.in_service and self._deliver(message.called, body)
        return [reports.Sent(self._messages, Delivery.SENT if sent else Delivery.FAILED), _OK]

    def _count_errors(self) -> None:
        test = self._setting(BerTest)
        mode, superframes = test.mode or BerMode.OFF, test.superframes or 1
        payload = "5A" * 162 if mode is BerMode.RATE_AND_PAYLOAD else None
        self._say(reports.BitErrors(mode, superframes, 2 if mode else 65535, payload))
        if mode:
            self._ber.start(SUPERFRAME_SECONDS * superframes)

    def _say(self, *lines: Report) -> None:
        quiet, detail = self._setting(commands.Quiet).on, self._setting(commands.Detail).level
        for line in lines:
            if isinstance(line, Incoming) and (detail or 0) < 3:
                continue
            if not (quiet and isinstance(line, Final | Failure)):
                self._port.write(reports.write(line))


def location(longitude: float, latitude: float) -> Location:
    clock = time.strftime("%H:%M:%S", time.gmtime(time.time() + CHINA * 3600))
    return Location(clock, latitude, longitude, satellites=8)
