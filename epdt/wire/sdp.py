"""Session descriptions (annex C, RFC 4566), down to their media sections."""

from __future__ import annotations

from dataclasses import dataclass, field

from epdt.wire.errors import Malformed, integer, shown

CONTENT_TYPE = "application/sdp"
MAX_SECTIONS = 16
MAX_FORMATS = 64
MAX_LINES = 512

Attribute = tuple[str, str]  # a flag has an empty value


@dataclass(slots=True)
class Section:
    """An `m=` line and what stands under it."""

    media: str
    port: int
    protocol: str
    formats: list[str]
    attributes: list[Attribute] = field(default_factory=list, repr=False)  # may hold keys
    host: str | None = None

    def attribute(self, name: str) -> str | None:
        for key, value in self.attributes:
            if key == name:
                return value
        return None

    def about(self, name: str, format_: str) -> str | None:
        """What an attribute such as `rtpmap` or `fmtp` says of one format."""
        for key, value in self.attributes:
            if key == name:
                subject, _, rest = value.partition(" ")
                if subject.lower() == format_.lower():
                    return rest.strip()
        return None


@dataclass(slots=True)
class Description:
    host: str | None
    sections: list[Section]
    session: int = 0
    version: int = 0
    attributes: list[Attribute] = field(default_factory=list, repr=False)  # above the first section

    @classmethod
    def parse(cls, body: bytes) -> Description:
        description = cls(None, [])
        lines = [line.strip() for line in body.decode(errors="replace").split("\n")]
        if len(lines) > MAX_LINES:
            raise Malformed(f"SDP has more than {MAX_LINES} lines")
        for line in filter(None, lines):
            kind, equals, value = line.partition("=")
            if not equals:
                raise Malformed(f"SDP line {shown(line)} has no '='")
            description._read(kind.strip(), value.strip())
        return description

    def _read(self, kind: str, value: str) -> None:
        words = value.split()
        if kind == "m":
            if len(self.sections) == MAX_SECTIONS:
                raise Malformed(f"SDP has more than {MAX_SECTIONS} media sections")
            self.sections.append(_section(words))
        elif kind == "c":
            if len(words) < 3 or not (host := words[2].partition("/")[0]):
                raise Malformed(f"SDP connection {shown(value)} names no address")
            (self.sections[-1] if self.sections else self).host = host
        elif kind == "a":
            name, _, rest = value.partition(":")
            owner = self.sections[-1] if self.sections else self
            owner.attributes.append((name.strip().lower(), rest.strip()))
        elif kind == "o" and len(words) >= 3:
            self.session, self.version = _counter(words[1]), _counter(words[2])

    def __bytes__(self) -> bytes:
        origin = f"o=- {self.session} {self.version} {_connection(self.host or '0.0.0.0')}"
        lines = ["v=0", origin, "s=-"]
        lines += [f"c={_connection(self.host)}"] if self.host else []
        lines += ["t=0 0", *map(_attribute, self.attributes)]
        for section in self.sections:
            formats = " ".join(section.formats)
            lines.append(f"m={section.media} {section.port} {section.protocol} {formats}")
            lines += [f"c={_connection(section.host)}"] if section.host else []
            lines += map(_attribute, section.attributes)
        return "\r\n".join((*lines, "")).encode()


def _section(words: list[str]) -> Section:
    if not 4 <= len(words) <= 3 + MAX_FORMATS:
        line = shown(" ".join(words))
        raise Malformed(f"SDP media {line} needs a port, a protocol and 1 to {MAX_FORMATS} formats")
    port = integer(words[1].partition("/")[0], "SDP port", 65535)
    return Section(words[0].lower(), port, words[2], words[3:])


def _attribute(attribute: Attribute) -> str:
    name, value = attribute
    return f"a={name}:{value}" if value else f"a={name}"


def _counter(text: str) -> int:
    return int(text) if text.isascii() and text.isdigit() and len(text) <= 20 else 0


def _connection(host: str) -> str:
    return f"IN {'IP6' if ':' in host else 'IP4'} {host}"
