"""A simulated DMR module, with radios on the air behind it."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, Pcm
from epdt.net.timer import Timer
from epdt.wire.errors import Malformed
from gateways.dmr.commands import FUNCTIONS, Command, Event, Result
from gateways.dmr.fields import Order, Values
from gateways.dmr.frame import Damaged, Deframer, Found, Frame
from gateways.dmr.link import GAP_SECONDS
from gateways.dmr.memory import Memory
from gateways.dmr.messages import Answer, Message, Report, Request, read, write
from gateways.radio.air import Speaker, speech
from gateways.radio.line import Line
from gateways.radio.port import Port

TIME_LIMIT_SECONDS = 180.0  # of one transmission
AIR_SECONDS = 0.3  # for a text or an order, and its acknowledgement
GIVE_UP_SECONDS = 2.0  # when there is no acknowledgement
ECHO_SECONDS = 0.5
RESTART_SECONDS = 2.0  # 7.34
_BANNER = b"\r\nDMR module simulator: hello\r\n"
_BIT_ERRORS = "o.153误码率测试\r\n误码数:0 误码率:00.0000%\r\n".encode("gb18030")
_KEPT = 64  # of each thing that a radio has received


@dataclass(eq=False, slots=True)
class Handheld:
    id: int
    echoes: bool = False  # says back what the module says, and what it writes to this radio
    on: bool = True
    killed: bool = False
    heard: deque[Pcm] = field(default_factory=lambda: deque(maxlen=_KEPT))  # a burst each
    texts: deque[str] = field(default_factory=lambda: deque(maxlen=_KEPT))

    @property
    def works(self) -> bool:
        return self.on and not self.killed


class Module:
    def __init__(self, port: Port, line: Line, order: Order = "little") -> None:
        self.radios: dict[int, Handheld] = {}
        self.memory = Memory()
        self.killed = False
        self.refuses: Event | None = None  # the report that any key-up will earn
        self.key_up_seconds = 0.12  # sound that is played sooner is not transmitted
        self.tell: Callable[[str], None] = lambda news: None
        self.transmitting = False
        self._port = port
        self._line = line
        self._order = order
        self._speaker = Speaker(line)
        self._deframer = Deframer()
        self._booted = True
        self._calling: Values = {}
        self._burst: bytearray | None = None  # while it is on the air
        self._caller: Values = {}
        self._text: Values = {}
        self._pending: set[asyncio.TimerHandle] = set()
        self._key = Timer(self._key_expired)
        self._gap = Timer(lambda: self._take(self._deframer.fell_silent()))
        line.open(self._microphone, lambda why: None)
        port.open(self)

    def radio(self, air_id: int) -> Handheld:
        """It is made when it is first named."""
        return self.radios.setdefault(air_id, Handheld(air_id))

    def close(self) -> None:
        self._power_off()
        self._port.close()
        self._line.close()

    # What happens on the air. Each returns whether the module received it.

    def talk(self, air_id: int, pcm: Pcm, *, call_type: str = "group") -> bool:
        if not self._hears(air_id) or self._speaker.speaking:
            return False
        caller = {"call_type": call_type, "id": air_id}
        self._caller = {"call_type": "analogue", "id": 0} if self.memory.analogue else caller
        self._send(Report(Event.RECEPTION_BEGAN, self._caller))
        self._speaker.say(pcm, lambda: self._send(Report(Event.RECEPTION_ENDED)))
        return True

    def text(self, air_id: int, text: str) -> bool:
        """Raises Malformed if it is too long."""
        values = {"id": air_id, "text": text}
        write(Answer(Command.GET_TEXT, values=values))
        if heard := self._hears(air_id) and not self.memory.analogue:
            self._text = values
            self._send(Report(Event.TEXT_RECEIVED))
        return heard

    def alarm(self, air_id: int) -> bool:
        if heard := self._hears(air_id) and not self.memory.analogue:
            self._send(Report(Event.ALARM_RECEIVED, {"id": air_id}))
        return heard

    def restart(self) -> None:
        self._power_off()
        self.memory.number = 1
        self._later(RESTART_SECONDS, self._boot)

    # As the port's user. A pulled cable leaves the module as it was.

    def port_opened(self) -> None:
        pass

    def port_lost(self, why: str) -> None:
        pass

    def data_received(self, data: bytes) -> None:
        if self._booted:
            self._gap.start(GAP_SECONDS)
            self._take(self._deframer.feed(data))

    def _take(self, found: list[Found]) -> None:
        for each in found:
            if isinstance(each, Damaged) and each.command in list(Command):
                self._send(Answer(Command(each.command), Result.BAD_CHECKSUM))
            elif isinstance(each, Frame) and each.command in list(Command):
                self._serve(Command(each.command), each)

    def _serve(self, command: Command, frame: Frame) -> None:
        try:
            request = read(frame, self._order)
        except Malformed:
            no_channel = command is Command.SET_CHANNEL
            self._send(Answer(command, Result.WRONG_CHANNEL if no_channel else Result.BUSY))
            return
        if not isinstance(request, Request):
            return
        if self.killed:
            self._send(Answer(command, Result.KILLED))
        elif not self.memory.suits(command):
            self._send(Answer(command, Result.WRONG_CHANNEL))
        elif command.name.startswith("GET_"):
            self._send(self._answer(command))
        elif request.stop:
            self._send(Answer(command))
            self._unkey(Event.TRANSMISSION_ENDED)
        elif self.transmitting or self._speaker.speaking:
            self._send(Answer(command, Result.BUSY))
        else:
            self._send(self.memory.set(request))
            self._act(request)

    def _answer(self, command: Command) -> Answer:
        match command:
            case Command.GET_STATE:
                idle = "receiving" if self._speaker.speaking else "idle"
                return Answer(
                    command, values={"state": "transmitting" if self.transmitting else idle}
                )
            case Command.GET_SIGNAL:
                return Answer(command, values={"signal": 4 if self._speaker.speaking else 0})
            case Command.GET_CALLER | Command.GET_TEXT:
                values = self._caller if command is Command.GET_CALLER else self._text
                return Answer(command, Result.OK if values else Result.BUSY, values)
        return Answer(command, values=self.memory.get(command))

    def _act(self, request: Request) -> None:
        match request.command:
            case Command.CALL if self.refuses:
                self._send(Report(self.refuses))
            case Command.CALL:
                self.transmitting, self._calling = True, request.values
                self._key.start(self.key_up_seconds)
            case Command.SEND_TEXT:
                self._later(AIR_SECONDS, partial(self._deliver, request.values))
            case Command.REMOTE:
                self._later(AIR_SECONDS, partial(self._put_order, request.values))
            case Command.TEST_BIT_ERRORS:
                self._port.write(_BIT_ERRORS)
            case Command.FACTORY_RESET:
                self.memory = Memory()
                self.restart()

    # The transmitter.

    def _key_expired(self) -> None:
        if self._burst is None:
            self._burst = bytearray()
            self._key.start(TIME_LIMIT_SECONDS)
            self._send(Report(Event.TRANSMISSION_BEGAN, self._calling))
        else:
            self._unkey(Event.TRANSMISSION_TIMED_OUT)

    def _microphone(self, pcm: Pcm) -> None:
        if self._burst is not None:
            self._burst += pcm

    def _unkey(self, event: Event) -> None:
        if not self.transmitting:
            return
        burst, self._burst, self.transmitting = bytes(self._burst or b""), None, False
        self._key.stop()
        self._send(Report(event))
        if burst:
            self.tell(f"on the air: {len(burst) / SAMPLE_BYTES / RATE:.2f} s of voice")
        for radio in self._reached(self._calling["id"], self._calling["call_type"] != "individual"):
            if burst:
                radio.heard.append(burst)
            if burst and radio.echoes:
                self._later(ECHO_SECONDS, partial(self.talk, radio.id, burst))

    # Texts and orders.

    def _deliver(self, values: Values) -> None:
        to_group, text = values["text_type"] == "group", values["text"]
        radios = self._reached(values["id"], to_group)
        for radio in radios:
            radio.texts.append(text)
            self.tell(f"radio {radio.id} reads: {text}")
            if radio.echoes and not to_group:
                self._later(ECHO_SECONDS, partial(self.text, radio.id, text))
        if values["text_type"] == "confirmed":
            self._acknowledge(Event.TEXT_DELIVERED if radios else None, Event.TEXT_UNDELIVERED)

    def _put_order(self, values: Values) -> None:
        function, radio = values["function"], self.radios.get(values["id"])
        if not (radio and radio.on and (radio.works or function in ("kill", "revive"))):
            self._acknowledge(None, Event.REMOTE_FAILED)
            return
        radio.killed = function == "kill"
        self.tell(f"radio {radio.id} obeys: {function}")
        self._acknowledge(FUNCTIONS[function], Event.REMOTE_FAILED)
        if function == "monitor":
            self.talk(radio.id, speech(2), call_type="individual")

    def _acknowledge(self, success: Event | None, failure: Event) -> None:
        if success:
            self._send(Report(success))
        else:
            self._later(GIVE_UP_SECONDS, partial(self._send, Report(failure)))

    def _reached(self, air_id: int, to_group: bool) -> list[Handheld]:
        """Every radio is in whichever talkgroup is called."""
        return [r for r in self.radios.values() if r.works and (to_group or r.id == air_id)]

    def _hears(self, air_id: int) -> bool:
        deaf = self.killed or self.transmitting or not self._booted
        return self.radio(air_id).works and not deaf

    def _boot(self) -> None:
        self._booted = True
        self._port.write(_BANNER)
        self._send(Report(Event.READY))

    def _power_off(self) -> None:
        self._booted = self.transmitting = False
        self._burst, self._deframer = None, Deframer()
        for part in (self._key, self._gap, self._speaker):
            part.stop()
        while self._pending:
            self._pending.pop().cancel()

    def _later(self, seconds: float, do: Callable[[], object]) -> None:
        def due() -> None:
            self._pending.discard(handle)
            do()

        handle = asyncio.get_running_loop().call_later(seconds, due)
        self._pending.add(handle)

    def _send(self, message: Message) -> None:
        self._port.write(write(message, self._order))
