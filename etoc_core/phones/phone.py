"""One session with a softphone. As a channel, it outlasts the calls that it takes part in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf

from epdt.calls.events import Decision, Denied, Granted, Idle, Revoked, Taken
from epdt.net.timer import Timer
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import check_terms, group_for
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.sip.flow import Flow
from epdt.store.directory import PhoneOption, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.rtp import Packet
from etoc_core.phones import tones
from etoc_core.phones.key import Key
from etoc_core.phones.leg import PhoneLeg
from etoc_core.phones.line import Line
from etoc_core.pu import Pu

_FRAME_SECONDS = 0.02
_LINGER_SECONDS = 0.6  # after a last tone, for it to get through the phone's jitter buffer


class Phone:
    def __init__(
        self,
        kit: Kit,
        pu: Pu,
        exchange: Exchange,
        user: Subscriber,
        flow: Flow,
        closed: Callable[[Phone], None],
    ) -> None:
        self.number = user.number
        self.channel: Number | None = None
        self.log = kit.log.bind(number=user.number)
        self.line = Line(pu, flow, self.log, self)
        self.leg: PhoneLeg | None = None
        self.on_key: Callable[[str], None] | None = None  # while it dials on an answered line
        self._urgency = CallPriority.NORMAL  # with which it dialled
        self._signal: Callable[[Codec], None] | None = None  # a tone that waits for the media
        self._parting: Timer | None = None
        self._cleanups: list[Callable[[], None]] = []
        self._user = user
        self._pu = pu
        self._exchange = exchange
        self._closed: Callable[[Phone], None] | None = closed
        self._tones = tones.Tones(kit.codecs, self.line.stream)
        self._key = Key(
            pu.settings.phones, kit.codecs, self, by_voice=PhoneOption.DTMF not in user.phone
        )
        self._held = False
        self._rung = False  # and has yet to answer
        unanswered = Refusal(408, Cause.CALLEE_NOT_ANSWERING, "it rang and was not answered")
        self._ring_timeout = Timer(lambda: self._give_up(unanswered))

    @property
    def user(self) -> Subscriber:
        return self._pu.directory.subscribers.get(self.number, self._user)

    def dial(self, dial: Dial) -> None:
        def join(call: RunningCall) -> None:
            call.admit(self._new_leg(call), dial)

        self._urgency = dial.terms.priority
        self._exchange.dial(self.number, dial, join)

    @property
    def is_closed(self) -> bool:
        return self._closed is None

    def when_closed(self, cleanup: Callable[[], None]) -> None:
        self._cleanups.append(cleanup)

    def sound(self, notes: tones.Notes | None) -> None:
        """Repeat an exchange's tone, or with None stop it."""
        self._signal = None
        self._tones.stop()
        if notes:
            self._when_audible(partial(self._tones.repeat, notes))

    def sign_off(self, notes: tones.Notes, cause: Cause) -> None:
        """Answer if need be, play a last tone, and hang up."""
        if self._closed and self._parting is None:
            self.on_key, self._parting = None, Timer(lambda: self.hang_up(cause))
            self.when_closed(self._parting.close)
            self._parting.start(sum(ms for _, ms in notes) / 1000 + _LINGER_SECONDS)
            self.line.accept()
            self._when_audible(partial(self._tones.play, notes))

    def refuse(self, refusal: Refusal) -> None:
        """One who has dialled on an answered line can only be told by ear."""
        if self.line.is_up:
            self.log.info("call refused", why=str(refusal))
            self.sign_off(tones.ENGAGED, refusal.cause)
        else:
            self.line.refuse(refusal)
            if self.leg is None:
                self.close()

    def ring_for(self, call: RunningCall) -> None:
        """Its line has just been invited."""
        self._rung = True
        self._ring_timeout.start(self._pu.settings.calls.ring_timeout)
        call.ring(self._new_leg(call))

    def listen_to(self, call: RunningCall) -> None:
        """A channel is in a call the moment that it is wanted."""
        call.ring(leg := self._new_leg(call))
        call.answered(leg)

    def hang_up(self, cause: Cause) -> None:
        if self._closed:
            self.line.hang_up(cause)
            self.lost(cause)

    def close(self) -> None:
        closed, self._closed = self._closed, None
        if closed:
            for part in (self.line, self._key, self._tones, self._ring_timeout):
                part.close()
            while self._cleanups:
                self._cleanups.pop()()
            self.on_key = self._signal = None
            closed(self)

    # What the line tells.

    def ringing(self) -> None:
        if self.leg and not self.leg.call.terms.called.is_group:
            self.leg.call.alert()

    def connected(self) -> None:
        held = not self.line.stream.listening
        if held != self._held:
            self._held = held
            self.log.info("phone on hold" if held else "phone off hold")
        if held:
            self._key.let_go()
        if signal := self._signal:
            self._when_audible(signal)
        if leg := self.leg:
            leg.recode()
            if self._rung:
                self._rung = False
                self._ring_timeout.stop()
                leg.call.answered(leg)

    def voice(self, codec: Codec, packet: Packet) -> None:
        if self.leg and not self.leg.call.terms.has_floor:
            self.say(codec, packet, 0.0)
        elif self._may_press:
            self._key.voice(codec, packet)

    def digit(self, key: str) -> None:
        if self.on_key:
            self.on_key(key)
        elif self._may_press:
            self._key.digit(key)

    def lost(self, why: Cause | Refusal) -> None:
        leg, self.leg = self.leg, None
        self.close()
        if leg and isinstance(why, Refusal):
            leg.call.log.info("phone not in the call", number=self.number, why=str(why))
            leg.call.remove(leg, why, rest=inf)
        elif leg and isinstance(why, Cause):
            leg.call.exit(leg, why)

    # What the key does.

    def ask(self, *, by_voice: bool) -> None:
        """A cough must not pre-empt anyone, so only a key press has the user's whole priority."""
        user, asked = self.user, FloorPriority.HIGH if by_voice else None
        talker = talker_for(user, self._urgency, queuing=False, asked=asked)
        if self.leg:
            self.leg.call.request(self.leg, talker)
        elif self.channel and self.line.codec:
            try:
                terms = self._exchange.new_terms(
                    group_for(self._pu.directory, user, self.channel), user
                )
                check_terms(user, terms)
                self.dial(Dial(terms, self._pu.codecs.for_call([self.line.codec], terms), talker))
            except Refusal as refusal:
                self.log.info("phone cannot talk", group=self.channel, why=str(refusal))
                self._key.lost()

    def let_go(self, last_sequence: int | None) -> None:
        if self.leg:
            self.leg.call.release(self.leg, self.number, last_sequence)

    def say(self, codec: Codec, packet: Packet, waited: float) -> None:
        if leg := self.leg:
            leg.recode(codec)
            leg.stream.on_voice(bytes(packet), _FRAME_SECONDS + waited)

    def play(self, notes: tones.Notes) -> None:
        if self.line.codec and self._pu.settings.phones.tones:
            self._tones.play(notes, self.line.codec)

    # What its leg tells.

    def alert(self) -> None:
        if self.line.is_up:
            self.sound(tones.RINGING)
        else:
            self.line.ring()

    def accept(self) -> None:
        self.sound(None)
        self.line.accept()

    def hear(self, packet: bytes) -> None:
        self._tones.voice(packet)

    def told(self, decision: Decision) -> None:
        if isinstance(decision, Taken):
            self._tones.burst_began()
        elif isinstance(decision, Idle) and self.leg and self.leg.call.terms.has_floor:
            self._burst_ended()
        match decision:
            case Granted() if not self._rung:  # it is told again when it answers
                self._key.granted()
            case Denied() | Revoked():
                self._key.lost()
            case Idle() if self._key.is_talking:
                self._key.lost()
            case Taken(talker) if self._key.is_talking and talker.number != self.number:
                self._key.lost()

    def left(self, leg: PhoneLeg, cause: Cause) -> None:
        if leg is self.leg:
            self.leg = None
            if self.channel:
                self._burst_ended()
                self._key.lost()
            elif self._parting is None:
                self.hang_up(cause)

    @property
    def _may_press(self) -> bool:
        """Not with music on hold, nor on a channel while the user is on another line."""
        if not self.line.stream.listening or self._rung:
            return False
        if self.leg:
            return self.leg.call.terms.has_floor and (self.leg.call.is_open or bool(self.channel))
        return self.channel is not None and not self._exchange.users.calls_of(self.number)

    def _when_audible(self, signal: Callable[[Codec], None]) -> None:
        """An INVITE with no offer has no codec until its ACK."""
        self._signal = None if self.line.codec else signal
        if self.line.codec:
            signal(self.line.codec)

    def _burst_ended(self) -> None:
        if self.line.codec:
            self._tones.burst_ended(self.line.codec)

    def _new_leg(self, call: RunningCall) -> PhoneLeg:
        self.leg = PhoneLeg(self, call)
        self.leg.recode()
        return self.leg

    def _give_up(self, refusal: Refusal) -> None:
        self.line.hang_up(refusal.cause)
        self.lost(refusal)
