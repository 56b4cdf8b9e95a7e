"""The survey of an xlsx file, which is a zip of XML parts (ECMA-376)."""

import io
import posixpath
import re
import zlib
from collections.abc import Callable
from functools import lru_cache
from xml.parsers import expat
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from epdt.store.workbook.survey import Survey, damaged
from epdt.wire.errors import Malformed, shown

MARK = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 256 << 20

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([1-9][0-9]{0,8})")
_LONGEST_ERROR = 32

Attributes = dict[str, str]


def survey_xlsx(data: bytes) -> list[Survey]:
    """One for each sheet, in the workbook's order."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _too_big()
            if {part.compress_type for part in archive.infolist()} - {ZIP_STORED, ZIP_DEFLATED}:
                raise damaged("it is not packed with Deflate")
            if part := archive.testzip():  # the sizes above are only what the file claims
                raise damaged(f"{part} is damaged")
            surveys, shared, repeated = [], _shared_lengths(archive), 0
            for place, part in enumerate(_sheet_parts(archive)):
                surveys.append(Survey(place))
                cells = _Cells(surveys[-1], shared)
                _parse(archive, part, cells.start, cells.end, cells.text)
                if (repeated := repeated + cells.shared_text) > MAX_UNPACKED_BYTES:
                    raise _too_big()
            return surveys
    except Malformed:
        raise
    except (BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError) as error:
        raise damaged(error) from None
    except (LookupError, ValueError, RuntimeError) as error:  # RuntimeError: an encrypted part
        raise damaged(error) from None


def _too_big() -> Malformed:
    return Malformed(f"unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB")


def _shared_lengths(archive: ZipFile) -> list[int]:
    """A text is stored once, but takes memory for every cell that shows it."""
    lengths: list[int] = []

    def start(tag: str, attributes: Attributes) -> None:
        if _local(tag) == "si":
            lengths.append(0)

    def text(text: str) -> None:
        if lengths:
            lengths[-1] += len(text)

    for name in archive.namelist():
        if name.lower().endswith("sharedstrings.xml"):
            _parse(archive, name.replace("\\", "/"), start, text=text)
    return lengths


def _sheet_parts(archive: ZipFile) -> list[str]:
    links: list[str] = []
    targets: dict[str, str] = {}

    def start(tag: str, attributes: Attributes) -> None:
        if _local(tag) == "sheet":
            links.extend(value for name, value in attributes.items() if _local(name) == "id")
        elif _local(tag) == "Relationship":
            targets[attributes["Id"]] = attributes["Target"]

    _parse(archive, "xl/workbook.xml", start)
    _parse(archive, "xl/_rels/workbook.xml.rels", start)
    return [posixpath.join("/xl", targets[link]).lstrip("/") for link in links]


def _parse(
    archive: ZipFile,
    name: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse(*_: object) -> None:
        raise damaged(f"{name} has a DOCTYPE")

    parts = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    if name.lower() not in parts:
        raise damaged(f"it has no {name}")
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    with archive.open(parts[name.lower()]) as part:
        parser.ParseFile(part)


class _Cells:
    """Follows a sheet's XML. A row or cell that does not say where it is comes next."""

    def __init__(self, survey: Survey, shared_lengths: list[int]) -> None:
        self.shared_text = 0
        self._shared_lengths = shared_lengths
        self._survey = survey
        self._row = self._column = -1
        self._type = self._value = ""
        self._children: set[str] = set()
        self._in_value = False

    def start(self, tag: str, attributes: Attributes) -> None:
        tag = _local(tag)
        self._in_value = tag == "v"
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "c":
            self._column += 1
            if "r" in attributes:
                self._row, self._column = _place(attributes["r"])
            self._type, self._value, self._children = attributes.get("t", "n"), "", set()
        elif tag in ("v", "f", "is"):
            self._children.add(tag)

    def text(self, text: str) -> None:
        if self._in_value and len(self._value) < _LONGEST_ERROR:
            self._value += text

    def end(self, tag: str) -> None:
        self._in_value = False
        if _local(tag) != "c" or not self._children:
            return
        if self._row < 0:
            raise damaged("a cell is in no row")
        if self._type == "s" and self._value:
            self.shared_text += self._shared_lengths[int(self._value)]
        if self._type == "e":
            why = f"{shown(self._value, _LONGEST_ERROR)} is a spreadsheet's error"
            self._survey.failed(self._row, self._column, why)
        elif "f" in self._children and not self._value and self._type == "n":
            why = "has a formula that was never calculated; open the file and save it again"
            self._survey.failed(self._row, self._column, why)
        else:
            self._survey.filled(self._row, self._column)


def _place(reference: str) -> tuple[int, int]:
    found = _REFERENCE.fullmatch(reference)
    if found is None:
        raise damaged(f"there is no cell {reference}")
    return int(found[2]) - 1, _column(found[1]) - 1


@lru_cache
def _column(letters: str) -> int:
    return _column(letters[:-1]) * 26 + ord(letters[-1].upper()) - ord("A") + 1 if letters else 0


@lru_cache
def _local(name: str) -> str:
    return name.rpartition(":")[2]
