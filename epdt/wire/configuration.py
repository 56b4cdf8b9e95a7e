"""The bodies of information update (eToC 9.1.5.1), and the group checksum of table 1."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from epdt.wire import xml
from epdt.wire.errors import integer

URL_HEADER = ("Content-Type", 'application/serverURL+xml;charset="UTF-8"')
MAX_BYTES = 1 << 20

_HEARTBEAT = "heartbeatconfig/HeartBeatLifeTime"
_CHECKSUM_SALT = "urqBaQevSCFpjsMjD88eSDAZNvbY"


class ListedGroup(NamedTuple):
    number: str
    name: str
    standby: bool = True


class Reporting(NamedTuple):
    """Where positions go, and how often."""

    on: bool
    seconds: int
    host: str
    port: int


@dataclass(frozen=True, slots=True)
class Configuration:
    """userConfiguration.xml (table 12)."""

    number: str
    name: str
    permissions: Mapping[str, bool]
    reporting: Reporting
    heartbeat: int
    groups: tuple[ListedGroup, ...]  # the working group first
    users: Mapping[str, str]  # names by number
    states: Mapping[int, str]  # what each status code means

    @classmethod
    def parse(cls, body: bytes) -> Configuration:
        """All but MDN is optional."""
        root = xml.read(body, "userconfiguration", MAX_BYTES)
        return cls(
            number=xml.text(root, "MDN"),
            name=root.findtext("UserName") or "",
            permissions={each.tag: _flag(each, ".") for each in root.iterfind("userPermission/*")},
            reporting=Reporting(
                _flag(root, "GISConfig/LocationReport"),
                xml.optional_number(root, "GISConfig/Frequency") or 0,
                root.findtext("GISConfig/ip", "").strip(),
                xml.optional_number(root, "GISConfig/port", 0xFFFF) or 0,
            ),
            heartbeat=xml.optional_number(root, _HEARTBEAT)
            or xml.optional_number(root, f"{_HEARTBEAT}1")  # as 9.1.5.1 prints it
            or 0,
            groups=tuple(
                ListedGroup(
                    xml.text(entry, "groupnumber"),
                    entry.findtext("groupname") or "",
                    _flag(entry, "standby", default=True),
                )
                for entry in root.iterfind("grouplist/entry")
            ),
            users={
                _user_in(entry): entry.findtext("username") or ""
                for entry in root.iterfind("userlist/entry")
            },
            states={
                integer(state.get("code", ""), "a State's code", 127): state.text or ""
                for state in root.iterfind("StateConfig/State")
            },
        )

    def write(self) -> bytes:
        on, seconds, host, port = self.reporting
        groups = (
            xml.elements(groupid=number, groupnumber=number, groupname=name, standby=standby)
            for number, name, standby in self.groups
        )
        users = (xml.elements(MDN=number, username=name) for number, name in self.users.items())
        sections = {
            "userPermission": xml.elements(**self.permissions),
            "GISConfig": xml.elements(LocationReport=on, Frequency=seconds, ip=host, port=port),
            "heartbeatconfig": xml.elements(HeartBeatLifeTime=self.heartbeat),
            "grouplist": xml.indexed(groups),
            "userlist": xml.indexed(users),
            "StateConfig": [xml.element("State", text, code=c) for c, text in self.states.items()],
        }
        content = xml.elements(MDN=self.number, UserName=self.name, **sections)
        return xml.write(xml.element("userconfiguration", content))


def path_for(number: str) -> str:
    return f"/userConfiguration/{number}/userConfiguration.xml"


def write_url(url: str) -> bytes:
    return xml.write(xml.element("serverURL", url))


def read_url(body: bytes) -> str:
    return xml.text(xml.read(body, "serverURL"), ".")


def checksum(groups: Iterable[ListedGroup]) -> str:
    """GrpUpCkm: each group's number, name and standby flag, in order of number."""
    text = "".join(f"{number}{name}{standby:d}" for number, name, standby in sorted(groups))
    inner = hashlib.md5(xml.carried(text).encode()).hexdigest()
    return hashlib.md5((inner + _CHECKSUM_SALT).encode()).hexdigest()


def _flag(parent: Element, path: str, *, default: bool = False) -> bool:
    """Table 12 has `True`, and the examples `true`."""
    return parent.findtext(path, str(default)).strip().lower() == "true"


def _user_in(entry: Element) -> str:
    """The examples have both names for the number."""
    return xml.text(entry, "MDN" if entry.find("userid") is None else "userid")
