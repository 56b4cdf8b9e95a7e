"""SRTP and SRTCP (RFC 3711) under one key, which serves one direction of one leg."""

from epdt.wire import rtp
from epdt.wire.sdes import SUITES, Crypto

MAX_SOURCES = 64  # libsrtp keeps a context for each SSRC that it has met
_REPLAY_WINDOW = 1024


class Cipher:
    def __init__(self, crypto: Crypto, *, sending: bool) -> None:
        from pylibsrtp import Error, Policy, Session  # a node with no secure leg never loads it

        profiles = (Policy.SRTP_PROFILE_AES128_CM_SHA1_80, Policy.SRTP_PROFILE_AES128_CM_SHA1_32)
        policy = Policy(
            crypto.key,
            Policy.SSRC_ANY_OUTBOUND if sending else Policy.SSRC_ANY_INBOUND,
            srtp_profile=profiles[SUITES.index(crypto.suite)],
        )
        policy.window_size = _REPLAY_WINDOW
        self._crypto = crypto
        self._session = Session(policy)
        self._errors = (Error, ValueError)  # the second is for a packet that is too long
        self._sources: set[bytes | None] = set()

    def uses(self, crypto: Crypto) -> bool:
        return (crypto.suite, crypto.key) == (self._crypto.suite, self._crypto.key)

    def seal(self, packet: bytes) -> bytes | None:
        """None for a packet that is too long, or whose number has been used."""
        session = self._session
        try:
            return session.protect_rtcp(packet) if rtp.is_rtcp(packet) else session.protect(packet)
        except self._errors:
            return None

    def open(self, data: bytes) -> bytes | None:
        """None for a packet that is forged, damaged or replayed."""
        session, source = self._session, rtp.source_of(data)
        if source is None or (len(self._sources) == MAX_SOURCES and source not in self._sources):
            return None
        try:
            packet = session.unprotect_rtcp(data) if rtp.is_rtcp(data) else session.unprotect(data)
        except self._errors:
            return None
        self._sources.add(source)
        return packet


class Protection:
    """Both directions of a leg."""

    def __init__(self, ours: Crypto, theirs: Crypto) -> None:
        self.ours = ours
        self.authenticated = False  # whether anything has passed yet
        self.outbound = Cipher(ours, sending=True)
        self._inbound = Cipher(theirs, sending=False)
        self._former: Cipher | None = None
        self._opened: tuple[bytes, bytes] | None = None

    def rekey(self, ours: Crypto, theirs: Crypto) -> None:
        """A key that stays keeps its context, with the rollover counter and the replay list."""
        self.ours = ours
        if not self.outbound.uses(ours):
            self.outbound = Cipher(ours, sending=True)
        if not self._inbound.uses(theirs):
            self._former, self._inbound = self._inbound, Cipher(theirs, sending=False)

    def vouches_for(self, data: bytes) -> bool:
        """A packet opens only once, so it is kept for the `open` that follows."""
        packet = self.open(data)
        self._opened = (data, packet) if packet else None
        return packet is not None

    def open(self, data: bytes) -> bytes | None:
        opened, self._opened = self._opened, None
        if opened and opened[0] is data:
            return opened[1]
        if packet := self._inbound.open(data):
            self._former, self.authenticated = None, True
            return packet
        # The phone sends under its old key until it has our answer.
        return self._former.open(data) if self._former else None
