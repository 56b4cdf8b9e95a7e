"""One call's voice: what the floor allows is relayed, and recorded."""

from functools import partial

from epdt.calls.events import FloorState, Taken
from epdt.calls.terms import Terms
from epdt.media.relay import Relay
from epdt.media.streams import Stream
from epdt.media.transcoder import Transcoder
from epdt.node.calls.leg import Leg
from epdt.node.kit import Kit
from epdt.node.recording.tape import Tape
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec


def _transcoder(kit: Kit, source: Codec) -> Transcoder:
    return Transcoder(kit.codecs, source, ptime=20, dropped=kit.metrics.dropped)


class CallVoice:
    def __init__(self, kit: Kit, terms: Terms, codec: Codec) -> None:
        self._metrics = kit.metrics
        self._tape = Tape(kit.recorder, terms)
        timed = kit.metrics.voice_transfer.observe
        self.relay = Relay(codec, timed, partial(_transcoder, kit), self._tape.keeper)

    def attach(self, leg: Leg) -> None:
        leg.stream.on_voice = partial(self._arrived, leg.stream, leg)
        if isinstance(leg.party, Number):
            self._tape.joined(leg.stream, leg.party)

    def attach_home(self, stream: Stream) -> None:
        """What comes from the home has been recorded where it entered."""
        self.relay.home = stream
        stream.on_voice = partial(self._arrived, stream, None)

    def detach(self, stream: Stream) -> None:
        self.relay.remove(stream)
        self._tape.left(stream)

    def route(self, speaker: Leg | None, last_sequence: int | None, floor: FloorState) -> None:
        self.relay.route(speaker.stream if speaker else None, last_sequence)
        self._tape.silenced(last_sequence)
        if speaker and isinstance(speaker.party, Number):
            self._tape.granted(speaker.stream, speaker.party)
        elif speaker and isinstance(floor, Taken):  # a trunk, and so the floor is here
            self._tape.granted(speaker.stream, floor.by.number)

    def raised(self, terms: Terms) -> None:
        self._tape.terms = terms

    def agreed(self, terms: Terms, codec: Codec) -> None:
        """With the home, which may know the call by another id."""
        self._tape.agreed(terms)
        self.relay.codec = codec
        self.relay.moved()

    def close(self) -> None:
        self.relay.close()
        self._tape.close()

    def _arrived(self, stream: Stream, leg: Leg | None, packet: bytes, age: float) -> None:
        if not self.relay.receive(stream, packet, age):
            self._metrics.dropped("voice_without_floor")
            if leg:
                leg.talked_out_of_turn()
