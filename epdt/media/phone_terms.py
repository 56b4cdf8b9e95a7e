"""What we offer a softphone and what we answer it: payload types, events and keys (RFC 3264)."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from epdt.wire.causes import Cause, Refusal
from epdt.wire.offer import EVENT, Codec, Offer
from epdt.wire.sdes import KEY_BYTES, SUITES, Crypto

_DYNAMIC = (*range(96, 128), *range(35, 64))  # 64 to 95 would look like RTCP (RFC 5761)
_USUAL_EVENT = 101
_ALL_KEYS = "0-15"


def numbered(
    codecs: Sequence[Codec], before: Offer | None
) -> tuple[tuple[Codec, ...], tuple[Codec, ...]]:
    """The codecs, and an event for each clock rate. No number changes its meaning (8.3.2)."""
    rates = dict.fromkeys(codec.rate for codec in codecs)
    events = [Codec.of(_USUAL_EVENT, f"telephone-event/{rate}", _ALL_KEYS) for rate in rates]
    numbers = {c: c.payload_type for c in (*before.codecs, *before.events)} if before else {}
    taken = set(numbers.values())
    formats = []
    for codec in dict.fromkeys((*codecs, *events)):
        if codec not in numbers:
            free = (n for n in chain((codec.payload_type,), _DYNAMIC) if n not in taken)
            if (number := next(free, None)) is None:
                continue
            numbers[codec] = number
            taken.add(number)
        formats.append(replace(codec, payload_type=numbers[codec]))
    return (
        tuple(codec for codec in formats if codec.name != EVENT),
        tuple(codec for codec in formats if codec.name == EVENT),
    )


def events_for(theirs: Offer, codec: Codec) -> tuple[Codec, ...]:
    """The event on the codec's clock. Some phones offer only 8000 Hz, even beside Opus."""
    events = [event for event in theirs.events if event.rate == codec.rate] or theirs.events
    return tuple(replace(event, fmtp=_ALL_KEYS) for event in events[:1])


def fresh_keys() -> tuple[Crypto, ...]:
    return tuple(_fresh(tag, suite) for tag, suite in enumerate(SUITES, start=1))


def keys_answering(theirs: Offer, present: Crypto | None) -> tuple[Crypto, Crypto] | None:
    """Our line and theirs. Our key lasts as long as its suite is offered."""
    for line in theirs.crypto:
        if present and line.suite == present.suite:
            return replace(present, tag=line.tag), line
    if theirs.crypto:
        return _fresh(theirs.crypto[0].tag, theirs.crypto[0].suite), theirs.crypto[0]
    if theirs.secure:
        why = f"the phone asks for SRTP with no usable key: set it to SDES with {SUITES[0]}"
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"{why} and no MKI, or to no encryption")
    return None


def keys_accepted(ours: Offer, theirs: Offer) -> tuple[Crypto, Crypto] | None:
    """Our line that their answer has chosen, and theirs."""
    for offered in ours.crypto:
        for line in theirs.crypto:
            if line.suite == offered.suite:
                return offered, line
    if ours.secure:
        why = "the phone answered SRTP with no usable key"
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"{why}: set it to SDES with {SUITES[0]}")
    if theirs.secure:
        why = "the phone answered plain RTP with SRTP: make its media encryption optional"
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
    return None


def _fresh(tag: int, suite: str) -> Crypto:
    return Crypto(tag, suite, secrets.token_bytes(KEY_BYTES))
