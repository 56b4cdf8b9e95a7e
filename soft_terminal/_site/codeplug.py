"""What a simulated radio has been told over the air, and how it answers (GA/T 1366 7.2.3)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from epdt.wire.errors import Malformed
from epdt.wire.otap import messages
from epdt.wire.otap.fields import Writer
from epdt.wire.otap.messages import (
    MAX_COUNT,
    VERSION,
    BadUnit,
    Configure,
    Configured,
    Head,
    Message,
    Query,
    Report,
    ResultQuery,
)
from epdt.wire.otap.queries import (
    LENGTH,
    MAX_HASHES,
    Failed,
    Finding,
    Found,
    Hashes,
    ListLength,
    Question,
    write_finding,
)
from epdt.wire.otap.units import Foreign, LastFrame, Setting, Unit
from epdt.wire.otap.values import (
    DEFAULT,
    INDEXED,
    KEYS,
    SINGLES,
    Coding,
    Contact,
    ControlChannel,
    Hash,
    Item,
    Operation,
    Parameter,
    QuickText,
    Reason,
    Result,
    StatusText,
    number_in,
)
from epdt.wire.packet_data import MAX_BYTES

CAPACITY = 1000  # entries in each list

_LIST_OF = {way: kept for ways in (INDEXED, DEFAULT) for kept, way in ways.items()}
_REPORT_ROOM = MAX_BYTES - len(messages.write(Report(1, 1, ())))

Memory = dict[int, list[Item]]


class Reaction(NamedTuple):
    answers: list[bytes]
    restart: bool = False


class Codeplug:
    def __init__(self) -> None:
        self._memory: Memory = {parameter: [] for parameter in (*KEYS, *SINGLES)}
        self._results: dict[Hash, Configured] = {}  # the oldest first

    def handle(self, data: bytes) -> Reaction:
        try:
            head = Head.read(data)
        except Malformed:
            return Reaction([])
        try:
            message = head.message()
        except Malformed as error:
            return _answer(*_unreadable(head, error))
        match message:
            case Configure(units):
                return self._configure(units, head.version)
            case ResultQuery(hashed):
                none = Configured(Result.NO_MATCHING_RESULT, 0, hashed)
                return _answer(self._results.get(hashed, none) if hashed else none)
            case Query(questions) if head.version != VERSION:
                failures = (Failed(it.parameter, Reason.WRONG_VERSION) for it in questions)
                return _answer(Report(1, 1, tuple(failures)))
            case Query(questions):
                findings = [found for question in questions for found in self._find(question)]
                return _answer(*_reports(findings))
        return Reaction([])  # a notice is for a display

    def _configure(self, units: tuple[Unit, ...], version: int) -> Reaction:
        frames = (unit for unit in reversed(units) if isinstance(unit, LastFrame))
        last = next(frames, LastFrame(reboot=False, reply=False, hash=None))
        result, ordinal = self._store(units) if version == VERSION else (Result.WRONG_VERSION, 0)
        outcome = Configured(result, ordinal, last.hash)
        if last.hash:
            self._results.pop(last.hash, None)
            self._results[last.hash] = outcome
            if len(self._results) > MAX_HASHES:
                del self._results[next(iter(self._results))]
        answers = [messages.write(outcome)] if last.reply else []
        return Reaction(answers, restart=last.reboot and result is Result.OK)

    def _store(self, units: tuple[Unit, ...]) -> tuple[Result, int]:
        """All of a request, or none of it."""
        draft = {parameter: list(items) for parameter, items in self._memory.items()}
        for ordinal, unit in enumerate(units, 1):
            if isinstance(unit, Foreign):
                return Result.UNSUPPORTED_TYPE, ordinal
            if isinstance(unit, Setting) and (result := _apply(draft, unit)):
                return result, ordinal
        self._memory = draft
        return Result.OK, 0

    def _find(self, question: Question) -> list[Finding]:
        if not question.is_defined:
            return [Failed(question.parameter, Reason.UNSUPPORTED_TYPE)]
        if (parameter := Parameter(question.parameter)) is Parameter.HASH:
            return [Hashes(tuple(key for key, it in self._results.items() if not it.result))]
        items = list(_numbered(self._memory[parameter]))
        reason = Reason.READ_ERROR  # it has never been set
        if question.span:
            first, last = question.span
            if last == LENGTH:
                return [ListLength(parameter, len(items))]
            items, reason = items[first - 1 : last] if first else [], Reason.OUT_OF_RANGE
        elif question.id is not None:
            items = [it for it in items if getattr(it, KEYS[parameter]) == question.id]
            reason = Reason.NO_SUCH_ID
        elif question.text is not None:
            items = [it for it in items if _content(it) == question.text]
            reason = Reason.NO_MATCHING_TEXT
        return [Found(parameter, item) for item in items] or [Failed(parameter, reason)]


def _apply(memory: Memory, setting: Setting) -> Result:
    parameter = _LIST_OF.get(setting.parameter, setting.parameter)
    kept = memory[parameter]
    if parameter in SINGLES:
        kept[:] = setting.items
        return Result.OK
    key = "index" if setting.parameter in INDEXED.values() else KEYS[parameter]
    if setting.operation is Operation.REPLACE:
        kept.clear()
    if setting.operation is Operation.DELETE:
        gone = {getattr(item, key) for item in setting.items}
        kept[:] = [item for item in kept if getattr(item, key) not in gone]
        return Result.OK
    places = {getattr(item, key): place for place, item in enumerate(kept)}
    for item in setting.items:
        if _is_out_of_range(item):
            return Result.OUT_OF_RANGE
        place = places.setdefault(getattr(item, key), len(kept))
        if place == len(kept) or isinstance(item, ControlChannel):  # table 25 keeps repeats
            kept.append(_named(item))
        elif not isinstance(item, QuickText):  # table 23 keeps the old text
            kept[place] = _in_place_of(kept[place], _named(item))
    return Result.WRITE_ERROR if len(kept) > CAPACITY else Result.OK


def _is_out_of_range(item: Item) -> bool:
    empty = isinstance(item, QuickText) and not item.text
    return empty or (isinstance(item, ControlChannel) and not item.channel)


def _named(item: Item) -> Item:
    """A contact with no alias goes by its number."""
    if isinstance(item, Contact) and not item.name:
        return replace(item, name=number_in(item) or "")
    return item


def _in_place_of(old: Item, new: Item) -> Item:
    if isinstance(old, Contact) and isinstance(new, Contact) and new.index is None:
        return replace(new, index=old.index)
    return new


def _numbered(items: list[Item]) -> Iterator[Item]:
    for place, item in enumerate(items):
        yield replace(item, index=place) if isinstance(item, ControlChannel | StatusText) else item


def _content(item: Item) -> str | None:
    """Table 36 has no search of quick texts."""
    if isinstance(item, StatusText):
        return item.text
    return item.name if isinstance(item, Contact) else None


def _unreadable(head: Head, error: Malformed) -> list[Message]:
    """There is no telling whether a reply was wanted, and a failure is worth one."""
    if head.kind is not Configure:
        return []
    if head.version != VERSION:
        return [Configured(Result.WRONG_VERSION)]
    return [Configured(Result.OUT_OF_RANGE, error.ordinal if isinstance(error, BadUnit) else 0)]


def _reports(findings: list[Finding]) -> list[Report]:
    """7.2.3.2: as many parts as it takes."""
    parts: list[list[Finding]] = [[]]
    used = 0
    for finding in findings:
        if (size := _size(finding)) > _REPORT_ROOM:
            finding = _shortened(finding)
            size = _size(finding)
        if used + size > _REPORT_ROOM or len(parts[-1]) == MAX_COUNT:
            parts.append([])
            used = 0
        parts[-1].append(finding)
        used += size
    if len(parts) > MAX_COUNT:
        parts = [[Failed(findings[0].parameter, Reason.TOO_MUCH_DATA)]]
    return [Report(len(parts), index, tuple(part)) for index, part in enumerate(parts, 1)]


def _shortened(finding: Finding) -> Finding:
    """A hundred hashes do not fit a datagram, and the latest matter most."""
    if not isinstance(finding, Hashes):
        return Failed(finding.parameter, Reason.TOO_MUCH_DATA)
    while _size(finding) > _REPORT_ROOM:
        finding = Hashes(finding.hashes[1:])
    return finding


def _size(finding: Finding) -> int:
    write_finding(writer := Writer(Coding.UNICODE), finding)
    return len(bytes(writer))


def _answer(*answers: Message) -> Reaction:
    return Reaction(list(map(messages.write, answers)))
