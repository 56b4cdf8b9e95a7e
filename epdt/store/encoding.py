"""Bytes to text, for files that rarely say which encoding they are in."""

import codecs
import re
import unicodedata

from epdt.wire.errors import Malformed

_SAVE_AGAIN = 'save it as "CSV UTF-8"'
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
)
_KANA_TO_BOXES = range(0xA4, 0xAA)  # the rows of GB 2312 on which Big5's commonest words fall


def decode(data: bytes) -> str:
    """Read UTF-8, UTF-16, UTF-32 or GB18030, which includes GBK."""
    # Joined files keep their marks, and old exporters end with Ctrl-Z.
    text = _text(data).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise Malformed(f"is not a text file; {_SAVE_AGAIN}")
    return text


def _text(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return _decode_as(encoding, data)
    if data[:4096].count(0) > len(data[:4096]) // 8:
        little = data[1::2].count(0) >= data[::2].count(0)
        return _decode_as("UTF-16-LE" if little else "UTF-16-BE", data)
    if _is_in("UTF-8", data):
        text = data.decode()
        return data.decode("GB2312") if _is_gbk_by_chance(text, data) else text
    if _is_damaged_utf8(data):
        return _decode_as("UTF-8", data)
    text = _decode_as("GB18030", data, called="UTF-8 or GBK")
    if not _looks_chinese(text):
        raise Malformed(f"is not UTF-8, and makes no sense as GBK; {_SAVE_AGAIN}")
    return text


def _decode_as(encoding: str, data: bytes, called: str | None = None) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise Malformed(f"line {line} is not {called or encoding} text; {_SAVE_AGAIN}") from None


def _is_in(encoding: str, data: bytes) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_gbk_by_chance(text: str, data: bytes) -> bool:
    """A few names in GBK, such as 郑伟, are also valid UTF-8: for a jumble of alphabets."""
    if text.isascii() or re.search("[^\0-\u07ff]", text) or not _is_in("GB2312", data):
        return False
    return any(
        len({unicodedata.name(letter, "?").split()[0] for letter in word} - {"COMBINING"}) > 1
        for word in re.findall("[\u00c0-\u07ff]{2,}", text)
    )


def _is_damaged_utf8(data: bytes) -> bool:
    """GBK would accept much of such a file, and garble every name in it."""
    valid = [_is_in("UTF-8", line) for line in data.splitlines() if not line.isascii()]
    return sum(valid) * 2 > len(valid)


def _looks_chinese(text: str) -> bool:
    """GB18030 decodes most other code pages too, but into rare characters."""
    beyond_ascii = re.sub("[\0-\x7f]+", "", text)
    rows = beyond_ascii.encode("GB2312", "ignore")[::2]
    return sum(row not in _KANA_TO_BOXES for row in rows) * 3 >= len(beyond_ascii)
