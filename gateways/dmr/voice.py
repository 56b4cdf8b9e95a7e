"""Voice calls (7.6): the transmitter's key, and who is being received.

Any report may be lost, so what the module says of its state (7.4) has the last word.
"""

from enum import Enum, auto
from functools import partial

from epdt.net.timer import now
from gateways.dmr.commands import Command, Event, Result
from gateways.dmr.fields import Values
from gateways.dmr.link import Link
from gateways.dmr.messages import Answer, Report, Request
from gateways.dmr.settings import ModuleSettings
from gateways.radio.donor import Listener

_UNASKED_SECONDS = 2.0  # it sends data and acknowledgements by itself, and must be let finish
_FAILURES = {
    Event.TRANSMISSION_REFUSED: "the module refuses to transmit: the channel is in use",
    Event.REPEATER_SILENT: "the repeater does not wake",
    Event.TRANSMISSION_TIMED_OUT: "the module's own time limit has run out",
}


class Key(Enum):
    OFF = auto()
    ASKED = auto()
    ACCEPTED = auto()
    ON = auto()
    STOPPING = auto()  # until the module is seen not to transmit


class Voice:
    def __init__(
        self, link: Link, settings: ModuleSettings, listener: Listener, report_seconds: float
    ) -> None:
        """After `report_seconds` with no 0x61, a state of "transmitting" is taken in its place."""
        self.key = Key.OFF
        self.receiving = False
        self._link = link
        self._analogue = settings.analogue
        self._listener = listener
        self._report_seconds = report_seconds
        kind, to = ("analogue", 0) if settings.analogue else ("group", settings.talkgroup)
        self._start = Request(Command.CALL, {"call_type": kind, "id": to})
        self.stop = Request(Command.CALL, self._start.values, stop=True)
        self._accepted_at = 0.0
        self._accounted_for_at = 0.0  # when it last was not transmitting, or had a reason to
        self._receptions = 0

    def key_up(self) -> None:
        self.key = Key.ASKED
        self._link.ask(self._start, self._start_answered)

    def key_down(self) -> None:
        if self.key is not Key.OFF:
            self._send_stop()

    def reset(self) -> None:
        self.key, self.receiving = Key.OFF, False

    def reported(self, report: Report) -> None:
        match report.event:
            case Event.TRANSMISSION_BEGAN if self.key in (Key.ASKED, Key.ACCEPTED):
                self._link.withdraw(Command.CALL)
                self._is_up()
            case Event.TRANSMISSION_ENDED if self.key is Key.ON:
                self._is_down("the module has stopped transmitting")
            case Event.TRANSMISSION_ENDED if self.key is Key.STOPPING:
                self._link.withdraw(Command.CALL)
                self.key = Key.OFF
            case event if event in _FAILURES and self.key in (Key.ASKED, Key.ACCEPTED, Key.ON):
                self._link.withdraw(Command.CALL)
                self._is_down(_FAILURES[event])
            case Event.RECEPTION_BEGAN:
                self._reception_began(report.values)
            case Event.RECEPTION_ENDED:
                self._reception_ended()

    def state_is(self, state: str | None, *, sending_data: bool) -> None:
        """None if the module was too busy to say."""
        if state != "transmitting" or sending_data or self.key is not Key.OFF:
            self._accounted_for_at = now()
        if state in (None, "transmitting") and self.key is Key.STOPPING:
            self._send_stop()
        elif state == "transmitting":
            self._seen_transmitting()
        elif state and self.key is Key.ON:
            self._is_down("the module has stopped transmitting, and not said so")
        elif self.key is Key.STOPPING:
            self.key = Key.OFF
        if state and (state == "receiving") != self.receiving:
            what = "end" if self.receiving else "start"
            self._listener.fault("lost_report", f"the {what} of a reception was not reported")
            if self.receiving:
                self._reception_ended()
            else:
                self._reception_began({})

    def _seen_transmitting(self) -> None:
        if self.key is Key.ACCEPTED and now() - self._accepted_at >= self._report_seconds:
            self._is_up()
        elif now() - self._accounted_for_at >= _UNASKED_SECONDS:
            self._listener.fault("stuck_transmitter", "the module transmits unasked")
            self._send_stop()

    def _send_stop(self) -> None:
        self.key = Key.STOPPING
        self._link.withdraw(Command.CALL)
        self._link.ask(self.stop, lambda answer: None, first=True)

    def _start_answered(self, answer: Answer | None) -> None:
        if self.key is not Key.ASKED:
            return
        if answer and answer.result is Result.OK:
            self.key, self._accepted_at = Key.ACCEPTED, now()
            return
        self._send_stop()  # an earlier try may have keyed it, and only its answer been lost
        why = f"answers {answer.result.name}" if answer else "does not answer"
        self._listener.transmitter_down(f"the module {why}")

    def _is_up(self) -> None:
        self.key = Key.ON
        self._listener.transmitter_up()

    def _is_down(self, why: str) -> None:
        self.key = Key.OFF
        self._listener.transmitter_down(why)

    def _reception_began(self, reported: Values) -> None:
        self.receiving = True
        self._receptions += 1
        if self._analogue:
            self._listener.reception_began(None)
        else:  # 7.6.2: the report has a "contact", and the query has the caller
            heard = partial(self._caller_is, self._receptions, reported)
            self._link.ask(Request(Command.GET_CALLER), heard, first=True)

    def _caller_is(self, reception: int, reported: Values, answer: Answer | None) -> None:
        party = (answer.values if answer else None) or reported
        if not self.receiving or reception != self._receptions:
            return
        if party.get("call_type") == "individual":
            why = f"radio {party['id']} calls the module alone, which the group must not hear"
            self._listener.reception_ended()
            self._listener.fault("private_call", why)
        else:
            self._listener.reception_began(party.get("id") or None)

    def _reception_ended(self) -> None:
        self.receiving = False
        self._listener.reception_ended()
