"""The user data of a message (8.4.2, 8.4.3), for which the standard names no character set."""

import re
from enum import StrEnum

from epdt.wire.errors import Malformed, integer, shown

CTRL_Z, ESC = b"\x1a", b"\x1b"
MAX_BYTES = 46  # table 76: 23 Chinese characters, or 46 of ASCII
MAX_STATUS = 127

_CONTROL = re.compile(rb"[\x00-\x1f\x7f]")
_HEX = re.compile(rb"(?:[0-9A-Fa-f]{2})+")


class Alphabet(StrEnum):
    GB18030 = "gb18030"  # the one in which table 76's two limits are the same 46 bytes
    UTF_8 = "utf-8"
    UTF_16_HEX = "utf-16-hex"

    def write(self, text: str) -> tuple[int, bytes]:
        """The `length` parameter, and the data."""
        if not 1 <= (size := len(on_air := self._on_air(text))) <= MAX_BYTES:
            raise Malformed(f"the text has {size} bytes, and a message holds 1 to {MAX_BYTES}")
        if self is Alphabet.UTF_16_HEX:
            return size, on_air.hex().upper().encode()
        return len(data := text.encode(self)), data

    def parts(self, text: str) -> list[str]:
        """Each fits a message, and no character is split."""
        parts = [""]
        for character in text:
            if len(self._on_air(parts[-1] + character)) > MAX_BYTES:
                parts.append("")
            parts[-1] += character
        return parts

    def read(self, data: bytes) -> str:
        try:
            if self is Alphabet.UTF_16_HEX:
                return bytes.fromhex(data.decode("ascii")).decode("utf-16-be")
            return data.decode(self)
        except ValueError:
            raise Malformed(f"the text {shown(data)} is not {self}") from None

    def _on_air(self, text: str) -> bytes:
        try:
            return text.encode("utf-16-be" if self is Alphabet.UTF_16_HEX else "gb18030")
        except UnicodeEncodeError:
            raise Malformed("the text has half of a surrogate pair") from None


def check_harmless(data: bytes) -> None:
    """Ctrl-Z or ESC would end the data, and a line break could end a command made of the rest."""
    if found := _CONTROL.search(data):
        raise Malformed(f"the text {shown(data)} has the control character 0x{found[0].hex()}")


def check_length(length: int, data: bytes) -> None:
    """We count bytes. A station that counts characters, or bytes written in hex, is understood."""
    in_hex = len(data) == 2 * length and _HEX.fullmatch(data)
    if not (len(data) == length or in_hex or len(likely_text(data)) == length):
        raise Malformed(f"the length is {length}, but {shown(data)} has {len(data)} bytes")


def likely_text(data: bytes) -> str:
    """Where no setting says. Short GB text can pass for UTF-8, but not for Chinese in UTF-8."""
    text = data.decode("utf-8", "replace")
    if all(c.isascii() or "\u2000" <= c != "\ufffd" for c in text):
        return text
    return data.decode("gb18030", "replace")


def write_status(code: int) -> tuple[int, bytes]:
    data = str(code).encode()
    read_status(data)
    return len(data), data


def read_status(data: bytes) -> int:
    return integer(data.decode("latin-1"), "status", MAX_STATUS)
