"""The DMR module as a donor radio: set up, watched, and set up again after any loss."""

from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial

from epdt.net.timer import Timer
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from gateways.dmr.commands import FUNCTIONS, Command, Event, Result
from gateways.dmr.errands import Errands
from gateways.dmr.link import Link
from gateways.dmr.messages import Answer, Report, Request, write
from gateways.dmr.settings import ModuleSettings
from gateways.dmr.voice import Key, Voice
from gateways.radio.donor import Body, Listener, OnResult
from gateways.radio.port import Port

POLL_SECONDS = 0.5
RETRY_SECONDS = 1.0
_TEXT_TRIES = 30  # at each poll, while the module is too busy to hand a text over


def _setting_up(settings: ModuleSettings) -> Iterator[Request]:
    """The channel goes first, since most of the rest is about the current one (annex 4)."""
    group = None if settings.analogue else settings.talkgroup
    steps: list[tuple[Command, dict[str, object]]] = [
        (Command.SET_CHANNEL, {"channel": settings.channel}),
        (Command.SET_RECEIVE_GROUP, {"index": 1, "id": group}),
        (Command.SET_ID, {"id": settings.id}),
        (Command.SET_COLOUR_CODE, {"colour_code": settings.colour_code}),
        (
            Command.SET_FREQUENCIES,
            {"receive_hz": settings.receive_hz, "transmit_hz": settings.transmit_hz},
        ),
        (Command.SET_POWER, {"power": settings.power}),
        (Command.SET_VOLUME, {"volume": settings.volume}),
        (Command.SET_MIC_GAIN, {"gain": settings.mic_gain}),
        (Command.GET_VERSION, {}),
        (Command.GET_ID, {}),
    ]
    return (Request(command, values) for command, values in steps if None not in values.values())


class Driver:
    def __init__(self, port: Port, settings: ModuleSettings, key_up_timeout: float) -> None:
        self._settings = settings
        # A module that is still waking its repeater transmits too, so only the last poll counts.
        self._report_seconds = max(key_up_timeout - 1.5 * POLL_SECONDS, POLL_SECONDS)
        self._link = Link(port, settings.text_order, self)
        self._errands = Errands(self._link, self._air_is_free, self.fault)
        self._why_down: str | None = "it has not answered yet"
        self._steps: deque[Request] = deque()
        self._facts: dict[str, object] = {}
        self._text_tries = 0
        self._started = False
        self._timer = Timer(self._next_round)

    # As a donor.

    def start(self, listener: Listener) -> None:
        self._listener = listener
        self._voice = Voice(self._link, self._settings, listener, self._report_seconds)
        self._started = True
        self._link.open()

    def key_up(self, *, emergency: bool = False) -> None:
        """A call on this interface has no priority."""
        if self._why_down:
            self._listener.transmitter_down(self._why_down)
        else:
            self._voice.key_up()

    def key_down(self) -> None:
        self._voice.key_down()

    def send(self, to: int | None, body: Body, then: OnResult) -> None:
        if isinstance(body, int):
            then(Refusal(415, Cause.UNSUPPORTED_MEDIA, "the DMR module has no status messages"))
            return
        confirmed = to is not None and self._settings.confirm_texts
        kind = "confirmed" if confirmed else "group" if to is None else "unconfirmed"
        values = {"text_type": kind, "id": to or self._settings.talkgroup, "text": body}
        success = Event.TEXT_DELIVERED if confirmed else None
        self._run(Request(Command.SEND_TEXT, values), success, then)

    def facts(self) -> Mapping[str, object]:
        talkgroup = None if self._settings.analogue else self._settings.talkgroup
        return {"channel": self._settings.channel, "talkgroup": talkgroup} | self._facts

    def close(self) -> None:
        self._timer.close()
        self._why_down = "the gateway is stopping"
        self._link.close(self._voice.stop if self._started else None)
        self._errands.abandon(Refusal(503, Cause.NETWORK_FAILURE, self._why_down))

    def remote(self, to: int, function: str, then: OnResult) -> None:
        """One of table 30's FUNCTIONS."""
        request = Request(Command.REMOTE, {"function": function, "id": to})
        self._run(request, FUNCTIONS[function], then)

    # As the link's user.

    def port_opened(self) -> None:
        self._begin_again(0)

    def port_lost(self, why: str) -> None:
        self._go_down(why)
        self._timer.stop()

    def killed(self) -> None:
        self._lose("the module has been killed over the air")

    def fault(self, kind: str, why: str) -> None:
        if not (self._why_down and kind == "no_answer"):  # the alarm says that
            self._listener.fault(kind, why)

    def reported(self, report: Report) -> None:
        match report.event:
            case Event.READY:  # it has forgotten its channel
                if not self._why_down:
                    self._go_down("the module has restarted")
                self._begin_again(0)
            case Event.ALARM_RECEIVED:
                self._listener.alarm_received(report.values["id"])
            case Event.TEXT_RECEIVED if report.values:
                self._listener.message_received(report.values["id"], report.values["text"])
            case Event.TEXT_RECEIVED:
                self._text_tries = _TEXT_TRIES
                if not self._why_down:
                    self._fetch_text()
            case _ if not self._why_down:
                self._errands.reported(report.event)
                self._voice.reported(report)

    def _run(self, request: Request, success: Event | None, then: OnResult) -> None:
        try:
            write(request)
        except Malformed as error:
            then(Refusal(400, Cause.SEMANTIC_ERROR, str(error)))
            return
        if self._why_down:
            then(Refusal(503, Cause.NETWORK_FAILURE, f"the radio is down: {self._why_down}"))
        elif self._settings.analogue:
            then(
                Refusal(488, Cause.SERVICE_NOT_SUPPORTED, "an analogue channel carries only voice")
            )
        else:
            self._errands.add(request, success, then)

    def _air_is_free(self) -> bool:
        return self._voice.key is Key.OFF and not self._voice.receiving

    # Down, and up again.

    def _go_down(self, why: str) -> None:
        self._why_down = why
        self._voice.reset()
        self._link.withdraw()
        self._listener.radio_down(why)
        self._errands.abandon(Refusal(503, Cause.NETWORK_FAILURE, f"the radio is down: {why}"))

    def _lose(self, why: str) -> None:
        self._go_down(why)
        self._begin_again(RETRY_SECONDS)

    def _begin_again(self, after: float) -> None:
        self._link.withdraw()
        self._steps = deque(_setting_up(self._settings))
        self._timer.start(after)

    def _next_round(self) -> None:
        if self._why_down:  # it may have been left keyed, by us or by a process before us
            self._link.ask(self._voice.stop, lambda answer: self._take_step())
            return
        self._link.ask(Request(Command.GET_STATE), self._polled)
        if self._text_tries:
            self._fetch_text()

    def _take_step(self) -> None:
        if self._steps:
            self._link.ask(self._steps[0], partial(self._stepped, self._steps[0]))
            return
        self._why_down = None
        self._timer.start(POLL_SECONDS)
        self._listener.radio_up()

    def _stepped(self, step: Request, answer: Answer | None) -> None:
        if answer is None:
            self._lose("the module does not answer")
        elif answer.result is Result.OK or not step.values:  # a query is only for show
            self._facts |= answer.values
            self._steps.popleft()
            self._take_step()
        else:
            # Only this step is tried again: those before it may each write to flash.
            wrong = answer.result is Result.WRONG_CHANNEL
            hint = f"; is channel {self._settings.channel} as module.analogue says?" * wrong
            self._go_down(f"the module answers {answer.result.name} to {step.command.name}{hint}")
            self._timer.start(RETRY_SECONDS)

    def _polled(self, answer: Answer | None) -> None:
        if answer is None:
            self._lose("the module does not answer")
            return
        self._timer.start(POLL_SECONDS)
        self._voice.state_is(answer.values.get("state"), sending_data=self._errands.under_way)
        if self._voice.receiving:
            self._link.ask(Request(Command.GET_SIGNAL), self._note)

    def _note(self, answer: Answer | None) -> None:
        self._facts |= answer.values if answer else {}

    def _fetch_text(self) -> None:
        tries, self._text_tries = self._text_tries - 1, 0

        def fetched(answer: Answer | None) -> None:
            if answer and answer.values:
                self._listener.message_received(answer.values["id"], answer.values["text"])
            elif tries:
                self._text_tries = tries
            else:
                self.fault("lost_text", "the module reported a text, and does not hand it over")

        self._link.ask(Request(Command.GET_TEXT), fetched, first=True)
