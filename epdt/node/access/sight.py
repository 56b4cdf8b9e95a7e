"""Which records and live events a visitor is shown. What names nobody is the administrator's."""

from collections.abc import Mapping

from epdt.node.access.visitor import Visitor
from epdt.store.history import RecordKind
from epdt.store.operators import Role
from epdt.wire.call_kind import CallKind
from epdt.wire.numbers import names_a_group

_FOR_ALL = ("trunk", "stopping")
_MAX_CALLS = 1000  # private ones that a stream remembers


def sees_traffic(
    visitor: Visitor, source: str | None, target: str | None, *, ambient: bool = False
) -> bool:
    """A group's needs that group, and two users' either of them. Listening in is kept quiet."""
    if visitor.role is Role.ADMIN:
        return True
    if ambient:
        return source is not None and source == visitor.dispatcher
    if target and names_a_group(target):
        return visitor.sees(target)
    return visitor.sees(source) or visitor.sees(target)


def is_shown(visitor: Visitor, name: str, fields: Mapping[str, object]) -> bool:
    """`name` is that of an event, or the kind of a record."""

    def text(field: str) -> str | None:
        return value if isinstance(value := fields.get(field), str) else None

    if visitor.role is Role.ADMIN or name in _FOR_ALL:
        return True
    if name == RecordKind.ACTION:
        return text("operator") == visitor.name
    if name == "alarm":  # a fault of the system is everyone's business
        ends = (text("subject"), text("caller"))
        return not fields.get("urgent") or any(map(visitor.sees, ends))
    if "number" in fields:
        return visitor.sees(text("number"))
    ambient = fields.get("type") == CallKind.AMBIENT
    return sees_traffic(visitor, text("source") or text("talker"), text("target"), ambient=ambient)


class Sight:
    """Of one event stream. What it has been shown the start of, it is also shown the end of."""

    def __init__(self, visitor: Visitor) -> None:
        self._numbers = visitor.numbers() or set()
        self._calls: dict[object, bool] = {}  # whether each is shown, by id

    def shows(self, visitor: Visitor, fields: Mapping[str, object]) -> bool:
        if visitor.role is Role.ADMIN:
            return True
        name = str(fields["event"])
        shown = is_shown(visitor, name, fields)
        if name == "directory":
            return self._entry(str(fields.get("number")), shown)
        target = fields.get("target")
        if "call" in fields and isinstance(target, str) and not names_a_group(target):
            return self._private_call(name, fields, shown)
        return shown

    def _entry(self, number: str, shown: bool) -> bool:
        """The change that takes a number out of sight is the last that is told of it."""
        known = number in self._numbers
        (self._numbers.add if shown else self._numbers.discard)(number)
        return shown or known

    def _private_call(self, name: str, fields: Mapping[str, object], shown: bool) -> bool:
        """Only its start names both users and its type, so that decides for the rest."""
        if name == "call_started":
            self._calls[fields["call"]] = shown
            if len(self._calls) > _MAX_CALLS:
                del self._calls[next(iter(self._calls))]
        return self._calls.get(fields["call"], shown)
