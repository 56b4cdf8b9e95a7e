"""The trunked network as the donor meets it: one traffic channel, and so one call at a time."""

from collections.abc import Callable
from dataclasses import dataclass

from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, Pcm
from epdt.net.timer import Timer
from epdt.wire.causes import Cause, Refusal
from gateways.pei.wire.commands import CallSetup
from gateways.pei.wire.reports import Ceased, Connected, Grant, Incoming, Progress, Released, Report
from gateways.pei.wire.values import (
    CallStatus,
    CommsType,
    Disconnect,
    IdType,
    Priority,
    Result,
    Service,
)
from gateways.radio.air import Speaker
from gateways.radio.line import Line

HANG_SECONDS = 5.0
LATE_ENTRY_SECONDS = 1.0
MAX_BURST_BYTES = 180 * RATE * SAMPLE_BYTES


@dataclass(slots=True)
class Call:
    caller: str
    called: str
    comms_type: CommsType
    priority: Priority
    encrypted: bool = False
    talker: str | None = None
    instance: int | None = None  # while the donor is in it


class Air:
    def __init__(self, line: Line, donor: str) -> None:
        self.donor = donor
        self.selected = ""  # the donor's group
        self.call: Call | None = None
        self.clipped = 0  # bytes of sound that the donor was given while it was not transmitting
        self.report: Callable[[Report], None] = lambda report: None
        self.carried: Callable[[Call, Pcm], None] = lambda call, burst: None  # from the donor
        self._line = line
        self._speaker = Speaker(line)
        self._spoken: Callable[[], None] = lambda: None
        self._burst = bytearray()
        self._instance = 0
        self._hang = Timer(lambda: self.clear(Disconnect.CLEARED_BY_BASE_STATION))
        self._late_entry = Timer(self._draw_in)
        line.open(self._microphone, lambda why: None)

    @property
    def transmitting(self) -> bool:
        return self.call is not None and self.call.talker == self.donor

    def clear(self, cause: Disconnect) -> None:
        if call := self.call:
            self._end_burst(call, tell=False)
            self.call = None
            self._hang.stop()
            self._late_entry.stop()
            if call.instance:
                self.report(Released(call.instance, cause))

    def close(self) -> None:
        self.clear(Disconnect.UNKNOWN)
        self._hang.close()
        self._late_entry.close()
        self._line.close()

    # What a radio does.

    def talk(self, wanted: Call, pcm: Pcm, then: Callable[[], None]) -> None:
        """`then` is called when all is said, or the floor is lost."""
        if not (call := self._seize(wanted)):
            raise Refusal(486, Cause.USER_BUSY, "the channel is busy")
        call.talker, self._spoken = wanted.caller, then
        self._hang.stop()
        if call.instance:
            self._tell_the_floor(call)
        else:
            self._draw_in()
        self._speaker.say(pcm, lambda: self._end_burst(call))

    # What the donor does.

    def dial(self, called: str, setup: CallSetup) -> Result:
        """Annex F f). A call that is running already takes the new one in."""
        comms_type, priority = setup.comms_type or CommsType.INDIVIDUAL, setup.priority
        wanted = Call(self.donor, called, comms_type, priority or Priority.NORMAL)
        wanted.encrypted = bool(setup.encrypted)
        call = self._seize(wanted)
        running = None if call is wanted else self.call
        if running and running.called != called:
            return Result.BUSY
        instance = self._next_instance()
        self.report(Progress(instance, CallStatus.PROCEEDING, Service.VOICE, comms_type=comms_type))
        if running:
            self.report(Released(instance, Disconnect.MERGED_INTO_GROUP_CALL))
            running.instance = self._next_instance()
            self.report(self._connected(running))
        else:
            wanted.instance = instance
        if call and setup.talks_at_once:
            self._hang.stop()
            call.talker = self.donor
        self._tell_the_floor(running or wanted)
        return Result.OK

    def demand(self, instance: int) -> bool:
        if not (call := self.call) or call.instance != instance:
            return False
        if not call.talker:
            self._hang.stop()
            call.talker = self.donor
        self._tell_the_floor(call)
        return True

    def cease(self, instance: int) -> bool:
        if not (call := self.call) or call.instance != instance or not self.transmitting:
            return False
        self._end_burst(call)
        return True

    def hang_up(self, *, only_leave: bool) -> None:
        """Table 62."""
        if not (call := self.call) or not (instance := call.instance):
            return
        if not only_leave and self.donor in (call.caller, call.called):
            self.clear(Disconnect.USER_REQUEST)
        else:
            self.drop_out()
            self.report(Released(instance, Disconnect.USER_REQUEST))

    def drop_out(self) -> None:
        if call := self.call:
            call.instance = None
            if self.transmitting:
                self._end_burst(call)
            if call.comms_type is not CommsType.INDIVIDUAL:
                self._late_entry.start(LATE_ENTRY_SECONDS)

    def _seize(self, wanted: Call) -> Call | None:
        """The call in which the caller may now talk. Only an emergency takes it from another."""
        call = self.call
        if call and wanted.priority is Priority.EMERGENCY and call.priority < wanted.priority:
            self.clear(Disconnect.CLEARED_BY_BASE_STATION)
        elif call and call.talker:
            return None
        elif call and call.called != wanted.called:
            self.clear(Disconnect.CLEARED_BY_BASE_STATION)
        if not self.call:
            self.call = wanted
            self._hang.start(HANG_SECONDS)
        return self.call

    def _draw_in(self) -> None:
        """Annex F g)."""
        call = self.call
        if not call or call.instance or call.called not in (self.donor, self.selected):
            return
        call.instance = self._next_instance()
        self.report(
            Incoming(
                call.instance,
                CallStatus.PROCEEDING,
                Service.VOICE,
                IdType.TSI,
                call.caller,
                direct=True,
                duplex=False,
                encrypted=call.encrypted,
                comms_type=call.comms_type,
                slots_or_codec=0,
                called_type=IdType.TSI,
                called=call.called,
                priority=call.priority,
            )
        )
        self.report(self._connected(call))
        if call.talker:
            self._tell_the_floor(call)

    def _connected(self, call: Call) -> Connected:
        instance = call.instance or 0
        return Connected(instance, True, False, Service.VOICE, call.encrypted, call.comms_type, 0)

    def _tell_the_floor(self, call: Call) -> None:
        ours, talker = call.talker == self.donor, call.talker
        free, kind = ours or not talker, IdType.TSI if talker else None
        self.report(Grant(call.instance or 0, ours, free, call.encrypted, kind, talker))

    def _end_burst(self, call: Call, *, tell: bool = True) -> None:
        talker, call.talker = call.talker, None
        self._speaker.stop()
        self._hang.start(HANG_SECONDS)
        if tell and call.instance:
            self.report(Ceased(call.instance, may_request=True))
        if talker == self.donor:
            burst, self._burst = bytes(self._burst), bytearray()
            self.carried(call, burst)
        elif talker:
            self._spoken()

    def _microphone(self, pcm: Pcm) -> None:
        if self.transmitting and len(self._burst) < MAX_BURST_BYTES:
            self._burst += pcm
        else:
            self.clipped += len(pcm)

    def _next_instance(self) -> int:
        self._instance = self._instance % 255 + 1
        return self._instance
