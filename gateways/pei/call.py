"""The donor's call and its transmitter (8.3, annex F), as a state machine with no I/O.

    UNKEYED -> DIALLING or DEMANDING -> TRANSMITTING -> CEASING -> UNKEYED

Whatever goes wrong on the way leads to LEAVING, since ATH takes the station off the channel
whatever it believes. An `Ask` counts only for as long as the phase in which it was made.
"""

from dataclasses import dataclass
from enum import Enum, auto

from gateways.pei.wire.commands import CallSetup, Cease, Command, Demand, Dial, HangUp
from gateways.pei.wire.reports import Ceased, Connected, Grant, Incoming, Progress, Released, Report
from gateways.pei.wire.values import CommsType, Disconnect, IdType, Priority, Service, in_words

CEASE_SECONDS = 1.0  # for +CDTXC


class Phase(Enum):
    UNKEYED = auto()
    DIALLING = auto()
    DEMANDING = auto()
    TRANSMITTING = auto()
    CEASING = auto()
    LEAVING = auto()


@dataclass(frozen=True, slots=True)
class Ask:
    """Send these in turn, and tell `answered`. Tell `expired` after any `seconds`."""

    commands: tuple[Command, ...]
    seconds: float | None = None


@dataclass(frozen=True, slots=True)
class Keyed:
    pass


@dataclass(frozen=True, slots=True)
class NotKeyed:
    why: str


@dataclass(frozen=True, slots=True)
class Hearing:
    talker: str | None
    emergency: bool = False


@dataclass(frozen=True, slots=True)
class HeardOut:
    pass


@dataclass(frozen=True, slots=True)
class Declined:
    """A call that is not to be bridged."""

    why: str
    emergency_from: str | None = None


@dataclass(frozen=True, slots=True)
class Stuck:
    """Not even ATH works."""

    why: str


Effect = Ask | Keyed | NotKeyed | Hearing | HeardOut | Declined | Stuck


@dataclass(slots=True)
class _Call:
    instance: int
    emergency: bool = False
    caller: str | None = None
    opening: bool = False  # someone else has just set it up, and has the first turn


class DonorCall:
    def __init__(self, group: str, priority: Priority, encrypted: bool) -> None:
        self.phase = Phase.UNKEYED
        self._group = group
        self._priority = priority
        self._encrypted = encrypted
        self._call: _Call | None = None
        self._former: int | None = None  # the instance that we left, whose +CTCR may yet come
        self._wanted = self._emergency = self._hearing = False

    def key_up(self, emergency: bool = False) -> list[Effect]:
        self._wanted, self._emergency = True, emergency
        if self.phase is Phase.TRANSMITTING:
            return [Keyed()]
        return self._go_on() if self.phase is Phase.UNKEYED else []

    def key_down(self) -> list[Effect]:
        self._wanted = False
        if self.phase is Phase.DIALLING:
            return self._leave(clear=True)
        return self._cease() if self.phase in (Phase.DEMANDING, Phase.TRANSMITTING) else []

    def answered(self, trouble: str | None, *, silent: bool = False) -> list[Effect]:
        """The latest `Ask` is through, or has met this trouble."""
        if self.phase is Phase.LEAVING:
            self._forget()
            return [Stuck(trouble)] if trouble else self._go_on()
        if trouble and self.phase is Phase.DIALLING:
            return self._fail(trouble) + (self._leave(clear=True) if silent else self._go_on())
        if trouble and self.phase in (Phase.DEMANDING, Phase.CEASING):
            return self._leave()  # the call may have ended unseen; if so, we dial again
        return []

    def expired(self) -> list[Effect]:
        return self._leave() if self.phase is Phase.CEASING else []

    def reported(self, report: Report) -> list[Effect]:
        if self.phase is Phase.LEAVING:
            return []
        match report:
            case Progress() if self.phase is Phase.DIALLING:
                self._call = _Call(report.instance, self._emergency)
            case Incoming() | Connected():
                return self._offered(report)
            case Grant():
                return self._granted(report)
            case Ceased() if self._is_ours(report.instance):
                return self._ceased()
            case Released():
                return self._released(report)
        return []

    def _offered(self, report: Incoming | Connected) -> list[Effect]:
        named = isinstance(report, Incoming) and report
        caller = named.calling if named and not named.calling_type else None
        emergency = bool(named and named.priority is Priority.EMERGENCY)
        if why := self._objection(report):
            private = report.comms_type in (None, CommsType.INDIVIDUAL)
            effects = [Declined(why, caller if emergency else None), *self._stop_sending(why)]
            self._call = _Call(report.instance)
            return effects + self._leave(clear=private)
        if self._call and self._call.instance == report.instance:
            self._call.emergency |= emergency
            self._call.caller = self._call.caller or caller
            return []
        if self.phase is Phase.DIALLING:
            self._call = _Call(report.instance, emergency or self._emergency, caller)
            return []
        self._call = _Call(report.instance, emergency, caller, opening=True)
        return self._interrupted("another call has taken the radio")

    def _objection(self, report: Incoming | Connected) -> str | None:
        """Annex F's group call comes with a bare +CTCC, so only what is said counts against one."""
        called = report.called if isinstance(report, Incoming) else None
        if report.service not in (None, Service.VOICE):
            return "a data call"
        if report.comms_type is CommsType.INDIVIDUAL or report.duplex:
            return "a private call"
        if report.comms_type is None and report.direct is False:
            return "a private call"  # no group call rings
        if called not in (None, self._group):
            return f"a call to {called}"
        return "an encrypted call" if report.encrypted and not self._encrypted else None

    def _granted(self, grant: Grant) -> list[Effect]:
        if self.phase is Phase.DIALLING and not self._is_ours(grant.instance):
            self._call = _Call(grant.instance, self._emergency)
        if not (self._call and self._is_ours(grant.instance)):
            why = "a call whose set-up was not heard"  # late entry will bring it again
            return [Declined(why), *self._stop_sending(why), *self._leave()]
        call, asked = self._call, self.phase in (Phase.DIALLING, Phase.DEMANDING)
        opening, call.opening = call.opening, False
        if grant.granted:
            if self.phase is Phase.CEASING:
                return []
            if not self._wanted:
                return self._heard_out() + self._cease()
            self.phase = Phase.TRANSMITTING
            return [*self._heard_out(), Keyed()]
        if grant.talker or opening or not (grant.may_request or asked):
            effects = self._stop_sending("a radio is talking") + self._go_on()
            if grant.encrypted and not self._encrypted:
                return effects + self._heard_out()
            talker = None if grant.talker_type else grant.talker
            self._hearing = True
            return [*effects, Hearing(talker or (call.caller if opening else None), call.emergency)]
        if self.phase is Phase.DIALLING and grant.may_request:
            return self._go_on()  # set up, but without the first turn
        return self._interrupted("the network does not let it transmit")

    def _ceased(self) -> list[Effect]:
        if self.phase in (Phase.DIALLING, Phase.DEMANDING):
            return self._heard_out()
        return self._interrupted("the network has ended the transmission")

    def _released(self, report: Released) -> list[Effect]:
        unnumbered = self.phase is Phase.DIALLING and not self._call
        if not (self._is_ours(report.instance) or (unnumbered and report.instance != self._former)):
            return []
        self._forget()
        if self.phase is Phase.DIALLING and report.cause == Disconnect.MERGED_INTO_GROUP_CALL:
            return []
        if self.phase is Phase.DEMANDING:
            return self._heard_out() + self._go_on()  # its hang time ran out as we asked
        return self._interrupted(f"the call has ended: {in_words(report.cause)}")

    def _is_ours(self, instance: int) -> bool:
        """An instance of 0 means nothing (table 63), and a station has one call."""
        return self._call is not None and instance in (0, self._call.instance)

    def _interrupted(self, why: str) -> list[Effect]:
        return self._heard_out() + self._stop_sending(why) + self._go_on()

    def _stop_sending(self, why: str) -> list[Effect]:
        sending = self.phase in (Phase.DIALLING, Phase.DEMANDING, Phase.TRANSMITTING)
        return self._fail(why) if sending else []

    def _fail(self, why: str) -> list[Effect]:
        self._wanted = False
        return [NotKeyed(why)]

    def _heard_out(self) -> list[Effect]:
        heard, self._hearing = self._hearing, False
        return [HeardOut()] if heard else []

    def _go_on(self) -> list[Effect]:
        """From a station that is known not to be transmitting."""
        if not self._wanted:
            self.phase = Phase.UNKEYED
            return []
        if not self._call:
            self.phase = Phase.DIALLING
            return [Ask((self._setup(), Dial(self._group)))]
        if self._emergency and not self._call.emergency:
            return self._leave()  # a demand has no priority, so only a new call can say it
        self.phase = Phase.DEMANDING
        return [Ask((Demand(self._call.instance),))]

    def _cease(self) -> list[Effect]:
        if not self._call:
            return self._leave()
        self.phase = Phase.CEASING
        return [Ask((Cease(self._call.instance),), CEASE_SECONDS)]

    def _leave(self, *, clear: bool = False) -> list[Effect]:
        self.phase = Phase.LEAVING
        return [*self._heard_out(), Ask((HangUp(only_leave=not clear),))]

    def _forget(self) -> None:
        self._former, self._call = self._call.instance if self._call else self._former, None

    def _setup(self) -> CallSetup:
        return CallSetup(
            Service.VOICE,
            IdType.TSI,
            direct=True,
            duplex=False,
            encrypted=self._encrypted,
            comms_type=CommsType.GROUP,
            slots_or_codec=0,
            talks_at_once=True,
            priority=Priority.EMERGENCY if self._emergency else self._priority,
        )
