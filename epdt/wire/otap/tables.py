"""The layout of each parameter: tables 19 to 35 to configure it, and 39 to 47 to report it."""

from typing import NamedTuple

from epdt.wire.otap.fields import DIGITS, FLAG, TEXT, Choice, Integer, Row
from epdt.wire.otap.values import (
    Attribute,
    ControlChannel,
    EmergencyButton,
    GroupContact,
    Home,
    Item,
    LineContact,
    Operation,
    Parameter,
    Priority,
    PrivateContact,
    QuickText,
    Roaming,
    StatusText,
    SystemCode,
)


class Table(NamedTuple):
    kind: type[Item]
    head: tuple[Row, ...]  # holds for every item
    count_bits: int = 0  # of the count of items; with none, the head is the only item
    each: tuple[Row, ...] = ()


_OPERATION = ("operation", Choice((None, *Operation)))
_ADD_OR_DELETE = ("operation", Choice((None, Operation.ADD, Operation.DELETE, None)))
_ENCRYPTED = ("encrypted", FLAG)
_URGENCY = (("emergency", FLAG), ("priority", Choice(tuple(Priority))))
_PRIVATE_CALL = (_ENCRYPTED, *_URGENCY)
_GROUP_CALL = (
    ("attribute", Choice((None, *Attribute))),
    ("broadcast", FLAG),
    _ENCRYPTED,
    ("ovcm", FLAG),
    *_URGENCY,
)
_PABX = ("pabx", FLAG)
_INDEX = ("index", Integer(4))
_NAME = ("name", TEXT)
_TEXT = ("text", TEXT)
_LINE = (("digits", DIGITS), _NAME)
_CURRENT = ("current_group", FLAG)
_GROUP = ("group", FLAG)
_ALERTS = (("voice", FLAG), ("status", FLAG), ("siren", FLAG), 3)
_CHANNEL = ("channel", Integer(12))
_CODE = ("code", Integer(8, 127))
_HOME = (("nzi", Integer(9)), ("np", Integer(10, 806)), 5)
_SYSTEM_CODE = (
    ("lai", Integer(12)),
    ("la", Integer(4, 10)),
    ("roaming", Choice((*Roaming, None))),
    ("class_b", FLAG),
    5,
)
AIR_ID = ("air_id", Integer(24))
_CONTACT = (AIR_ID, _NAME)

SETTINGS = {
    Parameter.GROUPS: Table(GroupContact, (_OPERATION, *_GROUP_CALL, 6), 8, _CONTACT),
    Parameter.CONTACTS: Table(PrivateContact, (_OPERATION, *_PRIVATE_CALL, 2), 8, _CONTACT),
    Parameter.LINES: Table(LineContact, (_OPERATION, *_PRIVATE_CALL, _PABX, 1), 8, _LINE),
    # An address follows, unless it is the current group.
    Parameter.EMERGENCY_BUTTON: Table(EmergencyButton, (_CURRENT, _GROUP, *_ALERTS)),
    Parameter.TEXTS: Table(QuickText, (_OPERATION,), 6, (2, ("index", Integer(6)), _TEXT)),
    Parameter.HOME: Table(Home, _HOME),
    Parameter.CONTROL_CHANNELS: Table(ControlChannel, (_OPERATION, 4), 10, (_CHANNEL,)),
    Parameter.SYSTEM_CODE: Table(SystemCode, _SYSTEM_CODE),
    Parameter.STATUSES: Table(StatusText, (_OPERATION, 6), 8, (_CODE, _TEXT)),
    Parameter.INDEXED_GROUP: Table(
        GroupContact, (_ADD_OR_DELETE, *_GROUP_CALL, 2, _INDEX, *_CONTACT)
    ),
    Parameter.INDEXED_CONTACT: Table(
        PrivateContact, (_ADD_OR_DELETE, *_PRIVATE_CALL, 6, _INDEX, *_CONTACT)
    ),
    Parameter.INDEXED_LINE: Table(
        LineContact, (_ADD_OR_DELETE, *_PRIVATE_CALL, _PABX, 5, _INDEX, *_LINE)
    ),
    Parameter.DEFAULT_GROUPS: Table(GroupContact, (_OPERATION, 6), 8, _CONTACT),
    Parameter.DEFAULT_CONTACTS: Table(PrivateContact, (_OPERATION, 6), 8, _CONTACT),
    Parameter.DEFAULT_LINES: Table(LineContact, (_OPERATION, _PABX, 5), 8, _LINE),
}

# Each follows the type and the byte that tells success.
REPORTS = {
    Parameter.GROUPS: Table(GroupContact, (AIR_ID, _INDEX, *_GROUP_CALL, 4, _NAME)),
    Parameter.CONTACTS: Table(PrivateContact, (AIR_ID, _INDEX, *_PRIVATE_CALL, _NAME)),
    Parameter.LINES: Table(LineContact, (_PABX, *_PRIVATE_CALL, 7, _INDEX, *_LINE)),
    Parameter.EMERGENCY_BUTTON: Table(EmergencyButton, (_GROUP, _CURRENT, *_ALERTS, AIR_ID)),
    Parameter.TEXTS: Table(QuickText, (("index", Integer(6)), 2, _TEXT)),
    Parameter.HOME: Table(Home, _HOME),
    Parameter.CONTROL_CHANNELS: Table(ControlChannel, (_CHANNEL, ("index", Integer(12)))),
    Parameter.SYSTEM_CODE: Table(SystemCode, _SYSTEM_CODE),
    Parameter.STATUSES: Table(StatusText, (_CODE, ("index", Integer(8, 127)), _TEXT)),
}
