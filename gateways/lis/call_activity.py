"""Call activity (D.3.4): the calls inside a line, as it tells of them."""

import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, tzinfo

from pydantic import BaseModel, Field

from epdt.net.timer import Timer
from epdt.node.alarms.alarms import AlarmKind, Alarms
from gateways.lis.identities import Identities
from gateways.lis.line import Line
from gateways.lis.wire.codes import CallEvent, CallType, word
from gateways.lis.wire.messages import CallActivity

MAX_CALLS = 1000
KEPT_EVENTS = 1000
QUIET_SECONDS = 600  # after which a call's end is taken to have been lost


class Activity(BaseModel):
    line_time: str | None = Field(description="By the line's clock; null if it cannot be read")
    call_id: list[int]
    call_type: str
    what: str = Field(description="`set_up`, `ended`, `ptt_pressed` or `ptt_released`")
    caller_ssi: int
    called_ssi: int
    operator_ssi: int | None = Field(description="Who pressed or released the key")


@dataclass(slots=True)
class LineCall:
    first: Activity
    quiet: Timer
    talker: int | None = None
    emergency: tuple[str, str] | None = None  # its alarm's subject and caller


class Calls:
    def __init__(self, line: Line, identities: Identities, alarms: Alarms, zone: tzinfo) -> None:
        self.running: dict[tuple[int, ...], LineCall] = {}
        self.recent: deque[Activity] = deque(maxlen=KEPT_EVENTS)
        self._line = line
        self._identities = identities
        self._alarms = alarms
        self._zone = zone
        line.routes[CallActivity] = self._told
        line.on_reset.append(self._end_all)

    def _told(self, message: CallActivity) -> None:
        keyed = message.event in (CallEvent.PTT_PRESSED, CallEvent.PTT_RELEASED)
        activity = Activity(
            line_time=self._time(message.time),
            call_id=list(message.call_id),
            call_type=word(message.call_type),
            what=word(message.event),
            caller_ssi=message.caller,
            called_ssi=message.called,
            operator_ssi=message.operator if keyed else None,
        )
        self.recent.append(activity)
        if message.event is CallEvent.ENDED:
            self._end(message.call_id)
        elif keyed or message.event is CallEvent.SET_UP:
            self._follow(message, activity)
        self._line.announce("line_call", **activity.model_dump())

    def _follow(self, message: CallActivity, activity: Activity) -> None:
        """A call that is older than the session shows itself by a key."""
        key = message.call_id
        if key not in self.running:
            if len(self.running) == MAX_CALLS:
                self._end(next(iter(self.running)))
            self.running[key] = LineCall(activity, Timer(lambda: self._end(key)))
        call = self.running[key]
        call.quiet.start(QUIET_SECONDS)
        if message.event is CallEvent.PTT_PRESSED:
            call.talker = message.operator
        elif message.event is CallEvent.PTT_RELEASED and call.talker == message.operator:
            call.talker = None
        if message.call_type is CallType.EMERGENCY and not call.emergency:
            # The line's group is the subject, so that whoever sees the line hears the siren.
            subject = self._line.settings.group or self._line.name
            caller = self._identities.listed(message.caller) or f"SSI {message.caller}"
            call.emergency = (subject, caller)
            self._alarms.set(AlarmKind.EMERGENCY, subject, caller=caller, line=self._line.id)

    def _end(self, key: tuple[int, ...]) -> None:
        if call := self.running.pop(key, None):
            call.quiet.close()
            others = (each.emergency for each in self.running.values())
            if call.emergency and call.emergency not in others:
                self._alarms.clear(AlarmKind.EMERGENCY, *call.emergency)

    def _end_all(self) -> None:
        for key in list(self.running):
            self._end(key)

    def _time(self, text: str) -> str | None:
        with suppress(ValueError):
            if re.fullmatch("[0-9]{14}", text):
                local = datetime.strptime(text, "%Y%m%d%H%M%S")
                return local.replace(tzinfo=self._zone).isoformat()
        self._line.fault(f"the time {text!r} of a call is not YYYYMMDDhhmmss")
        return None
