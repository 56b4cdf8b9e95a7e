"""The bodies of dynamic regrouping (eToC 9.1.5.4): pages of changes, and their results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple
from xml.etree.ElementTree import Element

from epdt.wire import xml
from epdt.wire.errors import Malformed, integer
from epdt.wire.numbers import Number

CONTENT_HEADER = ("Content-Type", 'application/pttGrpInfoUpd+xml;charset="UTF-8"')
SUCCESS, FAILURE = 0, 1  # table 15; annex D's causes 0x32 to 0x35 say more

_PAGE_BYTES = 600  # of changes, which keeps a MESSAGE under 1,300 bytes


class UpdateType(IntEnum):
    OVERWRITE = 0
    AMEND = 1


class Operation(IntEnum):
    ADD = 1
    DELETE = 2
    MODIFY = 3


class Change(NamedTuple):
    group: Number
    name: str
    operation: Operation


class Page(NamedTuple):
    changes: tuple[Change, ...]
    number: int  # from 1
    of: int

    @classmethod
    def parse(cls, body: bytes) -> Page:
        root = xml.read(body, "GrpInfoList")
        number, pages = xml.number(root, "currentpage"), xml.number(root, "totalpage")
        if not 1 <= number <= pages:
            raise Malformed(f"there is no page {number} of {pages}")
        return cls(tuple(map(_read_change, root.iterfind("GrpInfo"))), number, pages)

    def write(self) -> bytes:
        content = [*xml.elements(currentpage=self.number, totalpage=self.of)]
        content += map(_write_change, self.changes)
        return xml.write(xml.element("GrpInfoList", content, Num=len(self.changes)))


def paged(changes: Iterable[Change]) -> list[Page]:
    """No changes make one empty page, which overwrites a list with nothing."""
    pages: list[list[Change]] = [[]]
    room = _PAGE_BYTES
    for change in changes:
        size = len(xml.fragment(_write_change(change)))
        if size > room and pages[-1]:
            pages.append([])
            room = _PAGE_BYTES
        pages[-1].append(change)
        room -= size
    return [Page(tuple(page), number, len(pages)) for number, page in enumerate(pages, 1)]


def write_results(results: Mapping[Number, int]) -> bytes:
    rows = [xml.element("Rslt", xml.elements(GDN=g, Cause=int(c))) for g, c in results.items()]
    return xml.write(xml.element("RsltList", rows, Num=len(rows)))


def read_results(body: bytes) -> dict[str, int]:
    """By group. The standard's example puts the network's code before the number."""
    rows = xml.read(body, "RsltList").iterfind("Rslt")
    return {_group_in(row): xml.number(row, "Cause", 0xFF) for row in rows}


def _group_in(result: Element) -> str:
    """Any digits will do: those in the standard's example are no valid number."""
    digits = xml.text(result, "GDN")[-8:]
    integer(digits, "GDN", 99_999_999)
    return digits


def _write_change(change: Change) -> Element:
    fields = xml.elements(GDN=change.group, GroupName=change.name, OprMode=int(change.operation))
    return xml.element("GrpInfo", fields)


def _read_change(row: Element) -> Change:
    mode = xml.number(row, "OprMode")
    if mode not in list(Operation):
        raise Malformed(f"OprMode {mode} is not 1, 2 or 3")
    if not (group := Number(xml.text(row, "GDN"))).is_group:
        raise Malformed(f"GDN {group} is not a group's number")
    return Change(group, row.findtext("GroupName") or "", Operation(mode))
