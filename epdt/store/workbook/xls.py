"""The survey of an xls file, or WPS's et: records (MS-XLS) inside a compound file (MS-CFB)."""

import struct
from collections.abc import Iterator, Sequence
from itertools import takewhile

from epdt.store.workbook.survey import ENCRYPTED, Survey, damaged
from epdt.wire.errors import Malformed

MARK = b"\xd0\xcf\x11\xe0"

_FIRST_SPECIAL_SECTOR = 0xFFFFFFFA
_SMALL_STREAM, _SMALL_SECTOR, _ENTRY = 4096, 64, 128
_END, _FILE_PASSWORD, _SHEET, _FORMULA, _BOOLEAN_OR_ERROR = 0x0A, 0x2F, 0x85, 0x06, 0x205
_CELLS = {_FORMULA, _BOOLEAN_OR_ERROR, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def survey_xls(data: bytes) -> list[Survey]:
    """One for each sheet, in the workbook's order."""
    try:
        stream = _workbook_stream(data)
        surveys: list[Survey] = []
        for kind, body in _records(stream, 0):
            if kind == _FILE_PASSWORD:
                raise Malformed(ENCRYPTED)
            if kind == _SHEET:
                surveys.append(Survey(len(surveys)))
                _survey(surveys[-1], stream, struct.unpack_from("<I", body)[0])
    except (struct.error, IndexError):
        raise damaged("it is cut short") from None
    return surveys


def _survey(survey: Survey, stream: bytes, start: int) -> None:
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            continue
        row, column = struct.unpack_from("<HH", body)
        survey.filled(row, column)
        code = None
        if kind == _BOOLEAN_OR_ERROR and body[7]:
            code = body[6]
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            code = body[8]
        if code is not None:
            survey.failed(row, column, f"{_ERRORS.get(code, '#N/A')!r} is a spreadsheet's error")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    (shift,) = struct.unpack_from("<H", data, 30)
    if shift not in (9, 12):
        raise damaged("its header is wrong")
    size = 1 << shift
    first_entry, _, _, first_small, _, more = struct.unpack_from("<6I", data, 48)
    sectors = _cut(data[size:], size)
    index = _numbers(data[76:512])
    while more < _FIRST_SPECIAL_SECTOR and len(index) < len(sectors):
        *listed, more = _numbers(sectors[more])
        index += listed
    used = takewhile(lambda sector: sector < _FIRST_SPECIAL_SECTOR, index[: len(sectors)])
    table = _numbers(b"".join(sectors[sector] for sector in used))
    entries = _cut(_chain(sectors, table, first_entry), _ENTRY)
    streams = {_name(entry): struct.unpack_from("<II", entry, 116) for entry in reversed(entries)}
    if "encryptedpackage" in streams:  # an encrypted xlsx is a compound file too
        raise Malformed(ENCRYPTED)
    if not (found := streams.get("workbook") or streams.get("book")):
        raise damaged("it holds no sheets")
    first, length = found
    if length >= _SMALL_STREAM:
        return _chain(sectors, table, first)
    small = _cut(
        _chain(sectors, table, struct.unpack_from("<I", entries[0], 116)[0]), _SMALL_SECTOR
    )
    return _chain(small, _numbers(_chain(sectors, table, first_small)), first)


def _chain(sectors: Sequence[bytes], table: Sequence[int], at: int) -> bytes:
    parts = []
    while at < _FIRST_SPECIAL_SECTOR:
        parts.append(sectors[at])
        if len(parts) > len(sectors):
            raise damaged("its sectors form a loop")
        at = table[at]
    return b"".join(parts)


def _name(entry: bytes) -> str:
    return entry[:64].decode("utf-16-le", "replace").partition("\0")[0].lower()


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def _numbers(data: bytes) -> list[int]:
    return [number for (number,) in struct.iter_unpack("<I", data)]
