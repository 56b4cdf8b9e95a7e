"""Offer and answer (RFC 3264) for a push-to-talk leg: one voice stream and its floor control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, integer, shown
from epdt.wire.sdp import CONTENT_TYPE, Attribute, Description, Section
from epdt.wire.sip import Message

CONTENT_HEADER = ("Content-Type", CONTENT_TYPE)

_PROFILE = "RTP/AVP"
_STATIC = {0: "PCMU/8000", 3: "GSM/8000", 8: "PCMA/8000", 9: "G722/8000", 18: "G729/8000"}
_NOT_VOICE = ("TELEPHONE-EVENT", "CN", "RED")
_ANSWERING = {"sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}
_DIRECTIONS = frozenset((*_ANSWERING, "sendrecv"))


@dataclass(frozen=True, slots=True)
class Codec:
    """A payload format. Two are equal if one's packets can be relayed to the other untouched."""

    name: str  # in upper case
    rate: int = 8000
    variant: str = ""  # AMR's packing, or Codec 2's bit rate
    payload_type: int = field(default=96, compare=False)
    rtpmap: str = field(default="", compare=False)
    fmtp: str = field(default="", compare=False)

    @classmethod
    @lru_cache(maxsize=64)  # a whole fleet offers the same few
    def of(cls, payload_type: int, rtpmap: str, fmtp: str = "") -> Codec:
        name, _, rest = "".join(rtpmap.split()).upper().partition("/")
        rate = integer(rest.partition("/")[0], f"the clock rate of {shown(name)}", 192000)
        options = _options(fmtp)
        variant = ""
        if name in ("AMR", "AMR-WB"):
            variant = options.get("octet-align", "0")
        elif name == "CODEC2":
            variant = options.get("mode", "2400")
        return cls(name, rate, variant, payload_type, _one_line(rtpmap), _one_line(fmtp))


@dataclass(frozen=True, slots=True)
class Offer:
    """One side's view of the leg. An answer has the same shape."""

    host: str
    port: int
    codecs: tuple[Codec, ...]
    ptime: int = 20  # ms
    floor_port: int | None = None  # TBCP
    floor_host: str | None = None
    queuing: bool = False
    floor_priority: int | None = None
    channel: int | None = None  # on a trunk: the number that voice for this side must carry
    direction: str = "sendrecv"
    sections: tuple[Section, ...] = field(default=(), compare=False)  # as read

    @classmethod
    def of(cls, message: Message) -> Offer:
        media_type = (message.get("Content-Type") or CONTENT_TYPE).partition(";")[0]
        if not message.body:
            raise Refusal(488, Cause.ELEMENT_MISSING, "the message has no SDP")
        if media_type.strip().lower() != CONTENT_TYPE:
            why = f"the body is {shown(media_type)}, not SDP"
            raise Refusal(415, Cause.UNSUPPORTED_MEDIA, why, ("Accept", CONTENT_TYPE))
        return cls.parse(message.body)

    @classmethod
    def parse(cls, body: bytes) -> Offer:
        description = Description.parse(body)
        audio = next(filter(_is_voice, description.sections), None)
        floor = next(filter(_is_floor, description.sections), None)
        if audio is None:
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"the SDP has no {_PROFILE} audio")
        host = audio.host or description.host
        if host is None:
            raise Malformed("the SDP has no c= line for its audio")
        options = _options(floor.about("fmtp", "TBCP") or "") if floor else {}
        priority, channel = options.get("tb_priority"), audio.attribute("channel")
        ptime = (audio.attribute("ptime") or "20").partition(".")[0]
        return cls(
            host,
            audio.port,
            _codecs(audio),
            ptime=integer(ptime, "ptime", 1000),
            floor_port=floor.port if floor else None,
            floor_host=floor.host if floor else None,
            queuing=options.get("queuing") == "1",
            floor_priority=integer(priority, "tb_priority", 255) if priority else None,
            channel=integer(channel, "channel", 2**32 - 1) if channel else None,
            direction=_direction([*audio.attributes, *description.attributes]),
            sections=tuple(description.sections),
        )

    def matching(self, codec: Codec) -> Codec:
        """This side's entry for the codec, with its own payload type."""
        if codec in self.codecs:
            return self.codecs[self.codecs.index(codec)]
        why = f"the call is in {codec.rtpmap} {codec.fmtp}".rstrip()
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"{why}, which is not in {names(self.codecs)}")

    def write(self, session: int, version: int = 1, answering: Offer | None = None) -> bytes:
        """An answer has a section for each one offered, in order, with port 0 for those unused."""
        if answering is None:
            sections = [self._audio(self.direction), *([self._floor()] if self.floor_port else [])]
        else:
            sections = self._answer(answering)
        return bytes(Description(self.host, sections, session, version))

    def _answer(self, offer: Offer) -> list[Section]:
        audio = next(filter(_is_voice, offer.sections), None)
        floor = next(filter(_is_floor, offer.sections), None) if self.floor_port else None
        sections = []
        for offered in offer.sections:
            if offered is audio:
                direction = _ANSWERING.get(offer.direction, "sendrecv")
                sections.append(self._audio(direction))
            elif offered is floor:
                sections.append(self._floor())
            else:
                sections.append(Section(offered.media, 0, offered.protocol, offered.formats[:1]))
        return sections

    def _audio(self, direction: str) -> Section:
        attributes: list[Attribute] = []
        for codec in self.codecs:
            attributes += [("rtpmap", f"{codec.payload_type} {codec.rtpmap}")] * bool(codec.rtpmap)
            attributes += [("fmtp", f"{codec.payload_type} {codec.fmtp}")] * bool(codec.fmtp)
        attributes += [("ptime", str(self.ptime)), (direction, "")]
        if self.channel is not None:
            attributes.append(("channel", str(self.channel)))
        formats = [str(codec.payload_type) for codec in self.codecs]
        return Section("audio", self.port, _PROFILE, formats, attributes)

    def _floor(self) -> Section:
        options = f"queuing={self.queuing:d}"
        if self.floor_priority is not None:
            options += f"; tb_priority={self.floor_priority:d}"
        fmtp = [("fmtp", f"TBCP {options}")]
        return Section("application", self.floor_port or 0, "udp", ["TBCP"], fmtp, self.floor_host)


def names(codecs: Sequence[Codec]) -> str:
    return "[" + ", ".join(codec.name for codec in codecs[:8]) + "]"


def _is_voice(section: Section) -> bool:
    return section.media == "audio" and section.port > 0 and section.protocol.upper() == _PROFILE


def _is_floor(section: Section) -> bool:
    is_tbcp = section.formats[0].upper() == "TBCP"
    return section.media == "application" and section.port > 0 and is_tbcp


def _direction(attributes: list[Attribute]) -> str:
    """A section's own direction overrides the session's (RFC 4566 section 5)."""
    return next((key for key, _ in attributes if key in _DIRECTIONS), "sendrecv")


def _codecs(audio: Section) -> tuple[Codec, ...]:
    codecs = []
    for format_ in audio.formats:
        payload_type = integer(format_, "payload type", 127)
        rtpmap = audio.about("rtpmap", format_) or _STATIC.get(payload_type)
        if rtpmap:
            codecs.append(Codec.of(payload_type, rtpmap, audio.about("fmtp", format_) or ""))
        else:
            # Annex C lists a format with no rtpmap. Its number is all that names it.
            codecs.append(Codec(f"PT{payload_type}", payload_type=payload_type))
    return tuple(codec for codec in codecs if codec.name not in _NOT_VOICE)


def _options(fmtp: str) -> dict[str, str]:
    pairs = (option.partition("=") for option in fmtp.split(";"))
    return {name.strip().lower(): value.strip() for name, _, value in pairs}


def _one_line(text: str) -> str:
    """A caller's codec is offered on to the members, so it is kept short and on its line."""
    return " ".join(text.split())[:200]
