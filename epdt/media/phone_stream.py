"""A stock softphone's RTP and RTCP, on a pair of shared ports."""

import random
import secrets
import time
from collections.abc import Callable, Sequence
from math import inf

from epdt.media import phone_terms
from epdt.media.continuity import Continuity
from epdt.media.placement import NOWHERE, Placement
from epdt.media.pool import VOICE_PACKETS, PortPool
from epdt.media.shared_port import Path
from epdt.media.srtp import Protection
from epdt.net.ports import ANY, Address
from epdt.net.rate import Allowance
from epdt.net.timer import Timer, now
from epdt.wire import rtcp, rtp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.dtmf import Keypad
from epdt.wire.errors import Malformed
from epdt.wire.offer import EVENT, NOISE, Codec, Offer
from epdt.wire.rtp import Packet
from epdt.wire.sdes import Crypto

KEYS = (20, 10)  # at once, and per second
REPORT_SECONDS = (4.0, 6.0)  # spread, so that the legs of a call do not report together

_STATIC_NOISE = Codec.of(13, "CN/8000")


class PhoneStream:
    """Its SDP is to be read with `Offer.of(message, phone=True)`."""

    def __init__(
        self,
        pool: PortPool,
        host: str,
        on_voice: Callable[[Codec, Packet], None],
        on_key: Callable[[str], None],
    ) -> None:
        """`host` is where the phone's signalling comes from."""
        self.listening = False  # also while it has us on hold
        self.heard_at = -inf
        self._pool = pool
        self._on_voice = on_voice
        self._on_key = on_key
        self._out = Continuity()
        self._voice = Path(self._voice_arrived, self._is_voice_source, _ignore)
        self._control = Path(self._control_arrived, self._is_control_source, _ignore)
        self._placement = Placement(
            pool, host, self._out.ssrc, self._voice, self._control, phone=True
        )
        self._ours: Offer | None = None
        self._theirs: Offer | None = None
        self._formats: dict[int, Codec] = {}  # what it may send, by payload type
        self._muxed = False
        self._srtp: Protection | None = None
        self._keypad = Keypad()
        self._voice_allowance = Allowance(*VOICE_PACKETS)
        self._key_allowance = Allowance(*KEYS)
        self._cname = secrets.token_urlsafe(12)  # RFC 7022
        self._reports = Timer(self._report)
        self._closed = False

    @property
    def local(self) -> Address:
        """Our voice address for SDP. RTCP is on the next port."""
        return self._placement.local

    def offer(self, codecs: Sequence[Codec], *, behind_nat: bool, secure: bool) -> Offer:
        """A later offer keeps the session's sections, payload types and encryption."""
        self._placement.reserve(behind_nat=behind_nat)
        theirs, before = self._theirs, self._ours
        voices, events = phone_terms.numbered(codecs, before)
        crypto: tuple[Crypto, ...] = ()
        if self._srtp:
            crypto = (self._srtp.ours,)
        elif secure:
            crypto = (before.crypto if before else ()) or phone_terms.fresh_keys()
        self._ours = Offer(
            *self.local,
            voices,
            events=events,
            secure=secure or bool(theirs and theirs.secure),
            feedback=bool(theirs and theirs.feedback),
            crypto=crypto,
            rtcp_mux=self._muxed,
            follows=theirs,
        )
        return self._ours

    def answer(self, theirs: Offer, codec: Codec) -> Offer:
        """Take an offer. If it is refused, the session stays as it was."""
        codec = _agreed(theirs, codec)
        keys = phone_terms.keys_answering(theirs, self._srtp.ours if self._srtp else None)
        self._connect(theirs, codec, keys, muxed=theirs.rtcp_mux)
        self._ours = Offer(
            *self.local,
            (codec,),
            events=phone_terms.events_for(theirs, codec),
            secure=theirs.secure,
            feedback=theirs.feedback,
            crypto=keys[:1] if keys else (),
            rtcp_mux=theirs.rtcp_mux,
            follows=theirs,
        )
        self._formats = _formats(self._ours, theirs)
        return self._ours

    def accept(self, theirs: Offer, codec: Codec) -> None:
        """Take an answer. `local` changes if these ports cannot tell the phone from another."""
        ours = self._ours
        if ours is None:
            raise Refusal(488, Cause.WRONG_STATE, "the phone answered an offer that was not made")
        codec = _agreed(theirs, codec)
        keys = phone_terms.keys_accepted(ours, theirs)
        self._connect(theirs, codec, keys, muxed=ours.rtcp_mux and theirs.rtcp_mux)
        self._formats = _formats(ours, theirs)

    def send(self, packet: bytes) -> None:
        """Send plain RTP in the agreed codec, from any talker, as part of one stream."""
        remote = self._voice.remote
        if remote and self.listening:
            data = self._out.renumbered(packet, now())
            if data and self._srtp:
                data = self._srtp.outbound.seal(data)
            if data:
                self._placement.pair.voice.port.send(data, remote)

    def close(self) -> None:
        if self._closed:
            return
        self._closed, self.listening = True, False
        self._reports.close()
        self._placement.close()
        self._on_voice = self._on_key = _ignore
        self._srtp = self._ours = self._theirs = None

    def _connect(
        self, theirs: Offer, codec: Codec, keys: tuple[Crypto, Crypto] | None, *, muxed: bool
    ) -> None:
        if theirs.host != ANY:  # which is a hold, and says nothing of where the phone is
            place = self._placement.place
            control = place(*theirs.rtcp_address)
            self._placement.settle(place(theirs.host, theirs.port), NOWHERE if muxed else control)
            self._muxed = muxed
        if keys and self._srtp:
            self._srtp.rekey(*keys)
        else:
            self._srtp = Protection(*keys) if keys else None
        self._theirs = theirs
        self._out.use(codec.payload_type, codec.rate, now())
        self.listening = theirs.direction in ("sendrecv", "recvonly")
        if not self._reports.running:
            self._reports.start(random.uniform(*REPORT_SECONDS) / 2)

    def _report(self) -> None:
        """Sent on an idle or held leg too: Linphone hangs up after 30 s with nothing."""
        self._reports.start(random.uniform(*REPORT_SECONDS))
        pair, out = self._placement.pair, self._out
        shared, path = (pair.voice, self._voice) if self._muxed else (pair.floor, self._control)
        if not path.remote or (self._theirs and self._theirs.host == ANY):  # RFC 3264 8.4
            return
        sent = None
        if now() - out.sent_at < 2 * REPORT_SECONDS[0]:
            sent = rtcp.Sent(time.time(), out.clock(now()), out.packets, out.octets)
        report = rtcp.report(out.ssrc, self._cname, sent)
        if data := self._srtp.outbound.seal(report) if self._srtp else report:
            shared.port.send(data, path.remote)

    # Which packets may give a path its address.

    def _is_voice_source(self, data: bytes) -> bool:
        return (self._muxed or not rtp.is_rtcp(data)) and self._is_genuine(data)

    def _is_control_source(self, data: bytes) -> bool:
        return (rtp.is_rtcp(data) or rtp.is_keepalive(data)) and self._is_genuine(data)

    def _is_genuine(self, data: bytes) -> bool:
        if rtp.is_keepalive(data):
            return not (self._srtp and self._srtp.authenticated)
        if self._srtp:
            return self._srtp.vouches_for(data)
        awaiting_keys = self._theirs is None and self._ours and self._ours.secure
        return not awaiting_keys and rtp.source_of(data) is not None

    # What arrives.

    def _opened(self, data: bytes) -> bytes | None:
        """The plain packet, or None if nothing more is to be done with it."""
        if rtp.is_keepalive(data):
            self.heard_at = now()
            return None
        if self._theirs is None:  # it has overtaken the answer
            return None
        packet = self._srtp.open(data) if self._srtp else data
        if packet is None:
            self._pool.dropped("unauthentic_srtp")
        return packet

    def _control_arrived(self, data: bytes) -> None:
        if (packet := self._opened(data)) is None:
            return
        if rtp.is_rtcp(packet):
            self.heard_at, self._control.last = now(), packet
        else:
            self._pool.dropped("malformed_rtcp")

    def _voice_arrived(self, data: bytes) -> None:
        if (plain := self._opened(data)) is None:
            return
        if rtp.is_rtcp(plain):
            self.heard_at = now()
        elif len(plain) > rtp.MAX_BYTES:
            self._pool.dropped("oversized_rtp")
        else:
            try:
                packet = Packet.parse(plain)
            except Malformed:
                self._pool.dropped("malformed_rtp")
                return
            self.heard_at, self._voice.last = now(), plain
            if not (self._control.remote and self._control.last):  # its RTCP has the same SSRC
                self._control.last = plain
            if packet.payload:
                self._deliver(packet)

    def _deliver(self, packet: Packet) -> None:
        codec = self._formats.get(packet.payload_type)
        if codec is None:
            self._pool.dropped("wrong_payload_type")
        elif not self._voice_allowance.take(self.heard_at):
            self._pool.dropped("too_much_voice")
        elif codec.name == EVENT:
            self._event(packet)
        elif codec.name != NOISE:
            self._on_voice(codec, packet)

    def _event(self, packet: Packet) -> None:
        try:
            key = self._keypad.pressed(packet)
        except Malformed:
            self._pool.dropped("malformed_rtp")
            return
        if key and self._key_allowance.take(self.heard_at):
            self._on_key(key)
        elif key:
            self._pool.dropped("too_many_keys")


def _agreed(theirs: Offer, codec: Codec) -> Codec:
    try:
        return theirs.matching(codec)
    except Refusal as refusal:
        why = f"{refusal}: enable {codec.name} in the phone"
        raise Refusal(refusal.status, refusal.cause, why) from None


def _formats(ours: Offer, theirs: Offer) -> dict[int, Codec]:
    """A phone should send with our numbers (RFC 3264 5.1), but some send with their own."""
    common = [codec for codec in theirs.codecs if codec in ours.codecs]
    formats = (_STATIC_NOISE, *theirs.noise, *theirs.events, *common, *ours.events)
    by_type = {codec.payload_type: codec for codec in formats}
    return by_type | {c.payload_type: theirs.matching(c) for c in ours.codecs if c in common}


def _ignore(*_: object) -> None:
    pass
