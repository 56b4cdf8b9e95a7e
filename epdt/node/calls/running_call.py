"""One running call on one node: it does what the call machine says, to legs and the relay."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial
from math import inf

from epdt.calls.call import Announce, Ask, Call, Effect, Inactive, Route, Tell
from epdt.calls.events import (
    Claimed,
    Decision,
    Denied,
    Notice,
    Occupied,
    Raised,
    Talker,
    Verdict,
)
from epdt.calls.terms import Terms
from epdt.calls.timers import FloorTimers
from epdt.media.streams import Stream
from epdt.net.deadline import Deadline
from epdt.net.timer import now
from epdt.node.calls.answering import Answering
from epdt.node.calls.call_log import CallLog
from epdt.node.calls.call_voice import CallVoice
from epdt.node.calls.leg import Dial, Leg, Party, WayHome
from epdt.node.calls.notices import Notices
from epdt.node.calls.owner import Owner
from epdt.node.calls.permission import may_talk
from epdt.node.kit import Kit
from epdt.node.logs import Logger
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.tbcp import DenyReason


class RunningCall:
    def __init__(self, kit: Kit, timers: FloorTimers, owner: Owner, dial: Dial) -> None:
        self.terms = dial.terms
        self.codec = dial.codecs[0]
        self.machine: Call[Leg] = Call(timers, now(), home=False)
        self.legs: dict[Party, Leg] = {}
        self.left: set[Party] = set()  # of their own will, and not to be invited again
        self.resting: dict[Party, float] = {}  # refused an invitation; when to try again
        self.notices = Notices()
        self.home: WayHome | None = None
        self.refusal: Refusal | None = None  # if that is how it ended
        self.is_open = False
        self.is_over = False
        self.vacated = False  # everyone here has left, and the home may be ending the call
        self.merges_tried = 0
        self.restores = dial.restores
        self.at_end: dict[Hashable, Callable[[], None]] = {}  # by whoever asks to be told
        self.owed_since = inf  # the next leg to ring is owed voice from then, if that is past
        self._alarms = [partial(kit.alarms.call_ended, self)]  # each clears some
        self._kit = kit
        self._owner = owner
        self._log = CallLog(kit, self.terms)
        self._voice = CallVoice(kit, self.terms, self.codec)
        self._relay = self._voice.relay
        self._answering = Answering(owner, self._relay, kit.metrics)
        self._callers = self._answering.callers
        self._ringing: dict[Leg, float] = {}  # since when
        self._joined: dict[Leg, None] = {}
        self._occupied_for_home = False
        self._deadline = Deadline(self._tick)

    @property
    def log(self) -> Logger:
        return self._log.log

    # Legs come and go.

    def admit(self, leg: Leg, dial: Dial) -> None:
        """One who dials in while being invited, or from a stale leg, keeps the leg it dialled."""
        self._answering.add(leg, dial)
        old = self.legs.get(leg.party)
        moved = old if dial.restores == leg.party else None
        if moved:  # its user has not left, and keeps the floor
            self._unhook(moved, Cause.NORMAL, call_over=False)
        elif old:
            self.remove(old, Cause.NORMAL)
        self._attach(leg)
        if not (leg.is_trunk or dial.restores):  # the node where it was dialled has the alarm
            self._kit.alarms.dialled(self, leg.party, dial.terms)
        self.left.discard(leg.party)
        self.notice(dial.terms.as_raise, leg)
        if dial.talker:
            self.request(leg, dial.talker)
        if moved or not dial.talker:
            self._apply(self.machine.leave(moved, now()) if moved else [])

    def ring(self, leg: Leg, *, listening: bool = False) -> None:
        """A leg that is `listening` can take voice before it has answered."""
        self._attach(leg)
        self._ringing[leg] = inf if listening else min(now(), self.owed_since)
        if listening:
            self._relay.add(leg.stream)

    def follow(self, leg: Leg) -> None:
        """Keep the leg told of the floor from now on."""
        self._joined[leg] = None
        leg.tell(self.machine.state)
        self.notices.repeat_to(leg)

    def alert(self) -> None:
        """The callee is ringing."""
        self._answering.has_rung = True
        for leg in self._and_home(self._callers):
            leg.alert()

    def answered(self, leg: Leg) -> None:
        self.log.debug("joined", number=str(leg.party))
        if leg not in self._joined:
            self.follow(leg)
        if isinstance(leg.party, Number) and (standing := self.machine.standing(leg.party)):
            leg.tell(standing)
        since = self._ringing.pop(leg)
        if not self.terms.overhears(leg.party):
            self._relay.add(leg.stream, since)
        self._owner.joined(self, leg.party)
        self._apply([])

    def remove(self, leg: Leg, why: Cause | Refusal, *, rest: float | None = None) -> None:
        """`rest` keeps the party from being invited for so many seconds."""
        if self.legs.get(leg.party) is not leg:
            return
        if rest is not None:
            self.resting[leg.party] = now() + rest
        effects = self.machine.leave(leg, now())
        self._detach(leg, why, call_over=False)
        self._apply(effects)
        self._drop_claims(leg)

    def exit(self, leg: Leg, cause: Cause = Cause.NORMAL) -> None:
        self.log.info("left", number=str(leg.party))
        self.left.add(leg.party)
        self.notices.outlast(leg)
        self.remove(leg, cause)

    def end(self, cause: Cause, by: Party | None = None) -> None:
        if self.is_over:
            return
        self.is_over = True
        self._deadline.close()
        while self.at_end:
            self.at_end.popitem()[1]()
        self.machine.close()
        self._voice.close()
        self.notices.claims.clear()
        self._log.ended(self.terms, cause, by, at_home=self.home is None)
        while self._alarms:
            self._alarms.pop()()
        everywhere = by is not None or self.home is None
        released_here = by is not None and not (self.home and by is self.home.link)
        if self.home:
            self.home.hang_up(cause, call_over=by is not None)
            self.home = None
        self._owner.ended(self, released=released_here)
        self._tell_watchers()
        for leg in list(self.legs.values()):
            self._detach(leg, cause, call_over=everywhere or isinstance(leg.party, Number))

    def refuse(self, refusal: Refusal) -> None:
        """End the call, and give the reason to whoever still waits for an answer."""
        self.refusal = refusal
        for leg in self._and_home(self._callers):
            leg.refuse(refusal)
        self.end(refusal.cause)

    @property
    def convertible(self) -> bool:
        return not self.terms.e2ee and self.codec in self._kit.codecs

    def recode(self, leg: Leg, hears: Codec, speaks: Codec | None = None) -> None:
        """For a leg that may not be in the call's own codec."""
        self._relay.recode(leg.stream, hears, speaks or hears)

    def forward(self, terms: Terms) -> None:
        """It is now for another callee."""
        self.terms = terms
        self._voice.raised(terms)
        self._log.bind(terms)

    def take_alarms(self, old: RunningCall) -> None:
        """This carries on a call from another site, whose alarm stands until this one ends."""
        self._alarms, old._alarms = self._alarms + old._alarms, []

    def tap(self, stream: Stream, since: float) -> None:
        """A listener that is no leg, so that nobody in the call can tell."""
        self._relay.add(stream, since)

    def untap(self, stream: Stream) -> None:
        self._relay.remove(stream)

    def _tell_watchers(self) -> None:
        for watcher in self._owner.watchers:
            watcher(self)

    def moved(self) -> None:
        self._relay.moved()

    # Notices.

    def notice(self, notice: Notice, source: Leg | WayHome | None) -> None:
        """Act on it, and pass it on to every other node in the call. With no source, it is ours."""
        if self.is_over:
            return
        if isinstance(notice, Raised):
            if not self.terms.yields_to(notice, from_home=source is self.home):
                return
            self.terms = self.terms.raised_by(notice)
            self._voice.raised(self.terms)
            self._log.raised(self.terms, at_home=self.home is None)
        self.notices.pass_on(notice, source, self._and_home(self._joined))
        self._owner.noticed(self, notice)
        if isinstance(notice, Raised) and self.machine.home:
            self._deny_listeners()

    def _deny_listeners(self) -> None:
        """Those who were queued before the call became a broadcast must not be served."""
        for leg, talker in self.machine.waiting:
            if not may_talk(self._kit.directory, self.terms, talker):
                listener = replace(talker, priority=FloorPriority.LISTEN_ONLY)
                self._apply(self.machine.request(leg, listener, now()))

    def _drop_claims(self, leg: Leg | WayHome) -> None:
        for number in self.notices.claimed_by(leg):
            self.notice(Claimed(number, holds=False), leg)

    # The floor.

    def request(self, leg: Leg, talker: Talker) -> None:
        if self.is_open and not may_talk(self._kit.directory, self.terms, talker):
            self._apply([Tell(leg, Denied(talker.number, DenyReason.LISTEN_ONLY))])
            return
        if self.machine.standing(talker.number) is None:
            self._log.asked(talker.number)
        self._apply(self.machine.request(leg, talker, now()))

    def release(self, leg: Leg, number: Number, last_sequence: int | None) -> None:
        self._log.gave_up(number)
        if leg.party == number:
            self._answering.gave_up_floor(leg)
        self._apply(self.machine.release(leg, number, last_sequence, now()))

    def occupancy_changed(self) -> None:
        self._apply([])

    # The home.

    def take_floor(self) -> None:
        """Run the floor here: this is the home, or the home is out of reach."""
        self._drop_home()
        self._open(self.machine.take_over(now()) if self.terms.has_floor else [])

    def give_floor(self, home: WayHome) -> None:
        self.home = home
        self._occupied_for_home = self._occupied
        self._voice.attach_home(home.stream)
        self._apply(self.machine.hand_over())
        self.notices.repeat_to(home)

    def home_agreed(self, terms: Terms, codec: Codec) -> None:
        """The call opens with the decisions that follow."""
        if terms.id != self.terms.id:
            self.log.info("joined the home's call", home_call=terms.id)
            self._log.bind(terms)
        if self.home and self.is_open and terms.priority is not CallPriority.NORMAL:
            self.notice(terms.as_raise, self.home)  # a merge, which may raise our side
        self.terms, self.codec = terms, codec
        self._voice.agreed(terms, codec)
        if self.home:
            self._relay.add(self.home.stream)

    def decided(self, decisions: Iterable[Decision]) -> None:
        if not self.is_over:
            self._open(self.machine.decided(decisions, now()))

    def _drop_home(self) -> None:
        if home := self.home:
            self._relay.remove(home.stream)
            home.hang_up(Cause.NETWORK_FAILURE, call_over=False)
            self.home = self._relay.home = None
            self._drop_claims(home)

    def _open(self, effects: list[Effect[Leg]]) -> None:
        opening, self.is_open = not self.is_open, True
        if opening:
            self._relay.floorless = not self.terms.has_floor
            self._log.started(self.terms, self.codec.name, at_home=self.home is None)
        self._apply(effects)
        if opening and not self.is_over:
            self._owner.opened(self)
            self._tell_watchers()

    # Doing what the machine says.

    def _apply(self, effects: list[Effect[Leg]]) -> None:
        if self.is_over:
            return
        told: dict[Leg, None] = {}
        for effect in effects:
            match effect:
                case Tell(leg, decision):
                    self._tell(leg, decision)
                    told[leg] = None
                case Announce(state, repeat):
                    if not repeat:
                        self._log.floor(self.terms, state, at_home=self.home is None)
                        self._tell_watchers()
                    for leg in self._joined:
                        (leg.tell_again if repeat else leg.tell)(state)
                    told |= self._joined
                case Route(speaker, last_sequence):
                    self._voice.route(speaker, last_sequence, self.machine.state)
                case Ask(petition) if self.home:
                    self.home.ask(petition)
                case Inactive():
                    self.end(Cause.TIMER_EXPIRED)
                    return
        for leg in told:
            leg.flush()
        self._answering.answer_the_ready(self)
        self._review()

    def _tell(self, leg: Leg, decision: Decision) -> None:
        if isinstance(decision, Verdict):
            self._log.verdict(decision, timed=leg not in self._callers)
        self._answering.tell(leg, decision)

    @property
    def _occupied(self) -> bool:
        return bool(self._callers) or any(leg.occupied for leg in self._joined)

    def _review(self) -> None:
        if self.is_over:
            return
        self._log.queue(self.terms, self.machine)
        occupied = self._occupied
        if self.home:
            if occupied != self._occupied_for_home:
                self._occupied_for_home, self.vacated = occupied, not occupied
                self.home.ask(Occupied(occupied))
            self.home.flush()
        gave_up = self.vacated and not self.is_open
        if gave_up or (self.is_open and not self.home and not occupied):
            self.end(Cause.NORMAL)
            return
        self._deadline.set(self.machine.deadline)

    def _tick(self, time: float) -> None:
        self._apply(self.machine.tick(time, self._relay.last_voice))

    def _and_home(self, legs: Iterable[Leg]) -> list[Leg | WayHome]:
        return [*legs, self.home] if self.home else list(legs)

    def _attach(self, leg: Leg) -> None:
        self.legs[leg.party] = leg
        self._voice.attach(leg)

    def _detach(self, leg: Leg, why: Cause | Refusal, *, call_over: bool) -> None:
        self._unhook(leg, why if isinstance(why, Cause) else why.cause, call_over=call_over)
        self._owner.freed(self, leg.party, why)

    def _unhook(self, leg: Leg, cause: Cause, *, call_over: bool) -> None:
        del self.legs[leg.party]
        for legs in (self._callers, self._ringing, self._joined):
            legs.pop(leg, None)
        self._voice.detach(leg.stream)
        leg.hang_up(cause, call_over=call_over)
