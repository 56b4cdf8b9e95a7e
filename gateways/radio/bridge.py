"""Voice between the donor's channel and one group. The air is half duplex, and so is the bridge."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from epdt.calls.events import Decision, Idle, Taken
from epdt.media.codecs.coder import Pcm, pieces
from epdt.media.codecs.sound import level
from epdt.media.streams import discard
from epdt.net.timer import Timer, now
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import check_terms, group_for
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.store.directory import Permission
from epdt.wire.causes import Refusal
from epdt.wire.codecs import codec_named
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority
from epdt.wire.rtp import Packet
from gateways.radio.legs import LINE_CODEC, AirLeg
from gateways.radio.line import FRAME_BYTES
from gateways.radio.reception import Reception
from gateways.radio.roll import Roll
from gateways.radio.settings import RadioSettings
from gateways.radio.transmitter import Transmitter

QUIET_DBFS = -55.0
_EARLY_SECONDS = 0.2  # by which sound may come before the driver knows whose it is
_EARLY_FRAMES = 16


class Bridge:
    def __init__(
        self,
        kit: Kit,
        settings: RadioSettings,
        exchange: Exchange,
        roll: Roll,
        transmitter: Transmitter,
        fault: Callable[[str, str], None],
    ) -> None:
        self.caller: Number | None = None  # whom the donor is receiving
        self._kit = kit
        self._settings = settings
        self._exchange = exchange
        self._roll = roll
        self._transmitter = transmitter
        self._fault = fault
        self._codecs = tuple(
            dict.fromkeys((codec_named(settings.bridge.codec), *kit.codecs.available))
        )
        self._decoder = kit.codecs.decoder(LINE_CODEC)
        self._up = self._emergency = self._quiet = False
        self._ear: AirLeg | None = None  # the donor's own leg
        self._talker: Number | None = None  # on the network's side
        self._reception: Reception | None = None
        self._partial = b""
        self._early: deque[tuple[float, Pcm]] = deque(maxlen=_EARLY_FRAMES)
        self._silence = Timer(self._fell_quiet)
        self._limit = Timer(self._went_on_too_long)

    def set_up(self, up: bool) -> None:
        self._up = up
        self._transmitter.drop_held()
        self.reception_ended()

    def close(self) -> None:
        self._silence.close()
        self._limit.close()
        if self._reception:
            self._reception.close()

    # From the air.

    def reception_began(self, number: Number, *, emergency: bool) -> None:
        if not self._up or (number, emergency) == (self.caller, self._emergency):
            return
        self.caller, self._emergency = number, emergency
        self._limit.start(self._settings.bridge.max_reception)
        self._ask_for_the_floor(number)

    def reception_ended(self) -> None:
        self.caller, self._quiet = None, False
        self._silence.stop()
        self._limit.stop()
        self._let_go()

    def heard(self, pcm: Pcm) -> None:
        frames = pieces(self._partial + pcm, FRAME_BYTES)
        self._partial = frames.pop() if frames and len(frames[-1]) < FRAME_BYTES else b""
        for frame in frames:
            if self.caller and level(frame) > QUIET_DBFS:
                if self._quiet:
                    self._ask_for_the_floor(self.caller)
                self._silence.start(self._settings.floor.silence)
            if not (self._reception and self._reception.hear(frame)):
                self._early.append((now(), frame))

    def _ask_for_the_floor(self, number: Number) -> None:
        self._quiet = False
        self._silence.start(self._settings.floor.silence)
        self._transmitter.block(True)
        if self._reception:
            self._reception.close()
        stays = number == self._roll.donor
        self._reception = reception = Reception(number, self._kit.codecs, stays=stays)
        for time, frame in self._early:
            if time >= now() - _EARLY_SECONDS:
                reception.hear(frame)
        self._early.clear()
        try:
            self._dial(reception)
        except Refusal as refusal:
            self._fault("refused", f"{number} is not heard: {refusal}")
            reception.close()

    def _dial(self, reception: Reception) -> None:
        user = self._roll.user(reception.number)
        group = group_for(self._kit.directory, user, self._roll.group)
        urgent = self._emergency and user.may(Permission.EMERGENCY)
        priority = CallPriority.EMERGENCY if urgent else CallPriority.NORMAL
        terms = replace(self._exchange.new_terms(group, user), priority=priority)
        if group not in self._exchange.calls:
            check_terms(user, terms)
        talker = talker_for(user, priority, queuing=True, ssrc=reception.ssrc)
        dial = Dial(terms, self._codecs, talker)

        def join(call: RunningCall) -> None:
            reception.leg = self._leg(call, user.number)
            call.admit(reception.leg, dial)

        self._exchange.dial(user.number, dial, join)

    def _fell_quiet(self) -> None:
        """The donor's word of the end may have been lost. If it was a pause, sound will follow."""
        self._quiet = True
        self._let_go()

    def _went_on_too_long(self) -> None:
        limit = self._settings.bridge.max_reception
        self._fault("too_long", f"{self.caller} has been received for {limit:g} s")
        self.reception_ended()

    def _let_go(self) -> None:
        if self._reception:
            self._reception.ended()
        self._transmitter.block(not self._up)

    # From the call.

    def invited(self, call: RunningCall) -> None:
        leg = self._leg(call, self._roll.donor)
        call.ring(leg)
        call.answered(leg)

    def _leg(self, call: RunningCall, number: Number) -> AirLeg:
        if number != self._roll.donor:
            return AirLeg(call, number, discard, self._told, self._gone)
        self._ear = AirLeg(call, number, self._voice, self._told, self._gone)
        return self._ear

    def _told(self, leg: AirLeg, decision: Decision) -> None:
        if self._reception and leg is self._reception.leg:
            self._reception.told(decision)
        if leg is self._ear and isinstance(decision, Taken | Idle):
            talker = decision.by.number if isinstance(decision, Taken) else None
            self._floor_is_with(None if talker in self._roll else talker, leg.call)

    def _gone(self, leg: AirLeg, why: str) -> None:
        if self._reception and leg is self._reception.leg:
            self._reception.close(why)
        if leg is self._ear:
            self._ear = None
            self._floor_is_with(None, leg.call)

    def _floor_is_with(self, talker: Number | None, call: RunningCall) -> None:
        before, self._talker = self._talker, talker
        if talker is None:
            self._transmitter.floor_idle()
        elif talker != before:
            self._transmitter.floor_taken(emergency=call.terms.priority is CallPriority.EMERGENCY)

    def _voice(self, data: bytes, age: float) -> None:
        try:
            packet = Packet.parse(data)
            if not (self._reception and packet.ssrc == self._reception.ssrc):
                self._transmitter.voice(self._decoder.decode(packet.payload))
        except Malformed:
            self._kit.metrics.dropped("undecodable_voice")
