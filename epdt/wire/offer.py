"""Offer and answer (RFC 3264) for a push-to-talk leg: one voice stream and its floor control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from epdt.wire import sdes
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, integer, shown
from epdt.wire.sdp import CONTENT_TYPE, Attribute, Description, Section
from epdt.wire.sip import Message

CONTENT_HEADER = ("Content-Type", CONTENT_TYPE)
EVENT, NOISE = "TELEPHONE-EVENT", "CN"

_PROFILE = "RTP/AVP"
_PHONE_PROFILES = (_PROFILE, "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF")
_STATIC = {0: "PCMU/8000", 3: "GSM/8000", 8: "PCMA/8000", 9: "G722/8000", 18: "G729/8000"}
_NOT_VOICE = (EVENT, NOISE, "RED")
_ANSWERING = {"sendonly": "recvonly", "recvonly": "sendonly", "inactive": "inactive"}
_HELD = {"sendrecv": "sendonly", "recvonly": "inactive"}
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
        rtpmap, fmtp = _one_line(rtpmap), _one_line(fmtp)  # so it is what we pass on that counts
        name, _, rest = "".join(rtpmap.split()).upper().partition("/")
        rate = integer(rest.partition("/")[0], f"the clock rate of {shown(name)}", 192000)
        options = _options(fmtp)
        variant = ""
        if name in ("AMR", "AMR-WB"):
            variant = options.get("octet-align", "0")
        elif name == "CODEC2":
            variant = options.get("mode", "2400")
        return cls(name, rate, variant, payload_type, rtpmap, fmtp)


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
    events: tuple[Codec, ...] = ()  # telephone-event, one for each clock rate
    noise: tuple[Codec, ...] = field(default=(), compare=False)  # read, and never written
    secure: bool = False  # RTP/SAVP. Without it, any keys are an offer that may be declined
    feedback: bool = False  # the profile ends in F. It is echoed, and nothing more
    crypto: tuple[sdes.Crypto, ...] = ()
    rtcp_port: int | None = None  # RFC 3605
    rtcp_host: str | None = None
    rtcp_mux: bool = False  # RFC 5761
    sections: tuple[Section, ...] = field(default=(), compare=False, repr=False)  # as read
    audio_at: int = field(default=0, compare=False, repr=False)  # which of them is the voice
    follows: Offer | None = field(default=None, compare=False, repr=False)  # their last SDP

    @classmethod
    def of(cls, message: Message, *, phone: bool = False) -> Offer:
        """Only a softphone may use SRTP, feedback, RTCP attributes and the old form of hold."""
        media_type = (message.get("Content-Type") or CONTENT_TYPE).partition(";")[0]
        if not message.body:
            raise Refusal(488, Cause.ELEMENT_MISSING, "the message has no SDP")
        if media_type.strip().lower() != CONTENT_TYPE:
            why = f"the body is {shown(media_type)}, not SDP"
            raise Refusal(415, Cause.UNSUPPORTED_MEDIA, why, ("Accept", CONTENT_TYPE))
        return cls.parse(message.body, phone=phone)

    @classmethod
    def parse(cls, body: bytes, *, phone: bool = False) -> Offer:
        description = Description.parse(body)
        sections = description.sections
        audio = _phone_voice(sections) if phone else next(filter(_is_voice, sections), None)
        floor = next(filter(_is_floor, sections), None)
        if phone and not any(section.media == "audio" and section.port for section in sections):
            why = "the SDP has no audio in use: enable a codec on the phone, such as PCMA"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        if audio is None:
            advice = " or RTP/SAVP audio: set the phone's encryption to SDES or none"
            why = f"the SDP has no {_PROFILE}{advice if phone else ' audio'}"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        host = audio.host or description.host
        if host is None:
            raise Malformed("the SDP has no c= line for its audio")
        options = _options(floor.about("fmtp", "TBCP") or "") if floor else {}
        priority, channel = options.get("tb_priority"), audio.attribute("channel")
        ptime = (audio.attribute("ptime") or "20").partition(".")[0]
        formats = _formats(audio)
        offer = cls(
            host,
            audio.port,
            tuple(codec for codec in formats if codec.name not in _NOT_VOICE),
            ptime=integer(ptime, "ptime", 1000),
            floor_port=floor.port if floor else None,
            floor_host=floor.host if floor else None,
            queuing=options.get("queuing") == "1",
            floor_priority=integer(priority, "tb_priority", 255) if priority else None,
            channel=integer(channel, "channel", 2**32 - 1) if channel else None,
            direction=_direction([*audio.attributes, *description.attributes]),
            events=tuple(codec for codec in formats if codec.name == EVENT),
            sections=tuple(sections),
            audio_at=sections.index(audio),
        )
        return _as_phone(offer, audio, formats) if phone else offer

    @property
    def profile(self) -> str:
        return f"RTP/{'S' * self.secure}AVP{'F' * self.feedback}"

    @property
    def rtcp_address(self) -> tuple[str, int]:
        return self.rtcp_host or self.host, self.rtcp_port or (self.port + 1) % 0x10000

    def matching(self, codec: Codec) -> Codec:
        """This side's entry for the codec, with its own payload type."""
        if codec in self.codecs:
            return self.codecs[self.codecs.index(codec)]
        why = f"the call is in {codec.rtpmap} {codec.fmtp}".rstrip()
        raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"{why}, which is not in {names(self.codecs)}")

    def write(self, session: int, version: int = 1, answering: Offer | None = None) -> bytes:
        """An answer has a section for each one offered, in order, with port 0 for those unused."""
        if answering:
            sections = self._beside(answering, _ANSWERING.get(answering.direction, "sendrecv"))
        elif self.follows:  # a later offer may not drop a section (RFC 3264 section 8)
            sections = self._beside(self.follows, self.direction)
        else:
            sections = [self._audio(self.direction), *([self._floor()] if self.floor_port else [])]
        return bytes(Description(self.host, sections, session, version))

    def _beside(self, offer: Offer, direction: str) -> list[Section]:
        floor = next(filter(_is_floor, offer.sections), None) if self.floor_port else None
        sections = []
        for index, offered in enumerate(offer.sections):
            if index == offer.audio_at:
                sections.append(self._audio(direction))
            elif offered is floor:
                sections.append(self._floor())
            else:
                sections.append(Section(offered.media, 0, offered.protocol, offered.formats[:1]))
        return sections

    def _audio(self, direction: str) -> Section:
        attributes: list[Attribute] = []
        codecs = (*self.codecs, *self.events)
        for codec in codecs:
            attributes += [("rtpmap", f"{codec.payload_type} {codec.rtpmap}")] * bool(codec.rtpmap)
            attributes += [("fmtp", f"{codec.payload_type} {codec.fmtp}")] * bool(codec.fmtp)
        attributes += [line.attribute() for line in self.crypto]
        if self.rtcp_port:
            where = f" IN IP4 {self.rtcp_host}" if self.rtcp_host else ""
            attributes.append(("rtcp", f"{self.rtcp_port}{where}"))
        attributes += [("rtcp-mux", "")] * self.rtcp_mux
        attributes += [("ptime", str(self.ptime)), (direction, "")]
        if self.channel is not None:
            attributes.append(("channel", str(self.channel)))
        formats = [str(codec.payload_type) for codec in codecs]
        return Section("audio", self.port, self.profile, formats, attributes)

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


def _phone_voice(sections: list[Section]) -> Section | None:
    """A phone may offer its voice twice, with and without keys. We prefer keys that we can use."""
    voices = [
        section
        for section in sections
        if section.media == "audio" and section.port and section.protocol.upper() in _PHONE_PROFILES
    ]
    return min(voices, key=lambda voice: (not _keys(voice), _is_secure(voice)), default=None)


def _as_phone(offer: Offer, audio: Section, formats: list[Codec]) -> Offer:
    rtcp = (audio.attribute("rtcp") or "").split()
    held = offer.host == "0.0.0.0"  # RFC 3264 section 8.4
    return replace(
        offer,
        direction=_HELD.get(offer.direction, offer.direction) if held else offer.direction,
        noise=tuple(codec for codec in formats if codec.name == NOISE),
        secure=_is_secure(audio),
        feedback=audio.protocol.upper().endswith("F"),
        crypto=_keys(audio),
        rtcp_port=integer(rtcp[0], "the RTCP port", 65535) if rtcp else None,
        rtcp_host=rtcp[3] if len(rtcp) > 3 else None,
        rtcp_mux=audio.attribute("rtcp-mux") is not None,
    )


def _is_secure(section: Section) -> bool:
    return "SAVP" in section.protocol.upper()


def _keys(section: Section) -> tuple[sdes.Crypto, ...]:
    return sdes.usable(value for name, value in section.attributes if name == "crypto")


def _is_floor(section: Section) -> bool:
    is_tbcp = section.formats[0].upper() == "TBCP"
    return section.media == "application" and section.port > 0 and is_tbcp


def _direction(attributes: list[Attribute]) -> str:
    """A section's own direction overrides the session's (RFC 4566 section 5)."""
    return next((key for key, _ in attributes if key in _DIRECTIONS), "sendrecv")


def _formats(audio: Section) -> list[Codec]:
    codecs: dict[int, Codec] = {}
    for format_ in audio.formats:
        if (payload_type := integer(format_, "payload type", 127)) in codecs:
            continue
        rtpmap = audio.about("rtpmap", format_) or _STATIC.get(payload_type)
        if rtpmap:
            fmtp = audio.about("fmtp", format_) or ""
            codecs[payload_type] = Codec.of(payload_type, rtpmap, fmtp)
        else:
            # Annex C lists a format with no rtpmap. Its number is all that names it.
            codecs[payload_type] = Codec(f"PT{payload_type}", payload_type=payload_type)
    return list(codecs.values())


def _options(fmtp: str) -> dict[str, str]:
    pairs = (option.partition("=") for option in fmtp.split(";"))
    return {name.strip().lower(): value.strip() for name, _, value in pairs}


def _one_line(text: str) -> str:
    """A caller's codec is offered on to the members, so it is kept short and on its line."""
    return " ".join(text.split())[:200].rstrip()
